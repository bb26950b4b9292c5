"""Reading capture: BVH, SMPL and tables of points, whole, damaged and at random."""

import dataclasses
import itertools

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from seail_jax import InputError, load_demonstrations
from seail_jax.config.reading import ReadOptions
from seail_jax.io.opening import opened
from seail_jax.motion.entries import Entries
from seail_jax.motion.retarget import rigs
from tests.motion import people as p
from tests.motion.samples import dog, read

COCO = {
    f"{side.lower()}_{name}": side + part
    for side in ("Left", "Right")
    for name, part in zip(
        ("hip", "knee", "ankle", "shoulder", "elbow", "wrist"),
        ("UpLeg", "Leg", "Foot", "Arm", "ForeArm", "Hand"),
        strict=True,
    )
}


def save(path, **arrays):
    with path.open("wb") as file:
        np.savez(file, **arrays)
    return path


def write_table(path, points, names, times=None):
    header = ["time", *(f"{name}_{axis}" for name in names for axis in "xyz")]
    times = np.arange(len(points)) / 60 if times is None else times
    rows = np.column_stack([times, points.reshape(len(points), -1)])
    np.savetxt(path, rows, "%.6f", ",", header=",".join(header), comments="")
    return path


def coco_points():
    return p.walk_rig().points()[:, [p.walk_rig().names.index(name) for name in COCO.values()]]


def assert_is_the_walk(motion, tolerance=0.01):
    np.testing.assert_allclose(motion.qpos, p.walked().qpos, atol=tolerance)


@pytest.mark.parametrize("order", ["".join(x) for x in itertools.permutations("XYZ")])
@pytest.mark.parametrize("all_positions", [False, True])
def test_a_bvh_file_has_scipys_points(path, order, all_positions):
    rig = p.walk_rig().reposed(np.random.default_rng(0))
    path.write_text(rig.text(order, all_positions))
    with opened(path, ReadOptions()) as contents:
        skeleton = rigs.bvh_skeleton(contents.data, 60, ReadOptions())
    np.testing.assert_allclose(skeleton.points, p.walk_rig().points(), atol=1e-4)


@pytest.mark.parametrize(
    "change",
    [
        lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
        lambda text: text.encode("utf-16"),
        lambda text: text.replace("\n{", " {").replace("Frames: ", "\n\nFrames:").encode(),
    ],
)
def test_a_bvh_file_may_be_saved_in_other_ways(path, change):
    path.write_bytes(change(p.WALK.read_text()))
    assert_is_the_walk(read(path, p.humanoid()), 1e-9)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda t: t[:2000].rpartition("\n")[0], "ends before its MOTION"),
        (lambda t: t[:-200], r"Line 338 has \d+ values, and needs 96. The file may be truncated"),
        (lambda t: t[:-1].rpartition("\n")[0], "states 151 frames, but has 150"),
        (lambda t: t.replace("Frames: 151", "Frames: 99999999999"), "but has 151"),
        (lambda t: t.replace("Frames: 151", "Frames: many"), "such as 'Frames: 100'"),
        (lambda t: t.replace("Time: 0.0166667", "Time: 0"), "--clip.fps"),
        (lambda t: t.replace("Time: 0.0166667", "Time: 16.67"), "milliseconds"),
        (lambda t: t.replace("Yrotation", "Yscale", 1), "Line 5 has the unknown channel 'Yscale'"),
        (lambda t: t.replace("CHANNELS 6", "CHANNELS 5"), "Line 5 does not fit"),
        (lambda t: t.replace("OFFSET 0.000000 ", "OFFSET ", 1), "Line 4 has 2 values"),
        (lambda t: t.replace("}", "", 1), "does not fit a BVH tree"),
        (lambda t: t.replace("MOTION", "ROOT other"), "second skeleton"),
        (lambda t: t.replace("\n11.08 ", "\nnan ", 1), "Line 188 has a value that is NaN"),
        (lambda t: t.replace("\n11.08 ", "\n11,08 ", 1), "Line 188: .*'11,08'"),
    ],
)
def test_a_damaged_bvh_file_is_refused_with_the_cause(path, change, message):
    path.write_text(change(p.WALK.read_text()))
    with pytest.raises(InputError, match=message):
        read(path, p.humanoid())


