"""Where a robot's marks should be: the source at the robot's size, with its feet planted."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage
from scipy.spatial.transform import Rotation

from seail_jax.motion.retarget.signals import bridged, ramp, smoothed
from seail_jax.motion.retarget.skeleton import Match, length
from seail_jax.motion.retarget.stance import find_stance
from seail_jax.robot.anatomy import Anatomy, Limb, Mark
from seail_jax.robot.rotations import UP, unit

_TALL_QUANTILE = 0.75  # Of a leg's height over a clip: above its crouches, and below its leaps.
_REACH_QUANTILE, _MOST_REACH = 0.98, 0.9  # Of its length. Near straight, a knee must whip.
_FOOT_SECONDS = 0.025  # A foot's direction is noisy, and is smoothed over this time.
_HINT = 0.15  # What the knee and the hips count in the heading of a foot.
_FLAT_QUANTILE = 0.25  # Of a planted foot's downward pitch. The rest has its heel up.
# The radians of pitch that count as none, when a foot lands or leaves, and once it has settled.
_FLAT, _SETTLED_FLAT = 0.1, 0.45
_PUSH_SECONDS, _LEVELLING_SECONDS = 0.5, 0.2  # The time that it takes to settle, and to level out.
_LYING = 0.25  # The sine of a shin's slope below which its foot bears no weight.
_PIVOT = 1.5  # Radians a second. A planted foot that turns faster does so on purpose.
_PIVOT_PITCH = 0.15  # Radians.
_LIFT, _LIFT_SECONDS = 0.03, 0.08  # A swinging foot rises by at least so many legs, in this time.
_SETTLING_SECONDS = 0.025  # A foot comes to rest, and leaves it, over about this time.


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


def find_goals(points: np.ndarray, match: Match, anatomy: Anatomy, fps: float) -> Goals:
    """`points` are upright, and in legs."""
    legs, stance = anatomy.legs, find_stance(points, match, fps)
    points = points - stance.origin[:, None]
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
        turns = _foot_turns(points[:, match.limbs[leg]], trunk, down, fps)
        foot = (ends[:, leg] + height)[:, None] + sole @ turns.swapaxes(1, 2)
        marks[:, leg, Mark.END : Mark.ABOVE] = _planted(foot, down, limb, fps)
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


def _foot_turns(leg: np.ndarray, trunk: np.ndarray, down: np.ndarray, fps: float) -> np.ndarray:
    """`[frames, 3, 3]`, from a leg's hip, knee, ankle and toe. A planted foot mostly lies flat."""
    thigh, shin, along = unit(smoothed(np.diff(leg, axis=1), _FOOT_SECONDS, fps)).swapaxes(0, 1)
    if not along.any():  # Without a toe, it is level and faces as the hips do.
        along = unit(np.cross(trunk[..., 1], UP))
    # The ankle's axis. Where the toe is pointed, the knee's and the hips' show it.
    left = np.cross(along, shin) + _HINT * (2 * np.cross(thigh, shin) + trunk[..., 1])
    left = unit(np.cross(along, np.cross(left, along)))
    yaw, roll = np.unwrap(np.arctan2(-left[:, 0], left[:, 1])), np.arcsin(left[:, 2].clip(-1, 1))
    ahead = unit(np.cross(left, UP))
    pitch = np.arctan2(np.vecdot(along, np.cross(left, ahead)), np.vecdot(along, ahead))
    is_lying = np.clip(2 + shin[:, 2] / _LYING, 0, 1)
    stands = down & (is_lying == 0)
    pitch -= np.quantile(pitch[stands] if stands.any() else pitch, _FLAT_QUANTILE)
    pitch = (pitch + np.pi) % (2 * np.pi) - np.pi

    is_up = np.maximum(ramp(down, _LEVELLING_SECONDS, fps), is_lying)
    is_settled = ramp(~down, _PUSH_SECONDS, fps)
    flat = (1 - is_up) * (_FLAT + is_settled * (_SETTLED_FLAT - _FLAT))
    pitch -= pitch.clip(-flat, flat)
    steps = np.diff(yaw, append=yaw[-1])
    pivots = np.clip(abs(steps) * fps / _PIVOT - 1, 0, 1)
    yaw += _undoing((steps * (1 - pivots))[:-1, None], down, fps)[:, 0]
    # A foot that turns on the floor does so on its toe.
    pitch += (pitch >= 0) * _PIVOT_PITCH * smoothed(pivots * down, 2 * _FOOT_SECONDS, fps)
    angles = np.column_stack([yaw, roll * is_up, pitch])
    return Rotation.from_euler("ZXY", angles).as_matrix()


def _planted(foot: np.ndarray, down: np.ndarray, limb: Limb, fps: float) -> np.ndarray:
    """The marks from `END` to `EDGE`, moved so that the lower of toe and heel stays planted."""
    sole = foot[:, 1:3]
    heights = sole[..., 2] - limb.radius
    lower = (heights[1:] + heights[:-1]).argmin(axis=1)
    slips = np.diff(sole[..., :2], axis=0)[np.arange(len(lower)), lower]
    lowest = heights.min(axis=1, keepdims=True)
    least = _LIFT * limb.bone_lengths.sum() * ramp(down, _LIFT_SECONDS, fps)
    lifted = np.maximum((lowest - bridged(lowest, down))[:, 0], least)
    return foot + np.column_stack([_undoing(slips, down, fps), lifted - lowest[:, 0]])[:, None]


def _undoing(steps: np.ndarray, down: np.ndarray, fps: float) -> np.ndarray:
    """What to add to a path to cancel these of its steps while the foot is down.

    It averages zero in each stance, and is given back during the swing.
    """
    is_held = (down[1:] & down[:-1]).astype(float)
    # Steps just outside a stance are cancelled in part, so that the foot does not stop dead.
    shares = np.minimum(2 * smoothed(is_held, _SETTLING_SECONDS, fps), 1).clip(is_held)
    sums = -np.cumsum(np.vstack([0 * steps[:1], steps * shares[:, None]]), axis=0)
    stances = ndimage.label(down)[0]
    means = [np.bincount(stances, each) / np.bincount(stances).clip(1) for each in sums.T]
    return sums - bridged(np.transpose(means)[stances], down)
