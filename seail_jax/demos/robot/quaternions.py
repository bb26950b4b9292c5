"""The order and the sign of recorded quaternions. Arrays are `[rows, 4]`."""

import numpy as np

from seail_jax.io.quaternions import w_first
from seail_jax.robot import rotations

_CLEAR_MARGIN = 0.25
_FEWEST_TURNS = 10
_LARGEST_TURN = 0.9  # Radians from row to row. More is a reset.


def has_w_last(quaternions: np.ndarray, spins: np.ndarray, rest: np.ndarray) -> bool | None:
    """Whether the order is (x, y, z, w), or None if the recording fits both orders.

    Args:
        quaternions: The base's orientation in each row.
        spins: Its angular velocity in its own frame, `[rows, 3]`.
        rest: Its orientation at the start of an episode, w first.
    """
    unit = quaternions / np.maximum(np.linalg.norm(quaternions, axis=1, keepdims=True), 1e-9)
    readings = unit, w_first(unit, "xyzw")
    first, last = (_agreement_with_spins(reading, spins) for reading in readings)
    if max(first, last) > 0.5 and abs(first - last) > _CLEAR_MARGIN:
        return last > first
    first, last = (float(np.cos(rotations.tilts(reading, rest)).mean()) for reading in readings)
    if max(first, last) > 0.8 and abs(first - last) > _CLEAR_MARGIN:
        return last > first
    # Read in the wrong order, a robot that faces forwards stands upright and faces backwards.
    first, last = (float(np.abs(reading @ rest).mean()) for reading in readings)
    return None if last > max(0.9, first + _CLEAR_MARGIN) else False


def simulator_signs(quaternions: np.ndarray, rest: np.ndarray, follows: np.ndarray) -> np.ndarray:
    """For each row, the factor of 1 or -1 that gives the quaternion that MuJoCo would hold.

    q and -q are the same orientation. MuJoCo starts at `rest` and never jumps between the two.

    Args:
        follows: Whether each row but the first may be the step after the row before it.
    """
    closeness = quaternions @ (rest + np.array([1e-6, 1e-7, 1e-8, 1e-9]))  # No ties.
    nearest = np.where(closeness < 0, -1, 1)
    if np.abs(closeness).min() > 0.2:  # Nothing comes near half a turn, where the sign changes.
        return nearest
    overlap = np.sum(quaternions[1:] * quaternions[:-1], axis=1)
    continues = follows & (np.abs(overlap) > 0.7)
    if continues.sum() < 0.8 * len(continues):  # Rows in no order have no path to follow.
        return np.full(len(quaternions), -1 if closeness.sum() < 0 else 1)
    chained = np.cumprod(np.append(1, np.where(overlap < 0, -1, 1)))
    path_starts = np.maximum.accumulate(np.append(0, ~continues * np.arange(1, len(chained))))
    return chained * (chained * nearest)[path_starts]


def _agreement_with_spins(quaternions: np.ndarray, spins: np.ndarray) -> float:
    """The correlation of the rotation from each row to the next with the angular velocity."""
    turns = rotations.local_steps(quaternions)
    turns *= np.linalg.norm(turns, axis=1, keepdims=True) < _LARGEST_TURN
    speeds = spins[:-1] + spins[1:]
    scale = np.linalg.norm(turns) * np.linalg.norm(speeds)
    return float(np.sum(turns * speeds) / scale) if scale and len(turns) >= _FEWEST_TURNS else 0.0
