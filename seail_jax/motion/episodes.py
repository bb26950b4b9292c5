"""The entries of a file's first recording, and where that ends if the file holds several."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from seail_jax.core.text import normalize
from seail_jax.io.contents import Contents, as_columns
from seail_jax.io.names import ALIASES, END_FLAGS, episode_groups
from seail_jax.io.numpy_files import NpyArray

IDS = (*ALIASES["episode_ids"], "traj_id", "trajectory_id", "clip_id", "motion_id", "motion_ids")
_LAST_STEPS = tuple(alias for field in END_FLAGS for alias in ALIASES[field])
_OFFSETS = ("split_points", "splits", "length_starts", "start_indices", "end_indices")
_LENGTHS = (*ALIASES["lengths"], "motion_num_frames", "clip_lengths")
_COUNTERS = ("frame", "frame_index", "step", "step_index")


def by_path(contents: Contents) -> dict[str, Any]:
    """All that a file holds. Nested names are joined by slashes, and a bare array is named ""."""
    data = contents.data
    first = data[0] if isinstance(data, list) and data else None
    if isinstance(first, dict) and (not data[1:] or any(shape_of(v)[1:] for v in first.values())):
        data = {f"episode_{number}": episode for number, episode in enumerate(data)}
    return _flattened(contents.attributes) | _flattened(as_columns(data))


def _flattened(content: Any, name: str = "") -> dict[str, Any]:
    if isinstance(content, NpyArray) and (content.dtype.hasobject or content.dtype.names):
        content = content.value()
    if isinstance(content, list) and len(content) == 1 and isinstance(content[0], Mapping):
        content = content[0]
    if not isinstance(content, Mapping):
        return {} if content is None else {name: content}
    inner = (_flattened(value, f"{name}/{key}".lstrip("/")) for key, value in content.items())
    return {key: value for entries in inner for key, value in entries.items()}


def shape_of(entry: Any) -> tuple[int, ...]:
    if isinstance(entry, list):  # It may be ragged, which NumPy would refuse.
        return (len(entry), *shape_of(entry[0])) if entry else (0,)
    return getattr(entry, "shape", None) or ()


def first_group(contents: Mapping[str, Any], poses: tuple[str, ...]) -> tuple[dict[str, Any], int]:
    """The entries without those of later recordings, and how many have a group of their own.

    Such groups are numbered as episodes, or are side by side and hold `poses` under one name.
    """
    arrays = [name for name, entry in contents.items() if not np.isscalar(entry)]
    groups = list(episode_groups(contents)) or _named_groups(arrays, poses)
    if not groups:
        return dict(contents), 0
    every = tuple(groups)
    shared = {name: entry for name, entry in contents.items() if not name.startswith(every)}
    own = (name for name in contents if name.startswith(groups[0]))
    return shared | {name.removeprefix(groups[0]): contents[name] for name in own}, len(groups)


def _named_groups(names: list[str], poses: tuple[str, ...]) -> list[str]:
    paths = [name.split("/") for name in names]
    for pose in poses:
        if holders := [path for path in paths if path[1:] and normalize(path[-1]) == pose]:
            groups = ["/".join(path[:-1]) + "/" for path in holders if path[:-2] == holders[0][:-2]]
            # `obs/qpos` beside `next_obs/qpos` are parts of one recording.
            parts = {*ALIASES["observations"], *ALIASES["actions"]}
            return groups if parts.isdisjoint(normalize(path[-2]) for path in holders) else []
    return []


def later_starts(column: Callable[[str], np.ndarray | None]) -> list[int]:
    """The frames at which the second and later recordings start. The last may be past the end.

    Args:
        column: The one-dimensional entry with a name, as numbers, or None.
    """

    def present(aliases: tuple[str, ...]) -> list[np.ndarray]:
        return [values for values in map(column, aliases) if values is not None]

    # The imitation library has a flag for each episode, beside the indices that split them.
    if column("terminal") is not None and (indices := column("indices")) is not None:
        return (indices + np.arange(1, len(indices) + 1)).tolist()
    for ids in present(IDS):  # They outrank flags, which may be set on several last steps.
        return (np.flatnonzero(ids[1:] != ids[:-1]) + 1).tolist()
    starts = [_marked(marks, after=1) for marks in present(_LAST_STEPS)]
    starts += [_marked(marks, after=0) for marks in present(ALIASES["episode_starts"] + _OFFSETS)]
    starts += [np.cumsum(lengths) for lengths in present(_LENGTHS) if _are_lengths(lengths)]
    starts += [_restarts(counter) for counter in present(_COUNTERS)]
    return sorted({int(frame) for frames in starts for frame in frames} - {0})


def _marked(marks: np.ndarray, after: int) -> np.ndarray:
    """From a flag for each frame, or from the frames' own numbers."""
    return marks if marks.max(initial=0) > 1 else np.flatnonzero(marks) + after


def _are_lengths(values: np.ndarray) -> bool:
    return bool(((values > 1) & (values % 1 == 0)).all())


def _restarts(counter: np.ndarray) -> np.ndarray:
    """Where it falls. One that does not mostly rise by 1 counts something other than frames."""
    steps = np.diff(counter)
    return np.flatnonzero((steps < 0) & (np.sum(steps == 1) > 0.8 * len(steps))) + 1
