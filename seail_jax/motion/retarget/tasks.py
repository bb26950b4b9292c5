"""What the solver minimises: weighted sums of a robot's marks, each with a target in each frame."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from seail_jax.motion.retarget.goals import Goals
from seail_jax.motion.retarget.skeleton import Match, length
from seail_jax.robot.anatomy import Anatomy
from seail_jax.robot.limbs import Mark
from seail_jax.robot.rotations import UP, unit

# Weights of errors in radians.
_BONE, _HIPS, _SHOULDERS, _PELVIS, _LEVEL_SOLE = 1.0, 1.5, 0.7, 0.5, 5.0
# Weights of errors in legs.
_ROOT, _SWINGING, _SKIMMING, _PLANTED = 4.0, 3.0, 20.0, 60.0
# In legs. With each such height a foot's planted weight falls by e, and that of its height alone.
_NEAR_FLOOR, _LOW = 0.008, 0.05


class IkTask(NamedTuple):
    """`sum(shares * marks)` should be `targets`.

    Attributes:
        shares: `[limbs, Mark]`.
        targets: `[frames, 3]`.
        weights: Of the errors in metres. They broadcast to the shape of `targets`.
    """

    shares: np.ndarray
    targets: np.ndarray
    weights: np.ndarray | float


def bone_tasks(goals: Goals, match: Match, anatomy: Anatomy) -> Iterator[IkTask]:
    """The bones that robot and source share point the same way: the limbs' and the trunk."""
    mark, source = _selectors(anatomy), goals.source[:, match.limbs]
    for index, limb in enumerate(anatomy.limbs[: len(match.limbs)]):
        for start in (Mark.ROOT, Mark.MIDDLE) if limb.has_bones else ():
            along = source[:, index, start + 1] - source[:, index, start]
            yield _pointing(mark[index, start + 1] - mark[index, start], along, _BONE, anatomy)
    if anatomy.legs == 2 and len(anatomy.limbs) == len(match.limbs) == 4:
        spine = np.array([-0.5, -0.5, 0.5, 0.5])
        shares = np.tensordot(spine, mark[:, Mark.ROOT], 1)
        yield _pointing(shares, spine @ source[:, :, Mark.ROOT], _BONE, anatomy)


def all_tasks(goals: Goals, match: Match, anatomy: Anatomy) -> Iterator[IkTask]:
    mark, size = _selectors(anatomy), anatomy.leg_length
    yield from bone_tasks(goals, match, anatomy)
    if anatomy.legs == 2:
        roots = mark[:, Mark.ROOT]
        yield _pointing(roots[0] - roots[1], goals.trunk[..., 1], _HIPS, anatomy)
        yield _pointing(mark[0, Mark.ABOVE] - roots[0], goals.trunk[..., 2], _PELVIS, anatomy)
        if len(anatomy.limbs) == len(match.limbs) == 4:
            left, right = goals.source[:, match.limbs[2:, Mark.ROOT]].swapaxes(0, 1)
            yield _pointing(roots[2] - roots[3], left - right, _SHOULDERS, anatomy)
    for leg, limb in enumerate(anatomy.limbs[: anatomy.legs]):
        own = goals.marks[:, leg]
        yield IkTask(mark[leg, Mark.ROOT], own[:, Mark.ROOT], _ROOT / size)
        heights = np.maximum(own[..., 2:] - limb.radius, 0) / size
        nearness, low = np.exp(-heights / _NEAR_FLOOR), np.exp(-heights / _LOW)
        for point in (Mark.TOE, Mark.HEEL):
            weights = _SWINGING + _PLANTED * nearness[:, point] + _SKIMMING * low[:, point] * UP
            yield IkTask(mark[leg, point], own[:, point], weights / size)
        if width := length(limb.places[Mark.EDGE] - limb.places[Mark.HEEL]):
            weights = _BONE / 2 + _LEVEL_SOLE * nearness[:, [Mark.TOE, Mark.HEEL]].max(axis=1)
            across = mark[leg, Mark.EDGE] - mark[leg, Mark.HEEL]
            yield IkTask(across, own[:, Mark.EDGE] - own[:, Mark.HEEL], weights * UP / width)


def _selectors(anatomy: Anatomy) -> np.ndarray:
    """`[limb, mark]` holds the shares that pick that one mark."""
    shape = anatomy.bodies.shape
    return np.eye(anatomy.bodies.size).reshape(*shape, *shape)


def _pointing(shares: np.ndarray, along: np.ndarray, weight: float, anatomy: Anatomy) -> IkTask:
    own = float(length(np.tensordot(shares, anatomy.places)))
    return IkTask(shares, own * unit(along), weight / own)
