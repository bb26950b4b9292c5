"""What a file states of its joints, its layout, its base and its recordings is used."""

import json

import joblib
import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from seail_jax import InputError
from seail_jax.motion.joints import legs_by_corner
from tests.demos.test_pytorch import Tensor, save_zip
from tests.motion import samples as s
from tests.motion.samples import BASE, FPS, JOINTS, assert_same_poses, read
from tests.robots import robot_from

TROT = s.trot(heading=0.7, turning=0.3)
POSITION, QUATERNION, ANGLES = TROT[:, :3], TROT[:, 3:7], TROT[:, 7:]
W_LAST = s.w_last(TROT)[:, 3:7]
TURNS = Rotation.from_quat(W_LAST)
ORDER = np.random.default_rng(0).permutation(12)
SHUFFLED, SHUFFLED_NAMES = ANGLES[:, ORDER], [JOINTS[joint] for joint in ORDER]
ASAP = {"root_trans_offset": POSITION, "dof": ANGLES, "root_rot": W_LAST, "fps": FPS}


def limbs(*hips, joints):
    """A robot with a chain of `joints` hinges at each of `hips`. Its chains turn back inwards."""
    links = "".join(
        f'<body pos="{(-1) ** (2 * i // joints) * 0.02} 0 -.05"><joint axis="0 1 0"/>'
        '<geom size=".01"/>'
        for i in range(joints)
    )
    chains = "".join(f'<body pos="{hip}">{links}{"</body>" * joints}</body>' for hip in hips)
    return robot_from(
        f'<mujoco><worldbody><body pos="0 0 .33"><freejoint/><geom size=".1"/>{chains}</body>'
        "</worldbody></mujoco>"
    )


def frames_json(path, frames, **stated):
    path.write_text(json.dumps({"FrameDuration": 1 / FPS, **stated, "Frames": frames.tolist()}))
    return path


def dumped(path, content, compress=0):
    joblib.dump(content, path, compress)
    return path


def test_only_four_level_limbs_are_a_quadrupeds_legs(path):
    biped = limbs("0 .06 0", "0 -.06 0", joints=6)
    # Its stubs cannot walk as the dog does.
    biped.model.geom_contype = biped.model.geom_conaffinity = 0
    assert_same_poses(read(s.motion_imitation(path, TROT), biped).qpos, TROT)
    humanoid = limbs(".01 .2 .4", ".01 -.2 .4", "0 .1 0", "0 -.1 0", joints=3)
    assert legs_by_corner(biped) is legs_by_corner(humanoid) is None
    quadruped = limbs("-.2 .1 0", ".2 .1 0", ".2 -.1 0", "-.2 -.1 0", joints=3)
    assert legs_by_corner(quadruped)[True, False].tolist() == [7, 8, 9]


def with_frame_size(path, offsets):
    sizes = {"root_pos": 3, "left_toe_pos": 3, "joints_pos": 12, "root_quat": 4, "joints_vel": 12}
    frames = np.hstack([POSITION, -POSITION, SHUFFLED, W_LAST, 9 * ANGLES])
    if not offsets:
        return frames_json(path, frames, Joints=SHUFFLED_NAMES, Frame_size=[sizes])
    starts = dict(zip(sizes, [0, 3, 6, 18, 22], strict=True))
    sizes = dict(sorted(sizes.items()))
    return frames_json(
        path, frames, Joints=SHUFFLED_NAMES, Frame_offset=[starts], Frame_size=[sizes]
    )


def with_velocities(path, angles=ANGLES):
    speeds = np.gradient(angles, axis=0) * FPS
    return frames_json(path, np.hstack([POSITION, W_LAST, angles, POSITION, speeds]))


def commented(path):
    path.write_text("// Exported on Monday\n" + s.motion_imitation(path, TROT).read_text())
    return path


def arrays(**named):
    return lambda path: s.npz(path, fps=FPS, **named)


def loco_mujoco(path, angles=("rotation", "list", "tilt")):
    names = [*JOINTS, *(f"trunk_{part}" for part in ("tx", "ty", "tz", *angles))]
    values = np.tile(np.hstack([ANGLES, POSITION, TURNS.as_euler("ZXY")]), (3, 1))
    columns = {f"q_{name}": column for name, column in zip(names, values.T, strict=True)}
    return s.npz(path, split_points=len(TROT) * np.arange(4), frequency=FPS, **columns)


def packaged(path):
    tensors = {
        "gts": np.vstack([POSITION, POSITION])[:, None],
        "grs": np.vstack([W_LAST, W_LAST])[:, None],
        "dps": np.vstack([ANGLES, -ANGLES]),
        "length_starts": np.array([0, len(TROT)]),
        "motion_dt": np.full(2, 1 / FPS),
    }
    save_zip(
        path, {name: Tensor(values) for name, values in tensors.items()} | {"dof_names": JOINTS}
    )
    return path


