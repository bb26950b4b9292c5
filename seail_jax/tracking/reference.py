"""The motion that a robot should follow, as a table of features at its control rate."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from seail_jax.tracking.features import feature_parts, yaw_rate

# Principal components that tell the policy its phase. For a cycle, about four harmonics.
CLOCK_SIZE = 8

# No feature is scaled by less than this, or one that the clip holds still would dominate.
# In SI units. A lower floor asks for that feature more exactly, at the others' cost.
_LEAST_SCALE = {"height": 0.03, "velocity": 0.3, "gravity": 0.1, "gyro": 1.0}
_LEAST_JOINT_SCALE = {"angles": 0.08, "speeds": 3.0}
_LEAST_FIXED_JOINT_SCALE = {"angles": 0.025, "speeds": 3.0}  # An arm's joints take no impacts.
_ROWS_IN_A_CYCLE = 400  # With this many, rounding a cycle to whole rows changes its rate by 0.1%.
_ANGLE_SPREADS = 3  # An angle's scale is its spread over this, or a wide swing could be far off.
_CLOCK_RIDGE = 0.5  # Keeps whitening from magnifying a direction in which the clips hardly vary.
_LEAST_STANDING_HEIGHT = 0.01  # Metres. Other quantities are divided by that height.
_SECONDS_FOR_EACH_CLIP = 4.0  # Of clips that play in turn: several strides of each.
_SECONDS_OF_FADE = 0.3  # A shorter fade is more abrupt, and a longer one blurs more of each clip.


class ClipFeatures(NamedTuple):
    """`[frames, features]` in SI units. The last frame of a cycle repeats its first."""

    features: np.ndarray
    fps: float
    loops: bool


class Reference(NamedTuple):
    """Features are standardised: `(raw - mean) / scale`.

    Attributes:
        table: The rows of every clip, one clip after another, `[rows, features]`.
        lengths: How many rows each clip has.
        strides: How many rows of each clip one control step advances.
        loops: Whether the clips repeat. Otherwise there is one clip, which holds its last row.
        standing: The features of the robot at rest in its default pose.
        clock: Projects features onto the main directions in which the clips vary. The policy
            reads its phase from these, which for a cycle are close to its harmonics.
    """

    table: np.ndarray
    lengths: np.ndarray
    strides: np.ndarray
    loops: bool
    mean: np.ndarray
    scale: np.ndarray
    standing: np.ndarray
    clock: np.ndarray

    @property
    def clips(self) -> list[np.ndarray]:
        """Each clip's rows of `table`."""
        return np.split(self.table, np.cumsum(self.lengths)[:-1])

    @property
    def standing_height(self) -> float:
        """The base's height above the floor in the default pose, in metres."""
        return max(float(self.raw(self.standing)[0]), _LEAST_STANDING_HEIGHT)

    def raw(self, features: Any) -> Any:
        """From standardised features to SI units."""
        return features * self.scale + self.mean


def make_reference(
    clips: Sequence[ClipFeatures],
    standing: np.ndarray,
    period: float,
    unit: np.ndarray,
    floats: bool,
) -> Reference:
    """For a control step of `period` seconds. `unit` is that of `Servos`."""
    tables, strides = zip(*(_resampled(clip, period) for clip in clips), strict=True)
    parts, rows = feature_parts(len(unit)), np.concatenate(tables)
    least = np.zeros(parts.size)
    for name, value in _LEAST_SCALE.items():
        least[parts[name]] = value
    for name, value in (_LEAST_JOINT_SCALE if floats else _LEAST_FIXED_JOINT_SCALE).items():
        least[parts[name]] = value * unit
    spread = rows.std(axis=0)
    spread[parts["angles"]] /= _ANGLE_SPREADS
    mean, scale = rows.mean(axis=0), np.maximum(spread, least)
    table = (rows - mean) / scale
    variances, directions = np.linalg.eigh(table.T @ table / len(table))
    clock = (directions / np.sqrt(variances.clip(0) + _CLOCK_RIDGE))[:, ::-1][:, :CLOCK_SIZE]
    arrays = (np.asarray(x, np.float32) for x in (mean, scale, (standing - mean) / scale, clock))
    lengths = np.array([len(each) for each in tables])
    return Reference(table.astype(np.float32), lengths, np.array(strides), clips[0].loops, *arrays)


def in_turn(clips: Sequence[ClipFeatures], period: float) -> ClipFeatures:
    """One cycle that plays each clip for a few seconds, and fades into the next."""
    fade, pieces = round(_SECONDS_OF_FADE / period), []
    for clip in clips:
        seconds = (len(clip.features) - 1) / clip.fps
        if clip.loops:
            seconds *= math.ceil(_SECONDS_FOR_EACH_CLIP / seconds)
        pieces.append(_at(clip, period * np.arange(max(round(seconds / period), fade) + fade)))
    share = np.linspace(0, 1, fade, endpoint=False)[:, None]
    for earlier, piece in zip([pieces[-1], *pieces], pieces, strict=False):
        piece[:fade] = share * piece[:fade] + (1 - share) * earlier[-fade:]
    rows = np.concatenate([piece[:-fade] for piece in pieces])
    return ClipFeatures(np.concatenate([rows, rows[:1]]), 1 / period, loops=True)


def travel(features: np.ndarray) -> np.ndarray:
    """Forward speed, leftward speed and yaw rate, `[..., 3]`, of features in SI units."""
    part = feature_parts((features.shape[-1] - feature_parts(0).size) // 2).split(features)
    turning = yaw_rate(part["gravity"], part["gyro"])
    return features.__array_namespace__().concatenate([part["velocity"][..., :2], turning], axis=-1)


def _resampled(clip: ClipFeatures, period: float) -> tuple[np.ndarray, int]:
    seconds = (len(clip.features) - 1) / clip.fps
    if not clip.loops:
        return _at(clip, period * np.arange(math.ceil(seconds / period) + 1)), 1
    stride = math.ceil(_ROWS_IN_A_CYCLE * period / seconds)
    rows = round(stride * seconds / period)
    return _at(clip, seconds * np.arange(rows) / rows), stride


def _at(clip: ClipFeatures, times: np.ndarray) -> np.ndarray:
    frames = np.arange(len(clip.features))
    where = times * clip.fps % frames[-1] if clip.loops else times * clip.fps
    return np.stack([np.interp(where, frames, column) for column in clip.features.T], axis=1)
