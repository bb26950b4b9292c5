"""Where a robot's marks should be: the source at the robot's size, with its feet planted."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage
from scipy.spatial.transform import Rotation

from seail_jax.motion.retarget.skeleton import Match
from seail_jax.motion.retarget.stance import bridged, find_stance, smoothed
from seail_jax.robot.anatomy import Anatomy, Limb, Mark
from seail_jax.robot.rotations import UP, unit

_TALL_QUANTILE = 0.75  # Of a leg's height over a clip: above its crouches, and below its leaps.
_FOOT_SECONDS = 0.025  # A foot's direction is noisy, and is smoothed over this time.
_HINT = 0.15  # What the knee and the hips count in the heading of a foot.
_FLAT_QUANTILE = 0.25  # Of a planted foot's downward pitch. The rest has its heel up.
# The radians of pitch that count as none, when a foot lands or leaves, and once it has settled.
_FLAT, _SETTLED_FLAT = 0.1, 0.45
_PUSH_SECONDS, _LEVELLING_SECONDS = 0.5, 0.2  # The time that it takes to settle, and to level out.
_PIVOT = 1.5  # Radians a second. A planted foot that turns faster does so on purpose.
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
    rest = anatomy.places[:legs] @ anatomy.axes
    drops = np.quantile((hips - ends)[..., 2], _TALL_QUANTILE, axis=0)
    scale = anatomy.leg_length
    if not anatomy.limbs[0].has_bones and drops.mean() > 0:  # It stands no taller than at rest.
        scale = min(scale, (rest[:, Mark.ROOT] - rest[:, Mark.END])[:, 2].mean() / drops.mean())
    # With its feet on the floor, the source stands level, whatever the heights of its own joints.
    hips, ends = (each - stance.levels[:, :1] * UP for each in (hips, ends))
    if legs == 4:
        hips = hips + (drops.mean() - drops.reshape(2, 2).mean(axis=1).repeat(2))[:, None] * UP
    trunk = _trunk(hips, points[:, match.limbs[legs:, Mark.ROOT]])
    offsets = rest[:, Mark.ROOT] - rest[:, Mark.ROOT].mean(axis=0)
    roots = scale * hips.mean(axis=1, keepdims=True) + offsets @ trunk.swapaxes(1, 2)
    shifts = (roots - scale * hips) * [1, 1, 0]
    if legs == 2:  # Wider hips take the feet apart, but would push crossed ones into each other.
        feet, own = (np.vecdot(each[:, 0] - each[:, 1], trunk[..., 1]) for each in (ends, hips))
        shifts *= smoothed(np.clip(feet / own, 0, 1), _LEVELLING_SECONDS, fps)[:, None, None]

    marks = np.zeros((len(points), legs, len(Mark), 3))
    for leg, (limb, down) in enumerate(zip(anatomy.limbs[:legs], stance.down.T, strict=True)):
        sole = rest[leg, Mark.END : Mark.ABOVE] - rest[leg, Mark.END]
        height = (limb.radius - sole[:, 2].min()) * UP
        turns = _foot_turns(points[:, match.limbs[leg]], trunk, down, fps)
        foot = (scale * ends[:, leg] + shifts[:, leg] + height)[:, None] + sole @ turns.swapaxes(
            1, 2
        )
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
    """`[frames, 3, 3]`, from a leg's hip, knee, ankle and toe. A planted foot lies flat if it can."""
    thigh, shin, along = unit(smoothed(np.diff(leg, axis=1), _FOOT_SECONDS, fps)).swapaxes(0, 1)
    if not along.any():  # Without a toe, it is level and faces as the hips do.
        along = unit(np.cross(trunk[..., 1], UP))
    # The ankle's axis. Where the toe is pointed, the knee's and the hips' show it.
    left = np.cross(along, shin) + _HINT * (2 * np.cross(thigh, shin) + trunk[..., 1])
    left = unit(np.cross(along, np.cross(left, along)))
    yaw, roll = np.unwrap(np.arctan2(-left[:, 0], left[:, 1])), np.arcsin(left[:, 2].clip(-1, 1))
    ahead = unit(np.cross(left, UP))
    pitch = np.arctan2(np.vecdot(along, np.cross(left, ahead)), np.vecdot(along, ahead))
    pitch -= np.quantile(pitch[down] if down.any() else pitch, _FLAT_QUANTILE)
    pitch = (pitch + np.pi) % (2 * np.pi) - np.pi

    is_up = np.minimum(_seconds_from(down, fps) / _LEVELLING_SECONDS, 1)
    is_settled = np.minimum(_seconds_from(~down, fps) / _PUSH_SECONDS, 1)
    flat = (1 - is_up) * (_FLAT + is_settled * (_SETTLED_FLAT - _FLAT))
    steps = np.diff(yaw)[:, None]
    yaw += _undoing(steps * np.clip(2 - abs(steps) * fps / _PIVOT, 0, 1), down, fps)[:, 0]
    angles = np.column_stack([yaw, roll * is_up, pitch - pitch.clip(-flat, flat)])
    return Rotation.from_euler("ZXY", angles).as_matrix()


def _seconds_from(frames: np.ndarray, fps: float) -> np.ndarray:
    """From each frame to the nearest of those in a mask."""
    if not frames.any():
        return np.full(len(frames), np.inf)
    return ndimage.distance_transform_edt(~frames) / fps


def _planted(foot: np.ndarray, down: np.ndarray, limb: Limb, fps: float) -> np.ndarray:
    """The marks from `END` to `EDGE`, moved so that the lower of toe and heel stays on the floor."""
    sole = foot[:, 1:3]
    heights = sole[..., 2] - limb.radius
    lower = (heights[1:] + heights[:-1]).argmin(axis=1)
    slips = np.diff(sole[..., :2], axis=0)[np.arange(len(lower)), lower]
    lowest = heights.min(axis=1, keepdims=True)
    rise = np.minimum(_seconds_from(down, fps) / _LIFT_SECONDS, 1)
    least = _LIFT * limb.bone_lengths.sum() * rise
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
    stances, count = ndimage.label(down)
    means = [ndimage.mean(column, stances, np.arange(count + 1)) for column in sums.T]
    return sums - bridged(np.transpose(means)[stances], down)
