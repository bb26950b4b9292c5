"""A model's rest pose and joints, and the velocities that a sequence of its poses implies."""

import mujoco
import numpy as np

from seail_jax.motion import rotations
from seail_jax.robot.skeleton import Skeleton, find_skeleton
from seail_jax.robot.transmissions import pulls_a_tendon

HINGE, SLIDE = int(mujoco.mjtJoint.mjJNT_HINGE), int(mujoco.mjtJoint.mjJNT_SLIDE)

_LOW_ORIGIN = 0.5  # As a share of the height of the centre of mass.


def base_columns(skeleton: Skeleton) -> tuple[slice, slice]:
    """Where a floating base's position and its quaternion are in `qpos`."""
    assert skeleton.base_qpos is not None
    start = skeleton.base_qpos
    return slice(start, start + 3), slice(start + 3, start + 7)


def base_centre(model: mujoco.MjModel, qpos: np.ndarray, ground: float) -> np.ndarray:
    """The point of a floating base whose height tells standing from lying, in its own frame.

    That is its origin, unless that is down near the soles when the robot stands in `qpos`. Then it
    is where the robot's centre of mass is.
    """
    base, data = find_skeleton(model).base, mujoco.MjData(model)
    data.qpos = qpos
    mujoco.mj_kinematics(model, data)
    mujoco.mj_comPos(model, data)
    origin, centre = data.xpos[base], data.subtree_com[base]
    is_low = origin[2] - ground < _LOW_ORIGIN * (centre[2] - ground)
    return (centre - origin) @ data.xmat[base].reshape(3, 3) if is_low else np.zeros(3)


def robot_joints(model: mujoco.MjModel) -> np.ndarray:
    """The ids of the robot's hinges and slides, with those that no motor drives."""
    trees = model.body_rootid[model.jnt_bodyid]
    is_own = np.isin(trees, trees[list(find_skeleton(model).joints)])
    return np.flatnonzero(is_own & np.isin(model.jnt_type, (HINGE, SLIDE)))


def main_joints(model: mujoco.MjModel) -> np.ndarray:
    """The driven joints but for a gripper's on a tendon, which an arm's clip may well lack."""
    skeleton = find_skeleton(model)
    pulled = [drive.joint for drive in skeleton.drives if pulls_a_tendon(model, drive.actuator)]
    return np.array([joint for joint in skeleton.joints if joint not in pulled] or skeleton.joints)


def joint_lists(model: mujoco.MjModel) -> list[np.ndarray]:
    """Which joints a clip that names none may hold, the likeliest first."""
    return [robot_joints(model), main_joints(model), np.array(find_skeleton(model).joints)]


def limit_excess(model: mujoco.MjModel, joints: np.ndarray, values: np.ndarray) -> np.ndarray:
    """How far each of `values`, which has a column for each joint, is outside its range."""
    low, high = model.jnt_range[joints].T
    return np.maximum(np.maximum(low - values, values - high), 0) * model.jnt_limited[joints]


def velocities(
    model: mujoco.MjModel, qpos: np.ndarray, fps: float, periodic: bool = False
) -> np.ndarray:
    """`qvel` by central differences, in MuJoCo's convention.

    A base's linear velocity is in the world's frame, and its angular velocity in its own.
    If `periodic`, the last frame is the first one again, after the base has travelled and turned.
    """
    skeleton, joints = find_skeleton(model), robot_joints(model)
    steps = np.zeros((len(qpos) - 1, model.nv))
    steps[:, model.jnt_dofadr[joints]] = np.diff(qpos[:, model.jnt_qposadr[joints]], axis=0)
    if skeleton.base_qvel is not None:
        position, orientation = base_columns(skeleton)
        linear = slice(skeleton.base_qvel, skeleton.base_qvel + 3)
        steps[:, linear] = np.diff(qpos[:, position], axis=0)
        steps[:, linear.stop : linear.stop + 3] = rotations.local_steps(qpos[:, orientation])
    before, after = (steps[-1], steps[0]) if periodic else (steps[0], steps[-1])
    padded = np.vstack([before, steps, after])
    if periodic and skeleton.floats:
        turn = rotations.multiply(qpos[-1, orientation], rotations.inverse(qpos[0, orientation]))
        padded[0, linear] = rotations.rotate(rotations.inverse(turn), before[linear])
        padded[-1, linear] = rotations.rotate(turn, after[linear])
    return (padded[:-1] + padded[1:]) * fps / 2


def cosine(a: np.ndarray, b: np.ndarray) -> float:
    """How well two arrays follow each other, whatever their scales. It is 0 if either is zero."""
    return float(np.sum(a * b) / max(float(np.linalg.norm(a) * np.linalg.norm(b)), 1e-300))


def spread_frames(count: int, most: int) -> np.ndarray:
    """Up to `most` of `count` frames, so that a statistic of a long clip is quick.

    They follow the golden ratio, since even spacing could meet every stride at the same phase.
    """
    if count <= most:
        return np.arange(count)
    return np.unique((np.arange(most) * (np.sqrt(5) - 1) / 2 % 1 * count).astype(int))
