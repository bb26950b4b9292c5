"""Finding where joint angles repeat.

Both searches use the normalised difference function of YIN (de Cheveigné and Kawahara, 2002): the
squared distance between poses a lag apart, over its mean at all shorter lags. It is near 0 at a
period, and near 1 for noise or drift.
"""

import numpy as np

from seail_jax.motion import rotations

STRAIGHT = 0.15  # A cycle that turns by fewer radians a second is meant to go straight.

_STRIDE_SECONDS = (0.15, 3.0)
_SEARCH_FPS = 60
_MOST_STARTS = 1500
_LOOK_AHEAD_SECONDS = 0.08  # A leg passes each pose twice in a stride, once in each direction.
_REPEATS = 0.15  # The normalised difference under which a pose has come round again.
_LEAST_SWING = 0.02  # Radians. Less is the sway of standing.
_LEAST_TRAVEL, _LEAST_TURN = 0.02, 0.2  # Metres or radians in a stride that goes somewhere.
_LEAST_COVERAGE = 0.5  # The share of all joint movement that lies within strides, in a walk.


def stride_rate(joint_angles: np.ndarray, fps: float) -> float:
    """Strides a second, of a closed cycle or a long recording. It is 0 if nothing swings.

    Args:
        joint_angles: `[frames, joints]`. If the last frame equals the first, they are a cycle.
        fps: Frames a second.
    """
    angles = np.asarray(joint_angles, float)
    if len(angles) < 4 or not angles.std(axis=0).max() > 1e-3:
        return 0.0
    if np.allclose(angles[0], angles[-1], atol=1e-6):
        angles = np.tile(angles[:-1], (4, 1))
    angles = angles - angles.mean(axis=0)
    count = len(angles)
    power = np.sum(np.abs(np.fft.rfft(angles, 2 * count, axis=0)) ** 2, axis=1)
    energy = np.cumsum(np.sum(angles**2, axis=1))
    lags = np.arange(1, count * 2 // 3)
    overlaps = energy[count - 1 - lags] + energy[-1] - energy[lags - 1]
    differences = (overlaps - 2 * np.fft.irfft(power)[lags]) / (count - lags)
    ratios = _normalised(differences)
    dips = np.flatnonzero(_is_dip(ratios) & (ratios < 0.8))
    if not len(dips):  # There is too little to see a repeat, so take the strongest frequency.
        return float(np.argmax(power) * fps / (2 * count))
    # Several strides may match better than one does, so the first good dip is the period.
    dip = dips[np.argmax(ratios[dips] < ratios[dips].min() + 0.35)]
    before, at, after = differences[dip - 1 : dip + 2]
    vertex = np.clip((before - after) / max(2 * (before - 2 * at + after), 1e-12), -1, 1)
    return float(fps / (lags[dip] + vertex))


def find_stride(
    angles: np.ndarray, positions: np.ndarray, quaternions: np.ndarray, fps: float
) -> tuple[int, int] | None:
    """The first and last frame of a walk's most typical stride, or None if it is no walk.

    Args:
        angles: `[frames, joints]`.
        positions: The base's, `[frames, 3]`.
        quaternions: The base's, `[frames, 4]`.
        fps: Frames a second.
    """
    starts, ends, mismatches = _repeats(angles, fps)
    headings = rotations.headings(quaternions)
    travels = np.linalg.norm(positions[ends, :2] - positions[starts, :2], axis=1)
    turns = headings[ends] - headings[starts]
    goes = (travels > _LEAST_TRAVEL) | (np.abs(turns) > _LEAST_TURN)
    if not goes.any() or _coverage(angles, starts[goes], ends[goes]) < _LEAST_COVERAGE:
        return None
    starts, ends, seconds = starts[goes], ends[goes], (ends - starts)[goes] / fps
    speeds, turning = travels[goes] / seconds, turns[goes] / seconds
    # Where a fair part of the walk is straight, the turns are only how it stayed in the room.
    usual_turning = 0 if np.mean(np.abs(turning) < STRAIGHT) > 0.25 else _middle(turning)
    costs = (
        mismatches[goes]
        + np.abs(seconds / _middle(seconds) - 1)
        + np.abs(speeds - _middle(speeds)) / max(_middle(speeds), 0.1)
        + np.abs(turning - usual_turning)
    )
    best = np.argmin(costs.round(3))  # Of equal strides, the first.
    return int(starts[best]), int(ends[best])


def _repeats(angles: np.ndarray, fps: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Frames whose pose comes round again, the frames where it first does, and the mismatches."""
    ahead = max(1, round(_LOOK_AHEAD_SECONDS * fps))
    # The last frames have nothing ahead of them, and so look at the last one.
    later = angles[np.minimum(np.arange(len(angles)) + ahead, len(angles) - 1)]
    poses = np.hstack([angles, later]).astype(np.float32)
    starts = np.arange(0, len(poses), 1 + len(poses) // _MOST_STARTS)
    step = max(1, int(fps // _SEARCH_FPS))
    lags = np.arange(step, min(_STRIDE_SECONDS[1] * fps, len(poses)), step).astype(int)
    if len(lags) < 3:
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
    return (differences + 1e-12) / (means.T + 1e-12)


def _is_dip(values: np.ndarray) -> np.ndarray:
    dips = np.zeros(values.shape, bool)
    dips[1:-1] = (values[1:-1] < values[:-2]) & (values[1:-1] <= values[2:])
    return dips


def _coverage(angles: np.ndarray, starts: np.ndarray, ends: np.ndarray) -> float:
    opened = np.bincount(starts, minlength=len(angles)) - np.bincount(ends, minlength=len(angles))
    movement = np.abs(np.diff(angles, axis=0)).sum(axis=1)
    return float(movement[np.cumsum(opened)[:-1] > 0].sum() / movement.sum())


def _middle(values: np.ndarray) -> float:
    """A median that is one of the values, as the mean of a left and a right turn is neither."""
    return float(np.sort(values)[len(values) // 2])
