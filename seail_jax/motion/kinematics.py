"""The joints that a clip may hold, and the velocities that its poses imply."""

import numpy as np

from seail_jax.robot import rotations
from seail_jax.robot.robot import Robot
from seail_jax.robot.transmissions import pulls_a_tendon


def main_joints(robot: Robot) -> np.ndarray:
    """The driven joints but for a gripper's on a tendon, which an arm's clip may well lack."""
    pulled = [drive.joint for drive in robot.drives if pulls_a_tendon(robot.model, drive.actuator)]
    return np.array([joint for joint in robot.joints if joint not in pulled] or robot.joints)


def joint_lists(robot: Robot) -> list[np.ndarray]:
    """Which joints a clip that names none may hold, the likeliest first."""
    return [robot.scalar_joints, main_joints(robot), np.array(robot.joints)]


def velocities(robot: Robot, qpos: np.ndarray, fps: float, periodic: bool = False) -> np.ndarray:
    """`qvel` by central differences, in MuJoCo's convention.

    A base's linear velocity is in the world's frame, and its angular velocity in its own.
    If `periodic`, the last frame is the first one again, after the base has travelled and turned.
    """
    model, joints = robot.model, robot.scalar_joints
    steps = np.zeros((len(qpos) - 1, model.nv))
    steps[:, model.jnt_dofadr[joints]] = np.diff(qpos[:, model.jnt_qposadr[joints]], axis=0)
    if (at := robot.base_qvel) is not None:
        linear, quaternions = slice(at, at + 3), qpos[:, robot.base_orientation]
        steps[:, linear] = np.diff(qpos[:, robot.base_position], axis=0)
        steps[:, at + 3 : at + 6] = rotations.local_steps(quaternions)
    padded = np.pad(steps, [(1, 1), (0, 0)], "wrap" if periodic else "edge")
    if periodic and robot.floats:
        turn = rotations.multiply(quaternions[-1], rotations.inverse(quaternions[0]))
        padded[0, linear] = rotations.into_frame(turn, padded[0, linear])
        padded[-1, linear] = rotations.rotate(turn, padded[-1, linear])
    return (padded[:-1] + padded[1:]) * fps / 2


def cosine(a: np.ndarray, b: np.ndarray) -> float:
    """How well two arrays follow each other, whatever their scales. It is 0 if either is zero."""
    return float(np.sum(a * b) / (np.linalg.norm(a) * np.linalg.norm(b) or 1.0))


def spread_frames(count: int, most: int) -> np.ndarray:
    """Up to `most` of `count` frames, so that a statistic of a long clip is quick.

    They follow the golden ratio, since even spacing could meet every stride at the same phase.
    """
    if count <= most:
        return np.arange(count)
    return np.unique((np.arange(most) * (np.sqrt(5) - 1) / 2 % 1 * count).astype(int))
