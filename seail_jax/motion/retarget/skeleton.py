"""`Skeleton`, the one form that every source takes: points on a tree, frame by frame."""

import dataclasses
from typing import NamedTuple

import numpy as np

from seail_jax.core.errors import InputError

MOST_POINTS = 500  # A full rig with fingers and a face has about 200.

_LONGEST_STRIDE = 2.0  # Seconds.
_MOST_SEAM, _LEAST_TRAVEL = 0.6, 4.0  # Of a stride, over the mean swing of its points.


@dataclasses.dataclass(frozen=True, eq=False)
class Skeleton:
    """In any unit and along any axes, until it is stood upright.

    Attributes:
        points: `[frames, points, 3]`.
        parents: The index of each point's parent, or -1 for the root.
    """

    points: np.ndarray
    parents: np.ndarray
    names: tuple[str, ...]
    fps: float

    @property
    def is_one_stride(self) -> bool:
        """Whether it is short, ends in the pose that it starts in, and travels at both ends."""
        centres = self.points.mean(axis=1)
        poses, steps = self.points - centres[:, None], np.diff(centres, axis=0)
        swing, step = length(poses - poses.mean(axis=0)).mean(), steps.mean(axis=0)
        return bool(
            len(steps) <= _LONGEST_STRIDE * self.fps
            and length(poses[-1] - poses[0]).mean() < _MOST_SEAM * swing
            and length(centres[-1] - centres[0]) > _LEAST_TRAVEL * swing
            and (steps[[0, -1]] @ step > step @ step / 2).all()
        )


class Match(NamedTuple):
    """Which points are a skeleton's limbs, in the order of an `Anatomy`'s.

    Attributes:
        limbs: `[2 or 4, 4]`: the points from `Mark.ROOT` to `Mark.TOE`. A limb with no toe has its
            end twice, and so has a quadruped's, where that is the paw.
        legs: How many of the limbs are legs.
    """

    limbs: np.ndarray
    legs: int


class Capture(NamedTuple):
    """A source as it was read. It has a `match` if it states its limbs."""

    skeleton: Skeleton
    match: Match | None
    format: str


def check_count(points: int) -> None:
    if points > MOST_POINTS:
        raise InputError(f"The capture has {points:,} points, and the limit is {MOST_POINTS}.")


def length(vectors: np.ndarray) -> np.ndarray:
    return np.linalg.norm(vectors, axis=-1)