WRITERS = {
    "Frame_size": lambda p: with_frame_size(p, offsets=False),
    "Frame_offset": lambda p: with_frame_size(p, offsets=True),
    "velocities show the layout": with_velocities,
    "Joints": lambda p: frames_json(
        p, np.hstack([POSITION, W_LAST, SHUFFLED]), Joints=SHUFFLED_NAMES
    ),
    "a comment": commented,
    "MimicKit with names": lambda p: s.pickled(
        p,
        {"loop_mode": 1, "fps": FPS, "joint_order": SHUFFLED_NAMES}
        | {"frames": np.hstack([POSITION, TURNS.as_rotvec(), SHUFFLED])},
    ),
    "ASAP": lambda p: s.pickled(p, {"trot": ASAP}),
    "ASAP by joblib": lambda p: dumped(p, {"trot": ASAP}),
    "ASAP, compressed": lambda p: dumped(p, {"trot": ASAP}, compress=3),
    "PHUMA": arrays(root_trans=POSITION, root_ori=W_LAST, dof_pos=ANGLES),
    "ProtoMotions": packaged,
    "LocoMuJoCo": loco_mujoco,
    "names in one string": lambda p: s.hdf5(
        p,
        {"joints/q": SHUFFLED, "base/position": POSITION, "base/orientation": QUATERNION},
        fps=FPS,
        motors=", ".join(SHUFFLED_NAMES),
    ),
    "root states": arrays(root_states=np.hstack([TROT[:, :7], ANGLES[:, :6]]), dof_pos=ANGLES),
    "the base's own name": arrays(trunk_pos_w=POSITION, trunk_quat_xyzw=W_LAST, q=ANGLES),
    "a rotation vector": arrays(trans=POSITION, base_rotvec=TURNS.as_rotvec(), q=ANGLES),
    "a matrix": arrays(base_pos=POSITION, base_rot=TURNS.as_matrix(), q=ANGLES),
    "units": arrays(
        root_pos_mm=1000 * POSITION, root_rpy_deg=TURNS.as_euler("xyz", degrees=True), q=ANGLES
    ),
    "a base before the joints": arrays(joint_pos=TROT),
    "a base before named joints": arrays(
        joint_pos=np.hstack([TROT[:, :7], SHUFFLED]), joint_names=["root", *SHUFFLED_NAMES]
    ),
    "a base among the names": arrays(
        dof_pos=np.hstack([SHUFFLED, TROT[:, :7]]),
        dof_names=SHUFFLED_NAMES + [f"root_{name}" for name in BASE],
    ),
    "a period in ms": lambda p: s.npz(p, qpos=TROT, dt_ms=1000 / FPS),
    "one environment": arrays(qpos=TROT[:, None]),
    "three environments": arrays(qpos=np.stack([TROT, TROT[::-1], np.roll(TROT, 9, 0)], axis=1)),
}


@pytest.mark.parametrize("writer", WRITERS)
def test_a_stated_layout_gives_the_clean_motion(path, writer):
    motion = read(WRITERS[writer](path))
    assert_same_poses(motion.qpos, TROT)
    assert motion.fps == pytest.approx(FPS)


@pytest.mark.parametrize("seed", range(4))
def test_every_way_to_mark_recordings_gives_the_first(path, seed):
    lengths = np.random.default_rng(seed).integers(20, 60, 3)
    ends, ids = np.cumsum(lengths), np.repeat(np.arange(3), lengths)
    steps = np.concatenate([np.arange(length) for length in lengths])
    qpos = TROT[steps]
    files = [
        {"qpos": qpos, name: marks}
        for name, marks in {
            "split_points": np.append(0, ends),
            "length_starts": ends - lengths,
            "episode_ends": ends,
            "ep_lens": lengths,
            "episode_starts": steps == 0,
            "dones": np.roll(steps == 0, -1),
            "clip_id": np.array(["a", "b", "c"])[ids],
            "frame": steps,
        }.items()
    ]
    files.append({name: {"qpos": qpos[ids == i]} for i, name in enumerate(("walk", "run", "hop"))})
    for content in files:
        motion = read(s.pickled(path, content | {"fps": FPS}))
        assert_same_poses(motion.qpos, TROT[: lengths[0]])
        assert "only the first of 3 episodes" in motion.assumptions


def columns(values, names):
    return lambda path: s.table(path, np.column_stack(values), names)


class Unknown:
    def __reduce__(self):
        return complex, (1, 2)


