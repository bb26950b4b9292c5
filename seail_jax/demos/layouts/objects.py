"""Python's lists, dicts and tuples, as pickles and PyTorch files hold them."""

import collections
import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from seail_jax.config.reading import ReadOptions
from seail_jax.core.errors import InputError
from seail_jax.demos.demonstrations import Demonstrations
from seail_jax.demos.layouts.assembly import (
    from_episodes,
    from_steps,
    join_episodes,
    naming_episode,
)
from seail_jax.demos.layouts.axes import time_axis
from seail_jax.demos.layouts.fields import Fields, LayoutOptions, as_array, find_fields, read_fields
from seail_jax.demos.layouts.named import read_named
from seail_jax.demos.layouts.plain import split_columns
from seail_jax.demos.layouts.stacked import from_axis
from seail_jax.demos.layouts.tuples import name_entries
from seail_jax.demos.robot.names import refuse_clip
from seail_jax.io.contents import flatten_parts
from seail_jax.io.names import by_field

_SEQUENCES = (list, tuple, collections.deque)
_SAMPLED_RECORDS = 100


def from_objects(content: Any, options: LayoutOptions) -> Demonstrations:
    """Reads an array, a dict or a tuple of arrays, or a list of episodes or of steps."""
    if isinstance(content, np.ndarray) and content.dtype != object:
        return split_columns(content, options)
    content = _record(content.tolist() if isinstance(content, np.ndarray) else content)
    if isinstance(content, tuple) and content and all(isinstance(x, np.ndarray) for x in content):
        content = dict(zip(name_entries(content, options), content, strict=True))
    if isinstance(content, Mapping):
        if not _names_observations(content):  # ASAP and its kin keep each clip under its name.
            refuse_clip(key for v in content.values() if isinstance(v, Mapping) for key in v)
        if _names_observations(content) or not all(map(_names_observations, content.values())):
            return read_named(named_arrays(content), options)
        content = list(content.values())  # Episodes under their numbers or names.
    if isinstance(content, _SEQUENCES):
        items = [_record(item) for item in content]
        if all(isinstance(item, _SEQUENCES) and not item for item in items):
            raise InputError("There are no steps.")
        if all(isinstance(item, list) and all(map(np.isscalar, item)) for item in items):
            return split_columns(as_array(items), options)
        if all(map(_is_list_of_steps, items)):
            starts = [position == 0 for episode in items for position in range(len(episode))]
            steps = _as_dicts([_record(step) for episode in items for step in episode], options)
            return _from_step_records(steps, options, episode_starts=starts)
        if all(isinstance(item, (Mapping, *_SEQUENCES)) for item in items):
            return _from_records(_as_dicts(items, options), options)
    raise InputError(
        f"The file holds a {type(content).__name__} that cannot be read. Save an array, a "
        "dict of arrays, or a list with a dict or a tuple for each episode or for each step."
    )


def named_arrays(content: Mapping[Any, Any]) -> dict[str, Any]:
    return {str(name): as_array(value) for name, value in content.items()}


def _record(item: Any) -> Any:
    """An object or a named tuple as the dict of its fields."""
    if isinstance(item, tuple):
        named: dict[str, Any] = getattr(item, "_asdict", dict)()
        return named if _names_observations(named) else item
    return item if isinstance(item, (Mapping, *_SEQUENCES)) else getattr(item, "__dict__", item)


def _names_observations(item: Any) -> bool:
    return isinstance(item, Mapping) and "observations" in by_field(item, required=())


def _is_list_of_steps(item: Any) -> bool:
    if not isinstance(item, list | collections.deque):
        return False
    if all(isinstance(step, list) for step in item):  # These may be the vectors of a single step.
        return len(set(map(len, item))) <= 1 and not any(np.isscalar(s[0]) for s in item if s)
    return all(isinstance(_record(step), Mapping | tuple) for step in item)


def _as_dicts(items: Sequence[Any], options: ReadOptions) -> Sequence[Fields]:
    """Dicts as they are, or tuples with a name for each entry."""
    if all(isinstance(item, Mapping) for item in items):
        return items
    if any(isinstance(item, Mapping) for item in items) or len(set(map(len, items))) > 1:
        raise InputError("The list's tuples do not all have the same number of entries.")
    names = name_entries(list(zip(*items, strict=True)), options)
    return [dict(zip(names, item, strict=True)) for item in items]


def _from_step_records(
    steps: Sequence[Fields], options: LayoutOptions, **marks: Any
) -> Demonstrations:
    keys = dict.fromkeys(key for step in steps for key in step)
    fields = find_fields({key: [step.get(key) for step in steps] for key in keys}, options)
    return from_steps(marks | fields, "pickled steps", options)


def _from_records(records: Sequence[Fields], options: LayoutOptions) -> Demonstrations:
    """Each is a step, an episode, or a step of a vector environment."""
    sample = (find_fields(record, options) for record in records[:_SAMPLED_RECORDS])
    if options.layout == "steps" or (
        options.layout == "auto" and not any(map(_has_time_axis, sample))
    ):
        return _from_step_records(records, options)
    episodes = []
    for number, record in enumerate(records):
        with naming_episode(number):
            episodes.append(find_fields(record, options))
    joined, parts = join_episodes(read_fields(episodes, options))
    # A dict for each step of a vector environment looks like episodes of one length.
    stacked = _stack(joined)
    if stacked is not None and time_axis(stacked, options) == 0:
        demos = from_axis(stacked, 0, "vector environment", options)
    else:
        demos = from_episodes(joined, "pickled episodes", options)
    return dataclasses.replace(demos, **parts)


def _has_time_axis(record: Fields) -> bool:
    if np.size(record.get("rewards", 0)) > 1:
        return True
    seen = flatten_parts(record["observations"]).values()
    lengths = {len(part) if part.ndim else None for part in seen}
    has_rows = any(part.ndim > 1 or part.dtype == object for part in seen)
    if len(lengths) != 1 or not has_rows or (length := lengths.pop()) is None:
        return False
    actions = flatten_parts(record.get("actions", record["observations"])).values()
    return all(part.ndim > 0 and length - len(part) in (0, 1) for part in actions)


def _stack(episodes: Sequence[Fields]) -> dict[str, np.ndarray] | None:
    shapes = [{name: array.shape for name, array in episode.items()} for episode in episodes]
    if len(episodes) < 2 or any(shape != shapes[0] for shape in shapes):
        return None
    if any(episode["observations"].size == 0 for episode in episodes):
        return None
    return {name: np.stack([episode[name] for episode in episodes]) for name in episodes[0]}
