"""What retargeting gives, measured here with MuJoCo and not by its own figures."""

import dataclasses

import mujoco
import numpy as np
import pytest

from seail_jax import InputError
from seail_jax.config.clip import ClipConfig
from seail_jax.motion.loading import read_motion, read_with_source
from seail_jax.motion.retarget.fitting import retarget
from seail_jax.motion.retarget.quality import require_faithful
from seail_jax.motion.retarget.skeleton import Capture, Match
from seail_jax.robot.anatomy import find_anatomy
from seail_jax.robot.geoms import each_posed, geom_heights
from seail_jax.robot.robot import read_robot
from tests.helpers import ROOT, public_file
from tests.motion import people as p
from tests.motion import samples as s
from tests.motion.samples import read
from tests.motion.test_capture_files import save
from tests.robots import robot_from


def places(robot, qpos, *bodies):
    ids = [robot.model.body(name).id for name in bodies]
    return np.array([data.xpos[ids] for data in each_posed(robot.model, qpos)])


def heights(robot, qpos):
    return geom_heights(robot.model, qpos, robot.geoms).min(axis=1) - robot.floor


def deepest_overlap(robot, qpos):
    data, deepest = mujoco.MjData(robot.model), 0.0
    for pose in qpos:
        data.qpos = pose
        mujoco.mj_forward(robot.model, data)
        is_own = (robot.model.geom_bodyid[data.contact.geom] > 0).all(axis=1)
        deepest = max(deepest, -data.contact.dist[is_own].min(initial=0))
    return deepest


def assert_fit_to_learn(motion, robot):
    angles, ranges = motion.qpos[:, robot.joint_qpos], robot.model.jnt_range[list(robot.joints)]
    assert (angles >= ranges[:, 0] - 1e-9).all()
    assert (angles <= ranges[:, 1] + 1e-9).all()
    assert abs(np.diff(angles, axis=0)).max() * motion.fps < 25
    assert heights(robot, motion.qpos).min() > -0.005
    assert deepest_overlap(robot, motion.qpos) < 0.005


@pytest.mark.parametrize(
    "build",
    [{}, {"arms": False}, {"ankle": "y"}, {"knee": "-2.6 0"}, {"floor": -0.4, "yaw": 2.0}],
    ids=str,
)
def test_a_walk_keeps_a_still_foot_on_the_floor(build):
    robot = p.humanoid(**build)
    motion = read(p.WALK, robot)
    assert_fit_to_learn(motion, robot)
    assert heights(robot, motion.qpos).max() < 0.003
    ankles = places(robot, motion.qpos, "left_foot", "right_foot")
    slower = np.linalg.norm(np.diff(ankles, axis=0), axis=2).min(axis=1) * motion.fps
    assert np.quantile(slower, 0.4) < (0.02 if len(build.get("ankle", "yx")) == 2 else 0.05)
    hips = p.walk_rig().points()[[0, -1], 0]
    leg = np.linalg.norm(p.walk_rig().offsets[[3, 4]], axis=1).sum()
    travel = np.linalg.norm(hips[1] - hips[0]) / leg * 2 * p.THIGH
    travel *= 0.9 if "knee" in build else 1  # Such a leg is kept further from straight.
    # The capture's own feet slide forward a little, and the robot's do not.
    assert 0.92 < np.linalg.norm(motion.qpos[-1, :2] - motion.qpos[0, :2]) / travel < 1


def test_bones_point_as_the_sources_do_and_the_figure_says_how_nearly():
    (motion, source), angles = read_with_source(p.WALK, p.humanoid(), ClipConfig()), []
    own = [
        [f"{side}_{b}" for b in bodies]
        for bodies in (("thigh", "shin", "foot"), ("arm", "forearm", "hand"))
        for side in ("left", "right")
    ]
    for points, bodies in zip(p.LIMBS, own, strict=True):
        wanted = np.diff(source.points[:, [source.names.index(n) for n in points[:3]]], axis=1)
        bones = np.diff(places(p.humanoid(), motion.qpos, *bodies), axis=1)
        sines = np.linalg.norm(np.cross(bones, wanted), axis=2)
        angles.append(np.degrees(np.arctan2(sines, np.vecdot(bones, wanted))).mean())
    assert max(angles) < 5
    assert motion.retargeting.quality.bone_angle == pytest.approx(np.mean(angles), abs=0.5)


def test_the_depth_and_speed_that_it_states_are_the_clips():
    motion, robot = p.walked(), p.humanoid()
    quality, angles = motion.retargeting.quality, motion.qpos[:, robot.joint_qpos]
    assert quality.depth == pytest.approx(-heights(robot, motion.qpos).min(), abs=1e-6)
    assert quality.top_speed == pytest.approx(abs(np.diff(angles, axis=0)).max() * 60)


def test_a_walk_on_the_spot_or_on_a_drifting_floor_becomes_the_walk(path):
    rig = p.walk_rig()
    line = np.linspace(0, 1, len(rig.travel))[:, None]
    back = (rig.travel[0] - rig.travel[-1]) * [1, 0, 1]
    for drift, note in (
        (back, "travel from the feet"),
        ([0, 1.0, 0], ""),
        ([0, 3.0, 0], "level floor"),
    ):
        path.write_text(dataclasses.replace(rig, travel=rig.travel + line * drift).text())
        motion = read(path, p.humanoid())
        assert note in "".join(motion.assumptions)
        assert heights(p.humanoid(), motion.qpos).max() < 0.003
        np.testing.assert_allclose(motion.qpos[:, :3], p.walked().qpos[:, :3], atol=0.05)


