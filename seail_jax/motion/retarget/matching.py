"""Which of a skeleton's limbs is which, and which way is up."""

import numpy as np

from seail_jax.core.errors import InputError
from seail_jax.motion.retarget.skeleton import Match, length
from seail_jax.motion.retarget.trees import Tree
from seail_jax.robot.limbs import Mark
from seail_jax.robot.rotations import unit

_AXES = np.vstack([np.eye(3), -np.eye(3)])
_UPRIGHT = 0.8  # The cosine of a trunk that is within 37° of the vertical.
# The shares of upright frames below which a body is on all fours, and above which it is a person.
# Between them it may be a person who gets up or a dog that rears, and the robot decides.
_ON_ALL_FOURS, _ON_TWO_LEGS = 0.02, 0.6
_THIRD_PAIR = 0.8  # Of the second's size. A pair as large may be the one that is meant.
_ALIGNED = 0.6  # The least mean cosine between the lines of the hips and of the shoulders.
_CLEAR = 0.02  # Of a leg. Smaller signs of a body's front may be noise.


class NoMatchError(InputError):
    """The limbs are in doubt."""


def find_match(tree: Tree, robot_legs: int) -> Match:
    """From the tree and the motion, whatever the names, the unit and the axes."""
    pairs = tree.pairs()
    sizes = [tree.size(pair[0]) for pair in pairs]
    if not pairs:
        raise NoMatchError("No two limbs of the capture are alike, so its legs are in doubt.")
    if pairs[2:] and sizes[2] > _THIRD_PAIR * sizes[1]:
        raise NoMatchError(
            f"The capture has {len(pairs)} pairs of limbs, so its legs are in doubt."
        )
    limbs = np.array([[*limb, tree.toe(*limb[1:])] for pair in pairs[:2] for limb in pair])
    up = up_axis(tree.points, limbs[:2])
    roots = tree.points[:, limbs[:, Mark.ROOT]]
    trunk = roots[:, -2:].mean(axis=1) - roots[:, :2].mean(axis=1)
    upright = np.mean(abs(unit(trunk) @ up) > _UPRIGHT) if pairs[1:] else 1.0
    legs = 4 if upright < _ON_ALL_FOURS else 2 if upright > _ON_TWO_LEGS else robot_legs
    order = np.mean(trunk @ up) if legs == 2 else _front(tree, limbs, trunk, up, 2 * sizes[0])
    if order < 0:
        limbs, trunk = np.roll(limbs, 2, axis=0), -trunk
    if legs == 4:
        limbs[:, Mark.END] = limbs[:, Mark.TOE]
    if (side := handedness(tree.points, Match(limbs, legs), up)) == 0:
        raise NoMatchError("Neither the capture's knees nor its feet show which way it faces.")
    limbs[:2] = limbs[:2][::side]
    roots = tree.points[:, limbs[:, Mark.ROOT]]
    across = unit(roots[:, ::2] - roots[:, 1::2])
    alignment = np.sum(across[:, 0] * across[:, -1], axis=1).mean()
    if abs(alignment) < _ALIGNED:
        raise NoMatchError("The capture's pairs of limbs are not side by side, so are in doubt.")
    limbs[2:] = limbs[2:][:: int(np.sign(alignment))]
    return Match(limbs, legs)


def up_axis(points: np.ndarray, legs: np.ndarray) -> np.ndarray:
    """The axis along which the legs stand, and the lowest point stays level."""
    reach = points[:, legs[:, Mark.ROOT]] - points[:, legs[:, Mark.END]]
    half_leg = length(reach).mean() / 2
    unevenness = (points[:, legs.ravel()] @ _AXES.T).min(axis=1).std(axis=0)
    # A body that lies down is as long along the floor. Steps move the lowest point by half a leg.
    return _AXES[np.argmax(_AXES @ reach.mean(axis=(0, 1)) - unevenness.clip(0, half_leg))]


def handedness(points: np.ndarray, match: Match, up: np.ndarray) -> int:
    """1 if the first limb is on the left, -1 if it is on the right, and 0 if nothing shows that."""
    root, middle, end, toe = np.moveaxis(points[:, match.limbs], 2, 0)
    left = unit(root[:, 0] - root[:, 1])
    if match.legs == 4:
        ahead, rising = (root[:, 2:] - root[:, :2]).mean(axis=1), up
    else:  # Toes point forward, and so do knees.
        rising = unit(root - end)[:, :2].mean(axis=1)
        ahead = (toe - end + middle - (root + end) / 2)[:, :2].mean(axis=1)
    evidence = np.sum(np.cross(left, rising) * ahead, axis=1).mean()
    return _sign(evidence, length(root - end)[:, :2].mean())


def _front(tree: Tree, limbs: np.ndarray, trunk: np.ndarray, up: np.ndarray, size: float) -> int:
    """1 if a quadruped's second pair is at its front, and otherwise -1.

    Three signs vote: hind feet are the longer, the head is above the tail, and it goes forward.
    """
    feet = tree.paths[limbs[:, Mark.END], limbs[:, Mark.TOE]]
    centre = tree.points[:, limbs[:, Mark.ROOT]].mean(axis=1)
    ahead = np.einsum("fpi,fi->p", tree.points - centre[:, None], unit(trunk))
    heights = (tree.points @ up).mean(axis=0)
    signs = (
        feet[:2].mean() - feet[2:].mean(),
        heights[ahead > 0].max(initial=heights.min()) - heights[ahead <= 0].max(),
        np.sum(np.diff(centre, axis=0) * unit(trunk)[1:]),
    )
    if not (votes := sum(_sign(each, size) for each in signs)):
        raise NoMatchError("Nothing shows which end of the capture is its front.")
    return int(np.sign(votes))


def _sign(evidence: float, size: float) -> int:
    return int(np.sign(evidence)) if abs(evidence) > _CLEAR * size else 0