EULER = np.hstack([POSITION, TURNS.as_euler("XYZ"), ANGLES, ANGLES])
SPIN = np.tile([0, 0, 1.5], (len(TROT), 1))
REFUSALS = [
    (lambda p: frames_json(p, EULER), "three angles"),
    (lambda p: with_velocities(p, np.hstack([ANGLES, ANGLES[:, :2] ** 2])), "another robot"),
    (
        lambda p: frames_json(p, TROT, Frame_size={"joints_pos": 20}),
        "'joints_pos' end at column 20",
    ),
    (lambda p: loco_mujoco(p, ("tilt", "list", "rotation")), "about which axes"),
    (
        arrays(dof_pos=ANGLES, root_pos=POSITION, root_rot=TURNS.as_rotvec()),
        "root_rpy or root_rotv",
    ),
    (arrays(dof_pos=ANGLES, where=POSITION, facing=W_LAST), "'where', 'facing', which may be"),
    (
        arrays(dof_pos=ANGLES, root_pos=POSITION, pose_aa=POSITION[:, None]),
        "orientation.*'pose_aa'",
    ),
    (arrays(dof_pos=ANGLES, links=np.stack([POSITION, POSITION], 1)), "'links', which may be"),
    (arrays(dof_pos=ANGLES, base_ang_vel=SPIN), "its turning would be lost"),
    (columns([ANGLES, POSITION], [*JOINTS, "east", "north", "up"]), "'east', 'north', which may"),
    (columns([TROT, ANGLES[:, 1]], [*BASE, *JOINTS, "neck_pitch"]), "moves 'neck_pitch'"),
    (arrays(qpos=np.hstack([TROT, ANGLES[:, 1:2]]), joint_names=[*JOINTS, "lid"]), "moves 'lid'"),
    (arrays(dof_pos=ANGLES[:, [*range(12), 1]], dof_names=[*JOINTS, "lid"]), "moves 'lid'"),
    (lambda p: s.pickled(p, ASAP | {"root_trans_offset": Unknown()}), "pickled by 'builtins.comp"),
    (lambda p: p.write_text('/* Monday */\n{"Frames": []}'), "Line 1 is not valid JSON"),
]


@pytest.mark.parametrize(("write", "message"), REFUSALS)
def test_a_clip_is_refused_rather_than_read_in_part(path, write, message):
    write(path)
    with pytest.raises(InputError, match=message):
        read(path, fps=FPS)


def test_what_is_no_part_of_the_motion_may_be_left_over(path):
    extras = ["battery", "FR_contact", "FR_knee_temperature", "imu_roll", "neck_pitch"]
    s.table(path, np.hstack([TROT, ANGLES[:, 1:5], 0 * ANGLES[:, :1]]), [*BASE, *JOINTS, *extras])
    assert_same_poses(read(path, fps=FPS).qpos, TROT)
    measured = {"foot_pos": POSITION, "contacts": ANGLES[:, :4], "dof_vel": ANGLES, "x": Unknown()}
    s.pickled(path, {"dof_pos": ANGLES, "fps": FPS} | measured)
    np.testing.assert_allclose(read(path).qpos[:, 7:], ANGLES)


FINGERS = "".join(
    f'<body><joint name="finger_joint{i}" type="slide" range="0 .04"/><geom size=".01"/></body>'
    for i in (1, 2)
)
GRIPPER = robot_from(s.ARM.replace("</body>", FINGERS + "</body>", 1))
OPENING = 0.02 + 0.02 * s.wave()[:, [0, 0]]


def test_a_grippers_columns_are_read_though_no_motor_is_on_its_joints(path):
    poses = np.hstack([s.wave(), OPENING])
    for names in [(), ("shoulder", "elbow", "finger_joint1", "finger_joint2")]:
        motion = read(s.table(path, poses, names), GRIPPER, fps=FPS)
        np.testing.assert_allclose(motion.qpos, poses, atol=1e-9)


def test_a_gripper_under_another_name_is_not_dropped(path):
    s.table(path, np.hstack([s.wave(), OPENING[:, :1]]), ["shoulder", "elbow", "gripper_width"])
    with pytest.raises(InputError, match=r"moves 'gripper_width'.*--clip\.joints"):
        read(path, GRIPPER, fps=FPS)
    motion = read(path, GRIPPER, fps=FPS, joints=("shoulder", "elbow", "finger_joint1"))
    np.testing.assert_allclose(motion.qpos[:, 2], OPENING[:, 0], atol=1e-9)
    with pytest.raises(InputError, match="'gripper_qpos' moves"):
        read(s.npz(path, joint_pos=s.wave(), gripper_qpos=OPENING, fps=FPS), GRIPPER)


@pytest.mark.parametrize(
    ("scales", "names"),
    [(90, ["shoulder_pan.pos", "gripper.pos"]), ([1, 90], ["shoulder.pos", "elbow.pos"])],
)
def test_lerobots_percentages_are_not_called_degrees(path, scales, names):
    with pytest.raises(InputError, match="percentage of each motor's calibrated range") as caught:
        read(s.lerobot(path, [s.wave() * scales], names), s.arm())
    assert "degrees" not in str(caught.value).removeprefix(str(path))
