"""Finding where joint angles repeat.

Both searches use the normalised difference function of YIN (de Cheveigné and Kawahara, 2002): the
squared distance between poses a lag apart, over its mean at all shorter lags. It is near 0 at a
period, and near 1 for noise or drift.
"""

from typing import NamedTuple

import numpy as np

from seail_jax.robot import rotations

STRAIGHT = 0.15  # A cycle that turns by fewer radians a second is meant to go straight.

_STRIDE_SECONDS = (0.15, 3.0)  # From a small robot's scurry to a slow walk.
# The search costs the product of its lags and its starts, so it skips frames beyond these.
_SEARCH_FPS, _MOST_STARTS = 60, 1500
_LOOK_AHEAD_SECONDS = 0.08  # A leg passes each pose twice in a stride, once in each direction.
_REPEATS = 0.15  # The normalised difference under which a pose has come round again.
_LEAST_SWING = 0.02  # Radians. Less is the sway of standing.
_LEAST_TRAVEL, _LEAST_TURN = 0.02, 0.2  # Metres or radians in a stride that goes somewhere.
_TINY = 1e-12  # Keeps a quotient finite where the joints hold still.

# For the stride rate.
_STILL, _SAME_POSE = 1e-3, 1e-6  # Radians: a spread that is no swing, and a gap that is rounding.
_FEWEST_FRAMES = 4  # Fewer cannot show a swing there and back.
_CYCLES = 4  # A closed cycle is repeated, so that its period lies well within the lags.
_LONGEST_LAG = 2 / 3  # Of the recording. Longer ones compare too few frames.
_WEAKEST_DIP = 0.8  # A dip nearer to 1 is noise or drift.
_NEARLY_BEST = 0.35  # More may take half a stride for the period, and less two strides.

# For choosing the typical stride.
_FAIR_PART = 0.25  # If this share of a walk is straight, its turns only kept it in the room.
_SLOW = 0.1  # m/s. Speeds are compared with at least this, as a turn on the spot has none.

# What makes a gait steady.
_LEAST_STRIDE = 0.15  # Its length, in standing heights. A dance drifts by less.
_ALIKE = 0.2  # The share by which a stride's time or speed may differ from the typical one's.
_LEAST_REPEATED = 0.5  # The strides' worth of movement that must come round again.
_LEAST_COVERAGE = 2 / 3  # The share of all movement that must lie in one run of like strides.
_LEAD_STRIDES, _LEAD_SECONDS = 2, 1.5  # Starting or stopping may take the longer of these.
_PAUSE, _MOST_PAUSED = 0.1, 0.2  # Shares of the mean movement, and of a stride's time.
_MOST_STRAYING = 0.5, 0.15  # Outside the stride's range: radians, and standing heights.
_MOST_VEERING = 0.3  # Radians off a steady turn.


class Walk(NamedTuple):
    """A clip that may be a walk.

    Attributes:
        angles: `[frames, joints]`.
        positions: The base's, `[frames, 3]`.
        quaternions: The base's, `[frames, 4]`.
        size: The robot's standing height.
    """

    angles: np.ndarray
    positions: np.ndarray
    quaternions: np.ndarray
    fps: float
    size: float


