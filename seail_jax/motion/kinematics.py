"""A model's rest pose and joints, and the velocities that a sequence of its poses implies."""

import mujoco
import numpy as np

from seail_jax.motion import rotations
from seail_jax.motion.skeleton import Skeleton, find_skeleton

HINGE, SLIDE = int(mujoco.mjtJoint.mjJNT_HINGE), int(mujoco.mjtJoint.mjJNT_SLIDE)


def rest_pose(model: mujoco.MjModel) -> np.ndarray:
    """The first keyframe, or else the pose in which the model is written."""
    return np.array(model.key_qpos[0] if model.nkey else model.qpos0)


def base_columns(skeleton: Skeleton) -> tuple[slice, slice]:
    """Where a floating base's position and its quaternion are in `qpos`."""
    assert skeleton.base_qpos is not None
    start = skeleton.base_qpos
    return slice(start, start + 3), slice(start + 3, start + 7)


def robot_joints(model: mujoco.MjModel) -> np.ndarray:
    """The ids of the robot's hinges and slides, with those that no motor drives."""
    trees = model.body_rootid[model.jnt_bodyid]
    is_own = np.isin(trees, trees[list(find_skeleton(model).joints)])
    return np.flatnonzero(is_own & np.isin(model.jnt_type, (HINGE, SLIDE)))


def joint_name(model: mujoco.MjModel, joint: int) -> str:
    return model.joint(joint).name or f"joint {joint}"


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
