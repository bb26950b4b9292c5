"""Uneven ground: a course of stairs, slopes, steps and bumps, and what a robot's feet meet on it.

The course is a row of tiles that repeats for ever. It is scaled by its *size*, which is the height
of its steps in metres. A robot's *place* on it is how far along it the base is, the course's
direction in the base's frame, and that size. These functions compute in NumPy or JAX.
"""

from typing import Any, NamedTuple

import numpy as np

from seail_jax.core.parts import Parts
from seail_jax.robot.rotations import cross

Array = Any

TREAD = 0.3  # Metres along the course that a tile takes, as a usual stair does.
PLACE = Parts(along=1, direction=3, size=1)


def _course() -> tuple[np.ndarray, np.ndarray]:
    """Each tile's height at its middle, and how much it rises from edge to edge, in sizes."""
    rng, flight = np.random.default_rng(0), np.arange(1, 7)
    stairs = np.r_[0, 0, flight, 6, flight[::-1] - 1], np.zeros(15)
    steps = np.r_[1, 1, 1, 0, 0, 0, 1, 1, 0, 0], np.zeros(10)
    up = flight - 0.5
    slopes = np.r_[up, 6, up[::-1]], np.r_[np.ones(6), 0, -np.ones(6)]
    bumps = rng.uniform(0, 1, 12), rng.uniform(-0.5, 0.5, 12)
    heights, rises = np.hstack([stairs, steps, slopes, bumps], dtype=np.float32)
    return heights, rises


_HEIGHTS, _RISES = _course()
LENGTH, TOP = TREAD * len(_HEIGHTS), float(_HEIGHTS.max())
_MEANS = (np.roll(_HEIGHTS, 1) + 2 * _HEIGHTS + np.roll(_HEIGHTS, -1)) / 4
_LEVELS = np.stack([_MEANS, np.roll(_MEANS, -1) - _MEANS], axis=1)
# A tile's height and rise, and the heights at which its two neighbours meet it.
_TILES = np.stack(
    [_HEIGHTS, _RISES, np.roll(_HEIGHTS + _RISES / 2, 1), np.roll(_HEIGHTS - _RISES / 2, -1)], 1
)


class Underfoot(NamedTuple):
    """The ground at some points, each `[..., points]`. Heights are from `level`, in metres.

    Attributes:
        height: That of the tile below.
        edge: That of the next tile, where it is nearest.
        offset: How far along the course that edge is from the point.
    """

    height: Array
    edge: Array
    offset: Array


def tile(index: Array) -> tuple[Array, Array]:
    """The height and the rise of the tiles with these numbers, in sizes."""
    row = _rows(_TILES, index)
    return row[..., 0], row[..., 1]


def level(place: Array) -> tuple[Array, Array]:
    """The mean height of the ground under the robot, which has no steps, and its slope."""
    part = PLACE.split(place)
    tiles = part["along"] / TREAD - 0.5
    index = tiles // 1
    row = _rows(_LEVELS, index)
    height = row[..., 0] + row[..., 1] * (tiles - index)
    return part["size"] * height, part["size"] * row[..., 1] / TREAD


def underfoot(place: Array, points: Array) -> Underfoot:
    """`points` has the x of each in the base's frame, then each y, and each z."""
    xp, part = place.__array_namespace__(), PLACE.split(place)
    by_axis = points.reshape(*points.shape[:-1], 3, -1)
    tiles = (part["along"] + (part["direction"][..., None] * by_axis).sum(axis=-2)) / TREAD
    row, within, base = _rows(_TILES, tiles // 1), tiles % 1 - 0.5, level(place)[0]
    return Underfoot(
        part["size"] * (row[..., 0] + row[..., 1] * within) - base,
        part["size"] * xp.where(within < 0, row[..., 2], row[..., 3]) - base,
        TREAD * (xp.where(within < 0, -0.5, 0.5) - within),
    )


def moved(place: Array, velocity: Array, gyro: Array, seconds: float) -> Array:
    """The place after a short time at these velocities, which are in the base's frame."""
    part = PLACE.split(place)
    part["along"] = part["along"] + seconds * (part["direction"] * velocity).sum(-1)[..., None]
    turn = seconds * cross(gyro, part["direction"])
    part["direction"] = part["direction"] - turn + seconds / 2 * cross(gyro, turn)
    return PLACE.join(part)


def _rows(table: np.ndarray, index: Array) -> Array:
    return index.__array_namespace__().take(table, index.astype(np.int32) % len(table), axis=0)
