"""A foot's path: how it is turned, and holding it on the floor while it is down."""

import numpy as np
from scipy import ndimage
from scipy.spatial.transform import Rotation

from seail_jax.motion.retarget.signals import bridged, ramp, smoothed
from seail_jax.robot.limbs import Limb
from seail_jax.robot.rotations import UP, unit

_FOOT_SECONDS = 0.025  # A foot's direction is noisy, and is smoothed over this time.
_HINT = 0.15  # What the knee and the hips count in the heading of a foot.
_FLAT_QUANTILE = 0.25  # Of a planted foot's downward pitch. The rest has its heel up.
# The radians of pitch that count as none, when a foot lands or leaves, and once it has settled.
_FLAT, _SETTLED_FLAT = 0.1, 0.45
_PUSH_SECONDS, _LEVELLING_SECONDS = 0.5, 0.2  # The time that it takes to settle, and to level out.
_LYING = 0.25  # The sine of a shin's slope below which its foot bears no weight.
# Radians a second. A planted foot that turns faster does so on purpose, and then by a glitch.
_PIVOT, _FASTEST_PIVOT = 1.5, 12.0
_PIVOT_PITCH = 0.15  # Radians.
_LIFT, _LIFT_SECONDS = 0.03, 0.08  # A swinging foot rises by at least so many legs, in this time.
_SETTLING_SECONDS = 0.025  # A foot comes to rest, and leaves it, over about this time.


def foot_turns(leg: np.ndarray, trunk: np.ndarray, down: np.ndarray, fps: float) -> np.ndarray:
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
    pitch -= np.minimum(pitch, 0) * is_settled * (1 - is_up)  # Nobody stays on a heel.
    steps = np.diff(yaw, append=yaw[-1])
    pivots = np.clip(abs(steps) * fps / _PIVOT - 1, 0, 1)
    kept = np.clip(steps * pivots, -_FASTEST_PIVOT / fps, _FASTEST_PIVOT / fps)
    yaw += _undoing((steps - kept)[:-1, None], down, fps)[:, 0]
    # A foot that turns on the floor does so on its toe.
    pitch += (pitch >= 0) * _PIVOT_PITCH * smoothed(pivots * down, 2 * _FOOT_SECONDS, fps)
    angles = np.column_stack([yaw, roll * is_up, pitch])
    return Rotation.from_euler("ZXY", angles).as_matrix()


def planted(foot: np.ndarray, down: np.ndarray, limb: Limb, fps: float) -> np.ndarray:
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