def stride_rate(joint_angles: np.ndarray, fps: float) -> float:
    """Strides a second, of a closed cycle or a long recording. It is 0 if nothing swings.

    Args:
        joint_angles: `[frames, joints]`. If the last frame equals the first, they are a cycle.
        fps: Frames a second.
    """
    angles = np.asarray(joint_angles, float)
    if len(angles) < _FEWEST_FRAMES or not angles.std(axis=0).max() > _STILL:
        return 0.0
    if np.allclose(angles[0], angles[-1], atol=_SAME_POSE):
        angles = np.tile(angles[:-1], (_CYCLES, 1))
    angles = angles - angles.mean(axis=0)
    count = len(angles)
    power = np.sum(np.abs(np.fft.rfft(angles, 2 * count, axis=0)) ** 2, axis=1)
    energy = np.cumsum(np.sum(angles**2, axis=1))
    lags = np.arange(1, int(count * _LONGEST_LAG))
    overlaps = energy[count - 1 - lags] + energy[-1] - energy[lags - 1]
    differences = (overlaps - 2 * np.fft.irfft(power)[lags]) / (count - lags)
    ratios = _normalised(differences)
    dips = np.flatnonzero(_is_dip(ratios) & (ratios < _WEAKEST_DIP))
    if not len(dips):  # There is too little to see a repeat, so take the strongest frequency.
        return float(np.argmax(power) * fps / (2 * count))
    # Several strides may match better than one does, so the first good dip is the period.
    dip = dips[np.argmax(ratios[dips] < ratios[dips].min() + _NEARLY_BEST)]
    before, at, after = differences[dip - 1 : dip + 2]
    # The vertex of a parabola through the dip gives the period to a fraction of a frame.
    vertex = np.clip((before - after) / max(2 * (before - 2 * at + after), _TINY), -1, 1)
    return float(fps / (lags[dip] + vertex))


def find_stride(walk: Walk, is_marked: bool) -> tuple[int, int] | None:
    """The first and last frame of a steady gait's most typical stride, or None for anything else.

    A file that `is_marked` as a loop need not show that its stride repeats.
    """
    angles, positions, quaternions, fps, _ = walk
    starts, ends, mismatches = _repeats(angles, fps)
    headings = rotations.headings(quaternions)
    travels = np.linalg.norm(positions[ends, :2] - positions[starts, :2], axis=1)
    turns = headings[ends] - headings[starts]
    goes = (travels > _LEAST_TRAVEL) | (np.abs(turns) > _LEAST_TURN)
    if not goes.any():
        return None
    starts, ends, seconds = starts[goes], ends[goes], (ends - starts)[goes] / fps
    speeds, turning = travels[goes] / seconds, turns[goes] / seconds
    usual_turning = (
        0 if np.mean(np.abs(turning) < STRAIGHT) > _FAIR_PART else _upper_median(turning)
    )
    costs = (
        mismatches[goes]
        + np.abs(seconds / _upper_median(seconds) - 1)
        + np.abs(speeds - _upper_median(speeds)) / max(_upper_median(speeds), _SLOW)
        + np.abs(turning - usual_turning)
    )
    best = np.argmin(costs.round(3))  # Of strides that are as good as equal, the first.
    stride = int(starts[best]), int(ends[best])
    if travels[goes][best] < _LEAST_STRIDE * walk.size and abs(turns[goes][best]) <= _LEAST_TURN:
        return None
    # A turn on the spot has little speed of its own, and what it has varies.
    limb_speed = speeds[best] + abs(turning[best]) * walk.size
    alike = np.abs(seconds - seconds[best]) <= _ALIKE * seconds[best]
    alike &= np.abs(speeds - speeds[best]) <= _ALIKE * limb_speed
    is_steady = (
        _is_one_run(walk, stride, starts[alike], ends[alike])
        and (is_marked or _comes_round(walk, stride, starts[alike]))
        and _keeps_to(walk, stride, headings)
    )
    return stride if is_steady else None


def _is_one_run(walk: Walk, stride: tuple[int, int], starts: np.ndarray, ends: np.ndarray) -> bool:
    """Whether the strides follow on without a break, with only a start and a stop beside them."""
    if (starts[1:] > np.maximum.accumulate(ends)[:-1]).any():
        return False
    progress = _progress(walk.angles)
    before, after = progress[starts[0]], progress[-1] - progress[ends.max()]
    strides = max(_LEAD_STRIDES, _LEAD_SECONDS * walk.fps / (stride[1] - stride[0]))
    lead = strides * (progress[stride[1]] - progress[stride[0]])
    return bool(
        max(before, after) <= lead and before + after <= (1 - _LEAST_COVERAGE) * progress[-1]
    )