def test_capture_past_a_limit_is_refused(path):
    with pytest.raises(InputError, match="501 points, and the limit is 500"):
        read(save(path, points=np.ones((3, 501, 3)), fps=30), p.humanoid())
    with pytest.raises(InputError, match="may last 1 hour"):
        read(save(path, points=np.ones((8000, 6, 3)), fps=2), p.humanoid())


def test_capture_is_no_demonstration():
    with pytest.raises(InputError, match="Pass it to --motion"):
        load_demonstrations(p.WALK)


def test_a_rest_pose_in_the_first_frame_is_left_out(path):
    rig = p.walk_rig()
    turns = np.concatenate([np.broadcast_to(np.eye(3), rig.turns[:1].shape), rig.turns])
    travel = np.vstack([np.zeros(3), rig.travel])
    path.write_text(dataclasses.replace(rig, turns=turns, travel=travel).text())
    motion = read(path, p.humanoid())
    assert_is_the_walk(motion)
    assert "rest pose" in motion.assumptions[0]
    assert not any("rest pose" in note for note in p.walked().assumptions)


@pytest.mark.parametrize(
    "layout",
    [
        lambda poses, trans: {"poses": poses[:, :72], "trans": trans, "mocap_framerate": 30},
        lambda poses, trans: {"poses": poses[:, :156], "trans": trans, "mocap_frame_rate": 30},
        lambda poses, trans: {
            "root_orient": poses[:, :3],
            "pose_body": poses[:, 3:66],
            "trans": trans,
        },
        lambda poses, trans: {"poses": poses.reshape(-1, 55, 3), "transl": trans},
    ],
)
def test_each_of_smpls_layouts_turns_the_same_bones(path, layout):
    poses, trans = np.random.default_rng(0).normal(size=(5, 165)), np.arange(15.0).reshape(5, 3)
    with opened(save(path, **layout(poses, trans)), ReadOptions()) as contents:
        entries = Entries(contents, ReadOptions())
        skeleton = rigs.smpl_skeleton(entries, rigs.smpl_entries(entries), 30)
    pelvis, hip, knee = (Rotation.from_rotvec(poses[:, 3 * i : 3 * i + 3]) for i in (0, 1, 4))
    at = skeleton.names.index
    shin = skeleton.points[:, at("left_ankle")] - skeleton.points[:, at("left_knee")]
    np.testing.assert_allclose(shin, (pelvis * hip * knee).apply([-0.01, -0.4, -0.04]), atol=1e-9)
    np.testing.assert_allclose(skeleton.points[:, 0], trans)


def test_an_smpl_squat_bends_the_robots_knees_as_far(path):
    bend, poses = 0.6 * np.sin(np.linspace(0, np.pi, 60)) ** 2, np.zeros((60, 24, 3))
    poses[:, [1, 2, 7, 8], 0], poses[:, [4, 5], 0] = -bend[:, None], 2 * bend[:, None]
    trans = np.outer(0.78 * np.cos(bend), [0, 1, 0])
    motion = read(save(path, poses=poses, trans=trans, mocap_framerate=30), p.humanoid())
    knee = motion.qpos[:, p.humanoid().model.joint("left_knee_y").qposadr[0]]
    assert knee.max() == pytest.approx(1.3, abs=0.1)  # Its shin is 0.1 rad back at rest.
    assert motion.format == "SMPL (npz)"


def test_points_without_a_tree_or_names_give_the_same_walk(path):
    points = p.walk_rig().points()
    shuffled = points[:, np.random.default_rng(0).permutation(points.shape[1])]
    assert_is_the_walk(read(save(path, points=shuffled, fps=60), p.humanoid()))
    np.savetxt(path, shuffled.reshape(len(points), -1))
    assert_is_the_walk(read(path, p.humanoid(), fps=60))
    with pytest.raises(InputError, match=r"--clip\.fps"):
        read(path, p.humanoid())


