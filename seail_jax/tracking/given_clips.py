"""Checking a `Motion` that a program passes in, as reading checks the clip in a file."""

import dataclasses

import numpy as np

from seail_jax.core.errors import InputError
from seail_jax.motion.clip import Motion
from seail_jax.motion.loading import FixedBaseError
from seail_jax.motion.suitability import require_followable
from seail_jax.robot.robot import Robot

_UNIT_TOLERANCE = 1e-3  # Of a quaternion's length. Files often have only a few decimals.


def checked_motion(motion: Motion, robot: Robot) -> Motion:
    """`motion` with arrays of floats, if it was made for `robot` and that can follow it."""
    qpos, qvel = (np.array(x, float) for x in (motion.qpos, motion.qvel))
    motion = dataclasses.replace(motion, qpos=qpos, qvel=qvel)
    if cause := _other_robot(motion, robot):
        # A model without motors may yet be given a free joint.
        error = InputError if robot.floats else FixedBaseError
        raise error(
            f"{motion.name} was not made for {robot.files.name}: {cause}. Read its file again "
            "with `load_motion`, for this robot."
        )
    if cause := _fault(motion, robot):
        raise InputError(f"{motion.name}: A Motion needs {cause}.")
    try:
        require_followable(motion, robot, start=0.0)
    except InputError as error:
        raise InputError(f"{motion.name}: {error}") from None
    return motion


def _other_robot(motion: Motion, robot: Robot) -> str | None:
    rows, wanted = (motion.qpos.shape[1:], motion.qvel.shape[1:]), (robot.model.nq, robot.model.nv)
    if rows != tuple(zip(wanted)):
        return (
            f"its qpos and qvel have the shapes {motion.qpos.shape} and {motion.qvel.shape}, and "
            f"the robot needs rows of {wanted[0]} and {wanted[1]} numbers"
        )
    for own, robots in zip(motion.joint_names, robot.joint_names, strict=False):
        if own != robots:
            return f"it has the joint {own!r} where the robot has {robots!r}"
    return None


def _fault(motion: Motion, robot: Robot) -> str | None:
    frames = len(motion.qpos)
    if frames < 2 or len(motion.qvel) != frames:
        return "two or more frames, and as many in qvel as in qpos"
    if not (np.isfinite(motion.qpos).all() and np.isfinite(motion.qvel).all()):
        return "finite numbers in qpos and qvel"
    if not 0 < motion.fps < np.inf:
        return f"a positive fps, not {motion.fps}"
    if motion.cycle and not 0 <= motion.cycle[0] < motion.cycle[1] < frames:
        return f"a cycle within its {frames} frames, not {motion.cycle}"
    if robot.floats:
        lengths = np.linalg.norm(motion.qpos[:, robot.base_orientation], axis=1)
        if abs(lengths - 1).max() > _UNIT_TOLERANCE:
            return "a unit quaternion for the base in each row of qpos"
    return None