def _comes_round(walk: Walk, stride: tuple[int, int], starts: np.ndarray) -> bool:
    """Whether the movement repeats without a pause. A jump or a kick only returns to its pose."""
    movement = np.diff(_progress(walk.angles))
    within = movement[slice(*stride)]
    repeated = movement[starts].sum() * _start_spacing(len(walk.angles))
    paused = np.mean(within < _PAUSE * within.mean())
    return bool(repeated >= _LEAST_REPEATED * within.sum() and paused <= _MOST_PAUSED)


def _keeps_to(walk: Walk, stride: tuple[int, int], headings: np.ndarray) -> bool:
    """Whether the stride leaves out nothing: no other pose, and no turn but its own."""
    parts = walk.angles, walk.positions[:, 2:] / walk.size
    for values, most in zip(parts, _MOST_STRAYING, strict=True):
        within = values[slice(*stride)]
        if np.maximum(within.min(axis=0) - values, values - within.max(axis=0)).max() > most:
            return False
    progress = _progress(walk.angles)
    veering = headings - np.polyval(np.polyfit(progress, headings, 1), progress)
    period = stride[1] - stride[0]
    without_sway = np.convolve(veering, np.ones(period) / period, "valid")
    return bool(np.abs(without_sway).max() <= _MOST_VEERING)


def _progress(angles: np.ndarray) -> np.ndarray:
    """How far the joints have moved by each frame. Unlike time, it stops while the robot stands."""
    return np.append(0, np.cumsum(np.abs(np.diff(angles, axis=0)).sum(axis=1)))


def _start_spacing(frames: int) -> int:
    return 1 + frames // _MOST_STARTS


def _repeats(angles: np.ndarray, fps: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Frames whose pose comes round again, the frames where it first does, and the mismatches."""
    ahead = max(1, round(_LOOK_AHEAD_SECONDS * fps))
    # The last frames have nothing ahead of them, and so look at the last one.
    later = angles[np.minimum(np.arange(len(angles)) + ahead, len(angles) - 1)]
    poses = np.hstack([angles, later]).astype(np.float32)
    starts = np.arange(0, len(poses), _start_spacing(len(poses)))
    step = max(1, int(fps // _SEARCH_FPS))
    lags = np.arange(step, min(_STRIDE_SECONDS[1] * fps, len(poses)), step).astype(int)
    if len(lags) < 3:  # A dip has a neighbour on each side.
        return starts[:0], starts[:0], np.zeros(0)
    differences = np.stack([_differences(poses, starts, starts + lag) for lag in lags])
    ratios = _normalised(differences)
    swings = np.sqrt(np.fmax.accumulate(differences, axis=0))
    is_long = lags[:, None] >= _STRIDE_SECONDS[0] * fps
    closes = _is_dip(ratios) & (ratios < _REPEATS) & (swings > _LEAST_SWING) & is_long
    found = np.flatnonzero(closes.any(axis=0))
    first = closes.argmax(axis=0)[found]
    starts = starts[found]
    # The search skipped frames of a fast recording, so look among those too.
    nearby = starts + lags[first] + np.arange(1 - step, step)[:, None]
    nearest = np.nanargmin([_differences(poses, starts, ends) for ends in nearby], axis=0)
    return starts, nearby[nearest, np.arange(len(starts))], np.sqrt(ratios[first, found])


def _differences(poses: np.ndarray, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """The mean squared distance of each pair of frames, or NaN past the clip's end."""
    gaps = poses.take(ends, axis=0, mode="clip") - poses[starts]
    return np.where(ends < len(poses), np.einsum("ij,ij->i", gaps, gaps) / gaps.shape[1], np.nan)


def _normalised(differences: np.ndarray) -> np.ndarray:
    """Lags are on the first axis."""
    means = np.cumsum(differences, axis=0).T / np.arange(1, len(differences) + 1)
    return (differences + _TINY) / (means.T + _TINY)


def _is_dip(values: np.ndarray) -> np.ndarray:
    dips = np.zeros(values.shape, bool)
    dips[1:-1] = (values[1:-1] < values[:-2]) & (values[1:-1] <= values[2:])
    return dips


def _upper_median(values: np.ndarray) -> float:
    """A median that is one of the values, as the mean of a left and a right turn is neither."""
    return float(np.sort(values)[len(values) // 2])
