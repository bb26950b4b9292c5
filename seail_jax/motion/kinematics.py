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
    joints = robot.scalar_joints
    steps = np.zeros((len(qpos) - 1, robot.model.nv))
    steps[:, robot.model.jnt_dofadr[joints]] = np.diff(
        qpos[:, robot.model.jnt_qposadr[joints]], axis=0
    )
    if robot.base_qvel is not None:
        position, orientation = robot.base_position, robot.base_orientation
        linear = slice(robot.base_qvel, robot.base_qvel + 3)
        steps[:, linear] = np.diff(qpos[:, position], axis=0)
        steps[:, linear.stop : linear.stop + 3] = rotations.local_steps(qpos[:, orientation])
    before, after = (steps[-1], steps[0]) if periodic else (steps[0], steps[-1])
    padded = np.vstack([before, steps, after])
    if periodic and robot.floats:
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
