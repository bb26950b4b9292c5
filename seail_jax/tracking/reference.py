"""The motion that a robot should follow, as a table of features at its control rate."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from seail_jax.core.parts import Parts
from seail_jax.motion.kinematics import spread_frames
from seail_jax.tracking.features import feature_parts, with_points, yaw_rate
from seail_jax.tracking.kinematics import Kinematics

_ROWS_IN_A_CYCLE = 400  # With this many, rounding a cycle to whole rows changes its rate by 0.1%.
_SAMPLED_ROWS = 20_000
_LEAST_STANDING_HEIGHT = 0.01  # Metres. Other quantities are divided by that height.
_SECONDS_FOR_A_GAIT = 4.0  # Among other clips, a gait repeats for about so long: several strides.
# Between standing and a clip, the farthest joint moves at this mean speed, in rad/s.
_LEAD_SPEED, _LONGEST_LEAD = 1.0, 3.0
_SHORTEST_LEAD = 1.0  # Seconds, for a free base. It may have to take a step.
_AT_REST = 0.01  # Radians. An arm this near to its default pose needs no lead-in.
# A pose is not on its feet if its base is lower, as a share of standing, or tilted further.
_LOWEST_UPRIGHT, _LEAST_UPRIGHT_COSINE = 0.55, 0.5


class ClipFeatures(NamedTuple):
    """`[frames, features]` in SI units. The last frame of a cycle repeats its first."""

    features: np.ndarray
    fps: float
    loops: bool


class Library(NamedTuple):
    """The arrays that grow with the motion. Programs take them as arguments, not as constants.

    Attributes:
        table: The standardised features of every row.
        last: For each row, the one at which its clip ends, and which is then held.
    """

    table: Any
    last: Any


class Reference(NamedTuple):
    """Cycles that repeat side by side, or else one track of clips that each play once.

    Attributes:
        table: `(raw - mean) / scale` for each row of every track, `[rows, features]`.
        lengths: How many rows each track has.
        strides: How many rows of each track one control step advances.
        loops: Whether the tracks are cycles.
        standing: The features of the robot at rest in its default pose.
        spans: For each clip, the rows at which its lead-in, itself and its lead-out begin, and
            the row after those, `[clips, 4]`.
    """

    table: np.ndarray
    lengths: np.ndarray
    strides: np.ndarray
    loops: bool
    mean: np.ndarray
    scale: np.ndarray
    standing: np.ndarray
    spans: np.ndarray

    @property
    def clips(self) -> list[np.ndarray]:
        """Each clip's own rows of `table`."""
        return [self.table[first:end] for _, first, end, _ in self.spans]

    @property
    def library(self) -> Library:
        ends = self.spans[:, -1]
        return Library(self.table, np.repeat(ends - 1, np.diff(ends, prepend=0)).astype(np.float32))

    @property
    def standing_height(self) -> float:
        """The base's height above the floor in the default pose, in metres."""
        return max(float(self.raw(self.standing)[0]), _LEAST_STANDING_HEIGHT)

    @property
    def sample(self) -> np.ndarray:
        """Rows from all over `table`, few enough for statistics."""
        return self.table[spread_frames(len(self.table), _SAMPLED_ROWS)]

    @property
    def leaves_its_feet(self) -> bool:
        return not _is_upright(self.raw(self.sample), self.raw(self.standing)).all()

    def raw(self, features: Any) -> Any:
        """From standardised features to SI units."""
        return features * self.scale + self.mean

    def in_units(self, mean: np.ndarray, scale: np.ndarray) -> "Reference":
        """One that is still in SI units, standardised. Its table is changed in place."""
        self.table[:] -= mean
        self.table[:] /= scale
        return self._replace(mean=mean, scale=scale, standing=(self.standing - mean) / scale)


