"""Where a robot's marks should be: the source at the robot's size, with its feet planted."""

from typing import NamedTuple

import numpy as np

from seail_jax.motion.retarget.footing import foot_turns, planted
from seail_jax.motion.retarget.skeleton import Match, length
from seail_jax.motion.retarget.stance import Stance
from seail_jax.robot.anatomy import Anatomy
from seail_jax.robot.limbs import Mark
from seail_jax.robot.rotations import UP, unit

_TALL_QUANTILE = 0.75  # Of a leg's height over a clip: above its crouches, and below its leaps.
_REACH_QUANTILE, _MOST_REACH = 0.98, 0.9  # Of its length. Near straight, a knee must whip.


class Goals(NamedTuple):
    """In metres, over a floor at height 0.

    Attributes:
        marks: `[frames, legs, Mark, 3]`, of which the solver uses the roots and the feet.
        source: `[frames, points, 3]`: the whole skeleton, at the robot's size.
        trunk: `[frames, 3, 3]`: rotations whose columns are the hips' forward, left and up.
        down: `[frames, legs]`: which feet are planted.
    """

    marks: np.ndarray
    source: np.ndarray
    trunk: np.ndarray
    down: np.ndarray


def find_goals(
    points: np.ndarray, match: Match, stance: Stance, anatomy: Anatomy, fps: float
) -> Goals:
    """`points` are upright, and in legs."""
    legs, points = anatomy.legs, points - stance.origin[:, None]
    hips, _, ends, _ = np.moveaxis(points[:, match.limbs[:legs]], 2, 0)
    hips, ends = (each - stance.levels[:, None] * UP for each in (hips, ends))
    drops = np.quantile((hips - ends)[..., 2], _TALL_QUANTILE, axis=0)
    if legs == 4:  # It stands level, although its shoulders may be lower than its hips.
        hips = hips + (drops.mean() - drops.reshape(2, 2).mean(axis=1).repeat(2))[:, None] * UP
    rest, scale = anatomy.places[:legs] @ anatomy.axes, anatomy.leg_length
    if not anatomy.limbs[0].has_bones:  # It stands no taller than at rest, and can reach.
        height = (rest[:, Mark.ROOT] - rest[:, Mark.END])[:, 2].mean()
        reach = np.quantile(length(hips - ends), _REACH_QUANTILE, axis=0).max()
        scale = 1 / max(1 / scale, drops.mean() / height, reach / (_MOST_REACH * scale))
    trunk = _trunk(hips, points[:, match.limbs[legs:, Mark.ROOT]])
    offsets = rest[:, Mark.ROOT] - rest[:, Mark.ROOT].mean(axis=0)
    roots = scale * hips.mean(axis=1, keepdims=True) + offsets @ trunk.swapaxes(1, 2)
    ends = scale * ends + (roots - scale * hips) * [1, 1, 0]  # As far from each hip, in scale.

    marks = np.zeros((len(points), legs, len(Mark), 3))
    for leg, (limb, down) in enumerate(zip(anatomy.limbs[:legs], stance.down.T, strict=True)):
        sole = rest[leg, Mark.END : Mark.ABOVE] - rest[leg, Mark.END]
        height = (limb.radius - sole[:, 2].min()) * UP
        turns = foot_turns(points[:, match.limbs[leg]], trunk, down, fps)
        foot = (ends[:, leg] + height)[:, None] + sole @ turns.swapaxes(1, 2)
        marks[:, leg, Mark.END : Mark.ABOVE] = planted(foot, down, limb, fps)
        marks[:, leg, Mark.ROOT] = roots[:, leg] + height
    return Goals(marks, scale * points, trunk, stance.down)


def _trunk(hips: np.ndarray, shoulders: np.ndarray) -> np.ndarray:
    left = (hips[:, ::2] - hips[:, 1::2]).sum(axis=1)
    if hips.shape[1] == 4:
        forward = unit((hips[:, 2:] - hips[:, :2]).sum(axis=1))
        up = unit(np.cross(forward, left))
        return np.stack([forward, np.cross(up, forward), up], axis=-1)
    spine = shoulders.mean(axis=1) - hips.mean(axis=1) if shoulders.size else UP
    forward, left = unit(np.cross(left, spine)), unit(left)
    return np.stack([forward, left, np.cross(forward, left)], axis=-1)
