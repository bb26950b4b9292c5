"""The bodies' poses in a file show its order of joints, its quaternions and its ball joints."""

import mujoco
import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from seail_jax import InputError
from tests.motion import samples as s
from tests.motion.samples import FPS, JOINTS, assert_same_poses, read
from tests.robots import robot_from


def bodies(robot, qpos):
    data, positions, quaternions = mujoco.MjData(robot.model), [], []
    for data.qpos in qpos:
        mujoco.mj_kinematics(robot.model, data)
        positions.append(data.xpos[1:].copy())
        quaternions.append(data.xquat[1:].copy())
    return np.array(positions), np.array(quaternions)


@pytest.mark.parametrize("seed", range(4))
def test_the_bodies_show_any_order_of_unnamed_joints(path, seed):
    rng = np.random.default_rng(seed)
    qpos = s.trot(40, heading=rng.uniform(-3, 3), sway=0.02 * (seed > 0))
    positions, quaternions = bodies(s.dog(), qpos)
    joints, links = rng.permutation(12), np.append(0, 1 + rng.permutation(12))
    s.npz(
        path,
        fps=[FPS],
        joint_pos=qpos[:, 7 + joints],
        body_pos_w=positions[:, links],
        body_quat_w=np.roll(quaternions[:, links], -(seed % 2), axis=-1),
    )
    assert_same_poses(read(path).qpos, qpos)


def test_another_robots_bodies_give_no_order(path):
    positions, quaternions = bodies(s.dog(), qpos := s.trot())
    s.npz(path, fps=FPS, joint_pos=qpos[:, 7:], body_pos_w=2 * positions, body_quat_w=quaternions)
    with pytest.raises(InputError, match=r"no order.*another robot.*--clip\.joints"):
        read(path)


@pytest.mark.parametrize("shift", [0, -1])
def test_the_bodies_show_where_w_is_in_a_clip_that_stays_in_place(path, shift):
    positions, quaternions = bodies(s.dog(), qpos := s.trot(speed=0))
    s.npz(
        path,
        fps=FPS,
        dof_names=JOINTS,
        body_names=["trunk", "FR_foot"],
        dof_positions=qpos[:, 7:],
        body_positions=positions[:, [0, 3]],
        body_rotations=np.roll(quaternions[:, [0, 3]], shift, axis=-1),
    )
    assert_same_poses(read(path).qpos, qpos)


def hip(axes="xyz", limited=True):
    """A thigh on three hinges, with the ranges of DeepMimic's humanoid."""
    ranges = ["-60 60", "-140 60", "-60 60"] if limited else ["0 0"] * 3
    hinges = "".join(
        f'<joint name="hip_{axis}" axis="{" ".join(str(int(axis == a)) for a in "xyz")}" '
        f'range="{limits}"/>'
        for axis, limits in zip(axes, ranges, strict=True)
    )
    return robot_from(
        '<mujoco><worldbody><body name="pelvis" pos="0 0 1"><freejoint/><geom size=".1"/>'
        f'<body name="thigh" pos="0 .1 0">{hinges}<geom size=".1"/><body name="shin" pos="0 0 -.4">'
        '<geom size=".1"/></body></body></body></worldbody></mujoco>'
    )


def standing(angles):
    return np.hstack([np.tile([0, 0, 1, 1, 0, 0, 0], (len(angles), 1)), angles])


def mimickit(path, vectors):
    frames = np.hstack([standing(vectors)[:, :6] * [1, 1, 1, 0, 0, 0], vectors])
    return s.pickled(path, {"loop_mode": 0, "fps": FPS, "frames": frames})


SWING = np.linspace([0.2, -0.1, 0.5], [0.8, -1.0, -0.6], 40)


@pytest.mark.parametrize("axes", ["xyz", "xzy"])
@pytest.mark.parametrize("as_ball", [True, False])
@pytest.mark.parametrize("is_named", [True, False])
def test_the_bodies_show_whether_three_hinges_are_a_ball(path, axes, as_ball, is_named):
    vectors = Rotation.from_euler(axes.upper(), SWING).as_rotvec()
    values = vectors[:, ["xyz".index(axis) for axis in axes]] if as_ball else SWING
    positions, quaternions = bodies(hip(axes), standing(SWING))
    names = {"dof_names": [f"hip_{axis}" for axis in axes]} if is_named else {}
    s.npz(
        path,
        fps=FPS,
        dof_positions=values,
        body_positions=positions,
        body_rotations=quaternions,
        **names,
    )
    assert_same_poses(read(path, hip(axes)).qpos, standing(SWING))


@pytest.mark.parametrize("limited", [True, False])
@pytest.mark.parametrize("axes", ["xyz", "zyx", "yxz"])
def test_a_hinge_passes_a_right_angle_without_a_flip(path, axes, limited):
    angles = np.linspace([0.3, -np.pi / 2 + 0.8, -0.2], [0.1, -np.pi / 2 - 0.8, 0.3], 41)
    motion = read(
        mimickit(path, Rotation.from_euler(axes.upper(), angles).as_rotvec()), hip(axes, limited)
    )
    np.testing.assert_allclose(motion.qpos[:, 7:], angles, atol=1e-6)


@pytest.mark.parametrize("seed", range(8))
def test_a_kick_that_just_misses_gimbal_lock_stays_smooth_and_within_limits(path, seed):
    aside = np.random.default_rng(seed).uniform(-0.08, 0.08, 2)
    flexion = -2.3 * np.sin(np.linspace(0, np.pi, 80)) ** 2
    vectors = np.column_stack([np.full(80, aside[0]), flexion, np.full(80, aside[1])])
    angles = read(mimickit(path, vectors), hip()).qpos[:, 7:]
    errors = (Rotation.from_euler("XYZ", angles).inv() * Rotation.from_rotvec(vectors)).magnitude()
    assert errors.max() < 0.12
    assert np.abs(angles[:, [0, 2]]).max() < np.radians(60)
    assert np.abs(np.diff(angles, axis=0)).max() < 0.2


def test_a_rotation_that_the_hinges_cannot_reach_is_refused(path):
    vectors = Rotation.from_euler("YX", np.linspace([-0.3, 0.45], [-2.4, 0.45], 60)).as_rotvec()
    with pytest.raises(InputError, match=r"'hip_x' lines up with another hinge.* by 26°"):
        read(mimickit(path, vectors), hip())