def make_reference(
    clips: Sequence[ClipFeatures],
    standing: np.ndarray,
    period: float,
    points: Kinematics | None,
    *,
    floats: bool,
    loops: bool,
) -> Reference:
    """In SI units, for a control step of `period` seconds."""
    pieces, strides = [], [1]
    if loops:
        cycles, strides = map(list, zip(*(_cycle(clip, period) for clip in clips), strict=True))
        pieces = [(rows[:0], rows, rows[:0]) for rows in cycles]
    for index, clip in enumerate([] if loops else clips):
        rows = _once(clip, period)
        # An arm stays where its last clip leaves it, and so does a robot that has lain down.
        returns = _is_upright(rows[-1], standing) if floats else index < len(clips) - 1
        before = _lead_in(rows[0], standing, period, points, floats)
        after = _reversed(_lead_in(_reversed(rows[-1]), standing, period, points, floats))[::-1]
        pieces.append((before, rows, after[: len(after) * returns]))
    ends = np.cumsum([[len(part) for part in piece] for piece in pieces]).reshape(-1, 3)
    spans = np.c_[np.append(0, ends[:-1, -1]), ends]
    standing = with_points(points, standing).astype(np.float32)
    table = np.empty((spans[-1, -1], len(standing)), np.float32)
    for (first, *_, end), piece in zip(spans, pieces, strict=True):
        table[first:end] = with_points(points, np.concatenate(piece, dtype=np.float32))
    lengths = spans[:, -1] - spans[:, 0] if loops else spans[-1:, -1]
    units = np.zeros_like(standing), np.ones_like(standing)
    return Reference(table, lengths, np.array(strides), loops, *units, standing, spans)


def travel(features: np.ndarray) -> np.ndarray:
    """Forward speed, leftward speed and yaw rate, `[..., 3]`, of features in SI units."""
    part = feature_parts(0).split(features)
    turning = yaw_rate(part["gravity"], part["gyro"])
    return features.__array_namespace__().concatenate([part["velocity"][..., :2], turning], axis=-1)


def _cycle(clip: ClipFeatures, period: float) -> tuple[np.ndarray, int]:
    seconds = (len(clip.features) - 1) / clip.fps
    stride = math.ceil(_ROWS_IN_A_CYCLE * period / seconds)
    rows = round(stride * seconds / period)
    return _at(clip, seconds * np.arange(rows) / rows), stride


def _once(clip: ClipFeatures, period: float) -> np.ndarray:
    seconds = (len(clip.features) - 1) / clip.fps
    if clip.loops:
        seconds *= math.ceil(_SECONDS_FOR_A_GAIT / seconds)
    return _at(clip, period * np.arange(math.ceil(seconds / period) + 1))


def _at(clip: ClipFeatures, times: np.ndarray) -> np.ndarray:
    frames = np.arange(len(clip.features))
    where = times * clip.fps % frames[-1] if clip.loops else times * clip.fps
    columns = [np.interp(where, frames, column) for column in clip.features.T]
    return np.stack(columns, axis=1, dtype=np.float32)


def _lead_in(
    first: np.ndarray, standing: np.ndarray, period: float, points: Kinematics | None, floats: bool
) -> np.ndarray:
    """Rows from `standing` to just before `first`. Joints follow a cubic that ends at its speed."""
    parts = _parts_of(first)
    angles, speeds = parts["angles"], parts["speeds"]
    if (distance := abs(first - standing)[angles].max()) < _AT_REST and not floats:
        return np.zeros((0, len(first)))
    seconds = np.clip(distance / _LEAD_SPEED, _SHORTEST_LEAD if floats else period, _LONGEST_LEAD)
    count = math.ceil(seconds / period)
    time, seconds = np.arange(count + 1)[:, None] / count, count * period
    share = time**2 * (3 - 2 * time)
    rows = standing + share * (first - standing)
    rows[:, angles] += time**2 * (time - 1) * seconds * first[speeds]
    rows[1:-1, speeds] = np.gradient(rows[:, angles], period, axis=0)[1:-1]
    gravity = rows[:, parts["gravity"]]
    gravity /= np.linalg.norm(gravity, axis=1, keepdims=True)
    if floats and points is not None:  # The lowest point stays on the floor.
        depths = with_points(points, rows)[:, -len(points.radii) :].max(axis=1, keepdims=True)
        gaps = rows[:, :1] - depths
        rows[:, :1] = depths + gaps[0] + share * (gaps[-1] - gaps[0])
    return rows[:-1]


def _reversed(rows: np.ndarray) -> np.ndarray:
    """With every velocity as it would be if time ran backwards."""
    parts, signs = _parts_of(rows), np.ones(rows.shape[-1])
    for name in ("velocity", "gyro", "speeds"):
        signs[parts[name]] = -1
    return rows * signs


def _is_upright(rows: np.ndarray, standing: np.ndarray) -> np.ndarray:
    down = feature_parts(0)["gravity"]
    is_high = rows[..., 0] > _LOWEST_UPRIGHT * standing[0]
    return is_high & (rows[..., down] @ standing[down] > _LEAST_UPRIGHT_COSINE)


def _parts_of(rows: np.ndarray) -> Parts:
    return feature_parts((rows.shape[-1] - feature_parts(0).size) // 2)