def test_a_pose_estimators_noisy_points_go_by_their_names(path):
    rng, kept = np.random.default_rng(0), np.delete(np.arange(151), [20, 70, 71])
    points = (coco_points() + rng.normal(0, 0.15, (151, 12, 3)))[kept]  # About 1 cm.
    motion = read(write_table(path, points, COCO, kept / 60), p.humanoid())
    assert p.limb_names(motion)[3] == ["right_shoulder", "right_elbow", "right_wrist"]
    knee = p.humanoid().model.joint("left_knee_y").qposadr[0]
    assert np.corrcoef(motion.qpos[:150, knee], p.walked().qpos[:150, knee])[0, 1] > 0.9


def test_names_show_left_handed_axes(path):
    right_handed = read(write_table(path, coco_points(), COCO), p.humanoid())
    mirrored = read(write_table(path, coco_points() * [1, 1, -1], COCO), p.humanoid())
    np.testing.assert_allclose(mirrored.qpos, right_handed.qpos, atol=1e-6)
    assert "left-handed" in mirrored.assumptions[0]


def test_a_point_that_lacks_an_axis_is_refused(path):
    text = write_table(path, coco_points(), COCO).read_text()
    path.write_text(text.replace("left_knee_z", "score"))
    with pytest.raises(InputError, match="'left_knee' needs a column for each of x, y and z"):
        read(path, p.humanoid())


def test_a_table_of_joint_angles_is_never_taken_for_points(path):
    np.savetxt(path, np.random.default_rng(0).normal(size=(50, 24)))
    with pytest.raises(InputError, match="24"):
        read(path, dog(), fps=30)


def fuzzed_points(rng):
    points = (p.walk_rig() if rng.random() < 0.7 else p.dog_rig()).points()
    points = points[: rng.choice([2, 3, 10, 40])]
    count = points.shape[1]
    changes = [
        lambda x: x[:, rng.permutation(count)[: rng.integers(1, count)]],
        lambda x: x[:, rng.integers(0, count, count)],
        lambda x: x + rng.normal(0, np.ptp(x) * 10 ** rng.uniform(-4, 0), x.shape),
        lambda x: x * 10.0 ** rng.integers(-30, 30),
        lambda x: x * rng.integers(0, 2, 3),
        lambda x: np.repeat(x[:1], len(x), axis=0),
        lambda x: np.where(rng.random(x.shape) < 0.01, rng.choice([np.nan, np.inf, 1e30, 0]), x),
        lambda x: x[rng.permutation(len(x))],
        lambda x: x @ rng.normal(size=(3, 3)),
    ]
    return changes[rng.integers(len(changes))](points)


def assert_sound_or_refused(path, robot):
    try:
        motion, refusal = read(path, robot), ""
    except InputError as error:
        refusal = str(error)
    assert "\n" not in refusal
    assert "damaged or truncated" not in refusal, "It is an exception that nothing expects."
    if not refusal:
        assert np.isfinite(motion.qpos).all()
        assert motion.retargeting.quality.frames_past_limits == 0
    return not refusal


@pytest.mark.filterwarnings("error")
def test_fuzzed_points_are_retargeted_or_refused_in_one_line(path):
    accepted = 0
    for seed in range(120):
        rng = np.random.default_rng(seed)
        points, robot = fuzzed_points(rng), p.humanoid() if seed % 4 else dog()
        if seed % 3:
            save(path, points=points, fps=60)
        else:
            write_table(path, points, [*COCO, *range(100)][: points.shape[1]])
        accepted += assert_sound_or_refused(path, robot)
    assert 10 < accepted < 100


@pytest.mark.filterwarnings("error")
def test_fuzzed_text_is_retargeted_or_refused_in_one_line(path):
    rig = p.walk_rig()
    rig = dataclasses.replace(rig, travel=rig.travel[:8], turns=rig.turns[:8])
    texts = rig.text(), write_table(path, coco_points()[:8], COCO).read_text()
    words = ["", "{", "}", "0", "-1", "1e30", "1e300", "x", "JOINT", "End Site", "\n", ",", '"']
    accepted = 0
    for seed in range(200):
        rng = np.random.default_rng(seed)
        separator = rng.choice(["\n", " " if seed % 2 == 0 else ","])
        parts = texts[seed % 2].split(separator)
        parts[rng.integers(len(parts))] = rng.choice([*words, rng.choice(parts)])
        path.write_text(separator.join(parts))
        accepted += assert_sound_or_refused(path, p.humanoid())
    assert 10 < accepted < 150
