"""When a source's feet are on the floor, and where that floor is.

Lengths are in legs, so that the same figures serve a person, a dog and a robot.
"""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from seail_jax.motion.retarget.signals import bridged, smoothed
from seail_jax.motion.retarget.skeleton import Match, length
from seail_jax.robot.anatomy import Mark

_LONGEST_FLIGHT = 1.0  # Seconds. A body that stays up for longer has had its floor drift.
_DOWN_QUANTILE = 0.1  # A foot is down for more of the time than this, even in a run.
_MOST_UNEVEN = 0.05  # Between the levels of a left and a right foot. More is a foot held up.
# A foot is down within an ellipse of this height, and this speed plus a share of the body's.
_HEIGHT, _SPEED, _SHARE_OF_SPEED = 0.12, 0.55, 0.2
_SHORTEST = 0.05  # Seconds of a stance or a swing. Less is noise.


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
    lowest = points[:, match.limbs.ravel(), 2].min(axis=1)
    floor = smoothed(ndimage.grey_opening(lowest, window, mode="reflect"), _LONGEST_FLIGHT / 4, fps)
    feet = points[:, match.limbs[: match.legs, Mark.END :]]
    heights = feet[..., 2] - floor[:, None, None]
    levels = np.quantile(heights, _DOWN_QUANTILE, axis=0)
    levels = np.minimum(levels, levels[np.arange(match.legs) ^ 1] + _MOST_UNEVEN)
    heights = np.maximum(heights - levels, 0)

    velocities = np.gradient(feet, axis=0) * fps
    flat = velocities.reshape(len(feet), -1, 3)
    of_lowest = flat[np.arange(len(feet)), heights.reshape(len(feet), -1).argmin(axis=1)]
    belt = ndimage.median_filter(of_lowest, (window, 1), mode="reflect") * [1, 1, 0]
    body = np.gradient(points[:, match.limbs[: match.legs, Mark.ROOT]].mean(axis=1), axis=0) * fps
    most = _SPEED + _SHARE_OF_SPEED * smoothed(length(body - belt), _LONGEST_FLIGHT / 4, fps)
    speeds = length(velocities - belt[:, None, None]) / most[:, None, None]
    distances = np.hypot(heights / _HEIGHT, speeds)
    shortest = 2 * int(_SHORTEST * fps) + 1
    down = ndimage.median_filter(distances.min(axis=2) < 1, (shortest, 1), mode="nearest")

    # What the feet slide together, the whole body does.
    stillest = np.take_along_axis(velocities, distances.argmin(axis=2)[..., None, None], 2)[:, :, 0]
    slip = np.sum(stillest[..., :2] * down[..., None], axis=1) / down.sum(axis=1).clip(1)[:, None]
    slip = smoothed(bridged(slip, down.any(axis=1)), _LONGEST_FLIGHT / 4, fps)
    return Stance(np.column_stack([np.cumsum(slip, axis=0) / fps, floor]), down, levels[:, 0])
