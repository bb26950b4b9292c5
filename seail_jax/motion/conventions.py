"""Settling what a file seldom says, such as its units, its axes and where its w is.

The file is read as its format has it, unless another reading has a clearly smaller `Misfit`. That
one is then taken if it only settles what the file leaves open: the place of w, or the order of the
legs. Otherwise the file is refused with that cause.
"""

import functools
import itertools
from collections.abc import Callable, Iterator

import numpy as np

from seail_jax.core.errors import InputError
from seail_jax.io.quaternions import ORDERS, Order, w_first
from seail_jax.motion import readings
from seail_jax.motion.misfit import Misfit, misfits, sampled_steps
from seail_jax.motion.readings import Reading
from seail_jax.motion.recording import Recording
from seail_jax.robot import rotations
from seail_jax.robot.joints import HINGE, joint_name, limit_excess
from seail_jax.robot.robot import Robot

_Measure = Callable[[list[np.ndarray]], list[Misfit]]

# A clear gain in misfit: this much, and a share of the noise that remains in the better reading.
_CLEAR_GAIN, _SHARE_OF_NOISE = 0.07, 0.25
_PLAUSIBLE = 0.45  # Retargeted walks and simulated ones stay below it.
_ON_THE_FLOOR = 0.25  # A better reading has less `Misfit.offset`, or leaves it as it was.
_SCREENED_STEPS = 25  # Enough to see that a reading is no better.
_LEAST_MOVEMENT = 0.1  # Radians.
_TIE = 0.03  # Of readings this close, the more usual mistake is named.


def check_radians(robot: Robot, joints: np.ndarray, angles: np.ndarray) -> None:
    """Refuses angles that are far outside their ranges, and would fit them as degrees."""
    is_hinge = robot.model.jnt_type[joints] == HINGE
    joints, angles = joints[is_hinge], angles[:, is_hinge]
    largest = np.abs(angles).max(axis=0)
    excess = np.quantile(limit_excess(robot.model, joints, angles), 0.9, axis=0)
    as_degrees = limit_excess(robot.model, joints, np.radians(angles)).max(axis=0)
    suspects = (excess > 1) & (largest > np.pi) & (as_degrees < excess / 2)
    # Without a range, only a wheel goes round many times, and it does not swing back and forth.
    swings = np.abs(np.diff(angles, axis=0)).sum(axis=0) > 3 * np.ptp(angles, axis=0) / 2
    unlimited = (robot.model.jnt_limited[joints] == 0) & (largest > 3 * np.pi) & swings
    if suspects.any() or unlimited.sum() > len(joints) / 2:
        worst = np.argmax(largest * (suspects | unlimited))
        raise InputError(
            f"The joint {joint_name(robot.model, joints[worst])!r} reaches {largest[worst]:.4g}, "
            "far too much for radians. If the clip is in degrees, pass --clip.degrees."
        )


def check_degrees(converted: np.ndarray) -> None:
    """Refuses --clip.degrees if it turns what would be a motion in radians into a tremor."""
    if not converted.size or np.abs(converted).max() > np.radians(2 * np.pi):
        return
    if np.radians(_LEAST_MOVEMENT) < np.ptp(converted, axis=0).max() < _LEAST_MOVEMENT:
        raise InputError(
            "As degrees, the joints barely move, so the clip seems to be in radians. Leave out "
            "--clip.degrees."
        )


def _check_lengths(quaternions: np.ndarray) -> None:
    lengths = np.linalg.norm(quaternions, axis=1)
    if abs(lengths[frame := np.argmax(np.abs(lengths - 1))] - 1) > 0.2:
        raise InputError(
            f"The base's quaternion has the length {lengths[frame]:.3g} in frame {frame} (counting "
            "from 0), and must have 1."
        )


