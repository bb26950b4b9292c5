"""When a source's feet are on the floor, and where that floor is.

Lengths are in legs, so that the same figures serve a person, a dog and a robot.
"""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from seail_jax.motion.retarget.signals import bridged, smoothed
from seail_jax.motion.retarget.skeleton import Match, length
from seail_jax.robot.limbs import Mark

_LONGEST_FLIGHT = 1.0  # Seconds. A body that stays up for longer has had its floor drift.
_THICKNESS = np.array([0.12, 0.05, 0.0, 0.0])  # Of the flesh under each mark, when it lies.
_DOWN_QUANTILE = 0.1  # A foot is down for more of the time than this, even in a run.
_MOST_UNEVEN = 0.05  # Between the levels of a left and a right foot. More is a foot held up.
# A foot is down within an ellipse of this height, and this speed plus a share of the body's.
_HEIGHT, _SPEED, _SHARE_OF_SPEED = 0.12, 0.55, 0.2
_FALLING = 5.0  # Legs a second squared, which is under half of gravity for a person.
_SHORTEST_SWING, _SHORTEST_STANCE = 0.14, 0.05  # Seconds. Less is noise.


class Stance(NamedTuple):
    """Each has a row for each frame.

    Attributes:
        origin: The point of the floor to measure from, which follows its drift or a treadmill.
        down: `[frames, legs]`.
        levels: `[legs]`: how high each leg's end is above the floor when it is down.
    """

    origin: np.ndarray
    down: np.ndarray
    levels: np.ndarray


def find_stance(points: np.ndarray, match: Match, fps: float) -> Stance:
    """`points` are upright, and in legs."""
    window = 2 * round(_LONGEST_FLIGHT * fps / 2) + 1
    lowest = (points[:, match.limbs, 2] - _THICKNESS).min(axis=(1, 2))
    floor = smoothed(ndimage.grey_opening(lowest, window, mode="reflect"), _LONGEST_FLIGHT / 4, fps)
    feet = points[:, match.limbs[: match.legs, Mark.END :]]
    heights = feet[..., 2] - floor[:, None, None]
    levels = np.quantile(heights, _DOWN_QUANTILE, axis=0)
    levels = np.minimum(levels, levels[np.arange(match.legs) ^ 1] + _MOST_UNEVEN)
    heights = np.maximum(heights - levels, 0)

    velocities = np.gradient(feet, axis=0) * fps
    belt = _usual_velocity(velocities, heights, window)
    body = np.gradient(points[:, match.limbs[: match.legs, Mark.ROOT]].mean(axis=1), axis=0) * fps
    most = _SPEED + _SHARE_OF_SPEED * smoothed(length(body - belt), _LONGEST_FLIGHT / 4, fps)
    speeds = length(velocities - belt[:, None, None]) / most[:, None, None]
    distances = np.hypot(heights / _HEIGHT, speeds)
    is_down, lows = distances.min(axis=2) < 1, heights.min(axis=2)
    # A body that is not falling stands on something, as on a toe that drags through a pirouette.
    rising = np.gradient(smoothed(body[:, 2], _SHORTEST_STANCE / 2, fps)) * fps
    swing, stance = (2 * int(each * fps / 2) + 1 for each in (_SHORTEST_SWING, _SHORTEST_STANCE))
    needs_one = ~is_down.any(axis=1) & ndimage.minimum_filter1d(rising > -_FALLING, swing)
    is_down |= needs_one[:, None] & (lows <= lows.min(axis=1, keepdims=True).clip(0, _HEIGHT))
    down = ndimage.grey_opening(ndimage.grey_closing(is_down, (swing, 1)), (stance, 1))

    # What the stillest point slides, the whole body does.
    slip = _usual_velocity(velocities, distances, window)[:, :2]
    slip = smoothed(bridged(slip, down.any(axis=1)), _LONGEST_FLIGHT / 4, fps)
    return Stance(np.column_stack([np.cumsum(slip, axis=0) / fps, floor]), down, levels[:, 0])


def _usual_velocity(velocities: np.ndarray, ranks: np.ndarray, window: int) -> np.ndarray:
    """The running median over the floor, of the point with the least of `ranks` in each frame."""
    frames = np.arange(len(ranks))
    least = velocities.reshape(len(ranks), -1, 3)[frames, ranks.reshape(len(ranks), -1).argmin(1)]
    return ndimage.median_filter(least, (window, 1), mode="reflect") * [1, 1, 0]