def test_flight_stays_flight(path):
    rig, times = p.walk_rig(), np.arange(120) / 60 - 1
    rise = np.maximum(1 - (times / 0.25) ** 2, 0)
    travel = np.outer(rise, [0, 5.0, 0])  # A third of a leg.
    still = np.repeat(rig.turns[16:17], len(times), axis=0)
    path.write_text(dataclasses.replace(rig, travel=travel, turns=still).text())
    above = heights(p.humanoid(), read(path, p.humanoid()).qpos)
    assert above.max() == pytest.approx(0.2, abs=0.02)
    assert (above[abs(times) < 0.2] > 0.03).all()
    assert (above[abs(times) > 0.3] < 0.003).all()


def test_a_body_that_does_not_fall_stands_on_a_foot(path):
    rig, frames = p.walk_rig(), 120
    turns = np.repeat(rig.turns[16:17], frames, axis=0)
    skid = np.outer(np.sin(np.linspace(0, 8 * np.pi, frames)), [1.5, 0, 0])  # Too fast for stance.
    path.write_text(dataclasses.replace(rig, travel=skid, turns=turns).text())
    assert heights(p.humanoid(), read(path, p.humanoid()).qpos).max() < 0.003


def test_arms_stay_out_of_a_wide_trunk():
    wide = robot_from(
        p.humanoid_xml().replace('<geom size=".05"/>', '<geom size=".12" pos="0 0 .08"/>')
    )
    points = p.walk_rig().points()
    for side, other in (("Left", "Right"), ("Right", "Left")):  # Its hands go to its hips.
        hand, hip = (p.walk_rig().names.index(name) for name in (f"{side}Hand", f"{other}UpLeg"))
        points[:, hand] += 0.5 * (points[:, hip] - points[:, hand])
    limbs = [[p.walk_rig().names.index(name) for name in (*limb, limb[-1])[:4]] for limb in p.LIMBS]
    skeleton = dataclasses.replace(p.walk_rig().skeleton(), points=points)
    qpos = retarget(Capture(skeleton, Match(np.array(limbs), 2), ""), wide, None, []).qpos
    before = deepest_overlap(wide, wide.rest_pose[None])
    assert deepest_overlap(wide, qpos) < before + 0.005


def test_a_trot_on_a_robot_twice_the_size_has_the_same_angles(path, tmp_path):
    qpos = s.trot(sway=0)
    (scene := tmp_path / "small.xml").write_text(s.dog_xml())
    spec = mujoco.MjSpec.from_string(s.dog_xml(legs=("RL", "FL", "RR", "FR")))
    for body in spec.bodies:
        body.pos *= 2
    for geom in spec.geoms:
        geom.pos, geom.size, geom.fromto = 2 * geom.pos, 2 * geom.size, 2 * geom.fromto
    large = robot_from(spec.to_xml())
    motion = read_motion(save(path, qpos=qpos, fps=s.FPS), large, ClipConfig(robot=str(scene)))
    angles = motion.qpos[:, [large.model.joint(name).qposadr[0] for name in s.JOINTS]]
    assert abs(angles - qpos[:, 7:]).mean() < 0.02
    np.testing.assert_allclose(motion.qpos[:, [0, 2]], 2 * qpos[:, [0, 2]], atol=0.03)
    assert motion.cycle == read(path, s.dog()).cycle is not None


@pytest.mark.parametrize("robot", [s.dog(), ROOT / "examples/robot/beetle.xml"], ids=["12", "8"])
def test_a_dogs_stride_repeats_on_robots_with_many_joints_or_few(path, robot):
    robot = robot if robot is s.dog() else read_robot(str(robot))
    path.write_text(p.dog_rig(frames=31).text())
    motion = read(path, robot)
    assert (motion.loops, motion.cycle) == (True, None)
    assert motion.retargeting.quality.stance_speed < 0.02
    assert heights(robot, motion.qpos).min() > -0.005


def test_a_robot_that_cannot_follow_is_refused():
    stiff = robot_from(p.humanoid_xml().replace("-2.5 2.5", "-.02 .02"))
    with pytest.raises(InputError, match="cannot follow this motion: its "):
        read(p.WALK, stiff)
    for fault in ("bone_angle", "foot_error", "depth", "overlap", "stance_speed"):
        quality = dataclasses.replace(p.walked().retargeting.quality, **{fault: 30.0})
        with pytest.raises(InputError, match="30"):
            require_faithful(quality, find_anatomy(p.humanoid()))


def test_flags_that_do_not_apply_are_refused(path, tmp_path):
    (scene := tmp_path / "scene.xml").write_text(p.humanoid_xml())
    with pytest.raises(InputError, match=r"Leave out --clip\.robot"):
        read_motion(p.WALK, p.humanoid(), ClipConfig(robot=str(scene)))
    with pytest.raises(InputError, match="not for capture"):
        read(p.WALK, p.humanoid(), degrees=True)
    with pytest.raises(InputError, match=r"--clip\.map is for capture"):
        read(save(path, qpos=s.trot(), fps=s.FPS), s.dog(), map="map.json")


@pytest.mark.parametrize(
    ("scene", "file", "limb"),
    [
        ("g1", "mixamo/Walk-In-Circle.bvh", "mixamorig7:LeftArm"),
        ("g1", "smpl/video_jump_forward_level3_filter_amass.npz", "left_shoulder"),
        ("go2", "dog/dog_trot_joint_pos.txt", "7"),
        ("go2", "tencent/dog_back_001.bvh", "b_LeftArm"),
    ],
)
def test_public_capture(scene, file, limb):
    robot = read_robot(public_file(f"robots/{scene}/scene.xml"))
    motion = read(public_file(f"capture/{file}"), robot)
    assert p.limb_names(motion)[2][0] == limb
    assert_fit_to_learn(motion, robot)
