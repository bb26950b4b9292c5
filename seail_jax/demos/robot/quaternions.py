"""The order and the sign of recorded quaternions. Arrays are `[rows, 4]`."""

from collections.abc import Sequence

import numpy as np

from seail_jax.core.errors import InputError
from seail_jax.core.robot_layout import Coordinate, RobotLayout
from seail_jax.io.notices import notify
from seail_jax.io.quaternions import are_unit, w_first
from seail_jax.robot import rotations

_CLEAR_MARGIN = 0.25
_FEWEST_TURNS = 10
_LARGEST_TURN = 0.9  # Radians from row to row. More is a reset.


def quaternion_columns(entries: Sequence[Coordinate]) -> list[slice]:
    """Where each whole quaternion is."""
    axes, places = [e.axis for e in entries], (slice(i, i + 4) for i in range(len(entries)))
    return [columns for columns in places if axes[columns] == ["qw", "qx", "qy", "qz"]]


def hold_quaternions(columns: np.ndarray) -> bool:
    """A recording may be noisier than a clip, so only half of its rows need be of unit length."""
    return are_unit(columns, share=0.5)


def mend_quaternions(
    arrays: dict[str, np.ndarray], layout: RobotLayout, order: str, follows: np.ndarray
) -> None:
    """Gives each quaternion in `arrays` the order and the sign that MuJoCo would, in place.

    Args:
        order: That of the file, or "auto".
        follows: Whether each row but the first may be the step after the row before it.
    """
    entries = layout.observed
    order = _base_order(arrays["observations"], entries) if order == "auto" else order
    for columns in quaternion_columns(entries):
        for array in arrays.values():
            array[:, columns] = w_first(array[:, columns], order)
        if not hold_quaternions(current := arrays["observations"][:, columns]):
            continue
        signs = _simulator_signs(current, np.array([e.rest for e in entries[columns]]), follows)
        current *= signs[:, None]
        if "next_observations" in arrays:
            following = arrays["next_observations"][:, columns]
            following[np.sum(following * current, axis=1) < 0] *= -1
        if "terminal_observations" in arrays:
            arrays["terminal_observations"][:, columns] *= signs[:, None]


def _base_order(states: np.ndarray, entries: Sequence[Coordinate]) -> str:
    """The base decides the order of all the file's quaternions."""
    of_base = [i for i, entry in enumerate(entries) if "" in entry.owners]
    columns = next((c for c in quaternion_columns(entries) if c.start in of_base), None)
    if columns is None or not hold_quaternions(states[:, columns]):
        return "wxyz"
    rest = np.array([entry.rest for entry in entries[columns]])
    if not _has_w_last(states[:, columns], states[:, of_base[-3:]], rest):
        return "wxyz"
    notify(
        "The base's motion shows that quaternions have w last, so they are reordered. "
        "If w is first, pass --read.quaternion wxyz."
    )
    return "xyzw"


def _has_w_last(quaternions: np.ndarray, spins: np.ndarray, rest: np.ndarray) -> bool:
    """Whether the order is (x, y, z, w). A recording that fits both orders is refused.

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
    if last > max(0.9, first + _CLEAR_MARGIN):
        raise InputError(
            "Either the base's quaternion has w last, or the robot faces away from the way that "
            "it starts. Pass --read.quaternion xyzw if w is last, or --read.quaternion wxyz."
        )
    return False


def _simulator_signs(quaternions: np.ndarray, rest: np.ndarray, follows: np.ndarray) -> np.ndarray:
    """For each row, the factor of 1 or -1 that gives the quaternion that MuJoCo would hold.

    q and -q are the same orientation. MuJoCo starts at `rest` and never jumps between the two.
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