def settled(qpos: np.ndarray, fps: float, recording: Recording) -> np.ndarray:
    """`qpos` with the base's orientation, once the recording's order is set.

    Raises:
        InputError: Another reading fits clearly better, or nothing shows where w is.
    """
    assert recording.quaternions is not None
    _check_lengths(recording.quaternions)
    robot, orientation = recording.robot, recording.robot.base_orientation
    posed = {order: qpos.copy() for order in (["named"] if recording.order == "named" else ORDERS)}
    for order, poses in posed.items():
        poses[:, orientation] = rotations.continuous(w_first(recording.quaternions, order))
    frames = sampled_steps(len(qpos), fps)
    steps = {order: poses[frames] for order, poses in posed.items()}
    travels = recording.ground_position is not None or recording.linear is not None
    measure = functools.partial(misfits, robot, seconds=np.ptp(frames[0]) / fps, travels=travels)
    if recording.order != "named" and recording.options.quaternion != "auto":
        recording.order = recording.options.quaternion
    recording.order = recording.order or _order(steps, measure, recording)
    qpos, own = posed[recording.order], steps.pop(recording.order)
    if not robot.has_footing or recording.height is None:
        return qpos
    if (joints := _better_order(own, _rivals(own, steps, recording), measure)) is not None:
        qpos[:, robot.model.jnt_qposadr[joints]] = recording.angles
        recording.reorder(joints, "legs in the order that keeps the feet on the floor")
    return qpos


def _order(posed: dict[str, np.ndarray], measure: _Measure, recording: Recording) -> Order:
    if recording.robot.has_footing:
        fits = dict(zip(posed, measure(list(posed.values())), strict=True))
        for order, other in itertools.permutations(ORDERS):
            if _is_clearly_better(fits[order], fits[other]):
                recording.notes.append(f"quaternions as {order}, which keeps the feet on the floor")
                return order
        if recording.usual_fps is not None and recording.times is None:
            recording.notes.append("quaternions as xyzw, as is usual in a bare table")
            return "xyzw"
    raise InputError(
        "The clip does not show where its quaternions have their w. Pass --clip.quaternion xyzw "
        "or --clip.quaternion wxyz."
    )


def _rivals(
    qpos: np.ndarray, posed: dict[str, np.ndarray], recording: Recording
) -> Iterator[Reading]:
    """The usual mistakes first."""
    robot = recording.robot
    for order, poses in posed.items():
        yield Reading(
            poses,
            f"The clip fits the robot with its quaternions as {order}, and not as "
            f"{recording.order}. Pass --clip.quaternion {order}.",
        )
    yield from readings.at_other_scales(robot, qpos)
    yield from readings.with_other_axes(robot, qpos)
    if recording.joints_are_assumed:
        yield from readings.with_other_legs(robot, qpos, recording.joints)
    yield from readings.with_other_signs(robot, qpos)


def _better_order(
    qpos: np.ndarray, rivals: Iterator[Reading], measure: _Measure
) -> np.ndarray | None:
    """The joints in an order that the feet leave no doubt of, or None if no rival is better.

    Raises:
        InputError: Any other rival is clearly better.
    """
    if (own := measure([qpos])[0]).total <= _CLEAR_GAIN:
        return None
    # A few steps rule out most rivals, and that keeps loading quick.
    every, few = list(rivals), slice(None, None, 1 + len(qpos) // _SCREENED_STEPS)
    glimpse, *glimpses = measure([qpos[few], *(rival.qpos[few] for rival in every)])
    better = [
        (fit, rival)
        for rival, seen in zip(every, glimpses, strict=True)
        if seen.total < glimpse.total - _TIE
        and _is_clearly_better(fit := measure([rival.qpos])[0], own)
        and fit.movement + fit.excess < _PLAUSIBLE
        and min(fit.offset, abs(fit.offset - own.offset)) < _ON_THE_FLOOR
    ]
    if not better:
        return None
    least = min(fit.total for fit, _ in better)
    (fit, best), *tied = [pair for pair in better if pair[0].total <= least + _TIE]
    # The height above the floor is too weak a sign to act on: it also varies with the model.
    if best.joints is None or tied or not _is_clearly_better(fit._replace(offset=own.offset), own):
        raise InputError(best.cause)
    return best.joints


def _is_clearly_better(fit: Misfit, other: Misfit) -> bool:
    return other.total - fit.total > _CLEAR_GAIN + _SHARE_OF_NOISE * fit.movement
