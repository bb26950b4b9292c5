"""Writing a `Motion` as a clip that this package, and others, can read."""

from pathlib import Path

import numpy as np

from seail_jax.core.files import atomic_write
from seail_jax.motion import timing
from seail_jax.motion.clip import Motion
from seail_jax.robot import rotations
from seail_jax.robot.robot import Robot

UNITREE_FPS = 30.0


def write_npz(path: Path, motion: Motion) -> None:
    """MuJoCo's own state in each frame. A clip that is one cycle says so."""
    marks = {"loop_mode": "wrap"} if motion.loops and motion.cycle is None else {}
    with atomic_write(path) as file:
        np.savez(file, qpos=motion.qpos, qvel=motion.qvel, fps=motion.fps, **marks)  # type: ignore[arg-type]


def write_unitree_csv(path: Path, motion: Motion, robot: Robot) -> None:
    """The base's position, its quaternion with w last, and the joints, with no header."""
    qpos = motion.qpos.copy()
    qpos[:, robot.base_orientation] = rotations.continuous(qpos[:, robot.base_orientation])
    qpos = timing.resampled(qpos, np.arange(len(qpos)) / motion.fps, UNITREE_FPS)
    quaternions = np.roll(rotations.unit(qpos[:, robot.base_orientation]), -1, axis=1)
    rows = np.hstack([qpos[:, robot.base_position], quaternions, qpos[:, robot.joint_qpos]])
    with atomic_write(path) as file:
        np.savetxt(file, rows, fmt="%.6f", delimiter=",")
