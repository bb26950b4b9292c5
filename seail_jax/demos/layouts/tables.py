"""Tables, with a row for each step or for each episode."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from seail_jax.config.reading import ReadOptions
from seail_jax.core.errors import InputError
from seail_jax.demos.demonstrations import Demonstrations
from seail_jax.demos.layouts import columns as naming
from seail_jax.demos.layouts.assembly import from_episodes, from_steps, naming_episode
from seail_jax.demos.layouts.fields import OBSERVED, VECTORS, Fields, LayoutOptions, choose_keys
from seail_jax.demos.robot.names import state_columns
from seail_jax.io.contents import Contents, check_headers
from seail_jax.io.names import by_field, missing_fields
from seail_jax.io.notices import notify
from seail_jax.io.text import CsvColumn

Columns = Mapping[str, Sequence[str]]  # The names of each field's columns.


def holds_columns(arrays: Mapping[str, Any]) -> bool:
    """Whether named arrays are a table's columns, such as `obs_0` and `obs_1` in an npz."""
    shapes = {array.shape for array in arrays.values()} - {()}
    vectors = naming.header_fields(list(filter(naming.is_column_of_vector, arrays)))
    has_no_array = not vectors <= by_field(arrays, required=()).keys()
    return has_no_array and len(shapes) == 1 and len(shapes.pop()) == 1


def from_table(contents: Contents, options: LayoutOptions) -> Demonstrations:
    columns, format = _choose_columns(contents, options), contents.container
    check_headers(contents.data.values(), options)
    arrays = {n: _read(field, contents.data[n]) for field, names in columns.items() for n in names}
    is_imitation = {"obs", "acts", "infos"} <= contents.data.keys()
    first = {field: arrays[names[0]] for field, names in columns.items()}
    if not _has_a_row_per_episode(first, options, is_imitation):
        demos = naming.with_names(from_steps(_fields(arrays, columns), format, options), columns)
        return _as_lerobot(demos, contents.attributes, options) if format == "LeRobot" else demos
    episodes = []
    for row in range(len(arrays[columns["observations"][0]])):
        with naming_episode(row):
            episodes.append(_fields({n: np.asarray(a[row]) for n, a in arrays.items()}, columns))
    if is_imitation or {"obs", "acts", "terminal"} <= arrays.keys():
        return from_episodes(episodes, f"imitation {format}", options, final_observation=True)
    return from_episodes(episodes, format, options)


def _choose_columns(contents: Contents, options: LayoutOptions) -> Columns:
    header, spec = list(contents.data), options.spec
    if not options.observation_columns and "observations" not in naming.header_fields(header):
        options = dataclasses.replace(options, observation_columns=state_columns(header, spec))
    columns = naming.find_columns(header, options)
    if "observations" not in columns:
        raise missing_fields(
            [f for f in ("observations", "actions") if f not in columns], "columns", header
        )
    naming.mention_unused(header, columns, options)
    labels = [naming.label(name) for name in columns["observations"]]
    if not all(labels) or options.observation_columns:
        return columns
    # Labelled vectors are parts to choose from. So are columns that a container has sorted.
    has_vectors = any(getattr(contents.data[n], "shape", ())[1:] for n in columns["observations"])
    is_sorted = contents.container in ("HDF5", "Zarr", "npy") and not (spec and spec.robot)
    if has_vectors or is_sorted:
        default = None if is_sorted else ["state"] if "state" in labels else labels
        keys = choose_keys(labels, options, default)
        for field in columns.keys() & OBSERVED:
            by_label = {naming.label(name): name for name in columns[field]}
            columns[field] = [by_label[key] for key in keys if key in by_label]
    return {field: names for field, names in columns.items() if names}


def _read(field: str, column: Any) -> np.ndarray:
    if not isinstance(column, CsvColumn):
        return np.asarray(column)
    if field == "episode_ids":
        return column.episode_labels()
    if field in VECTORS:  # They are most of a file, and end as float32.
        return column.numbers().astype(np.float32)
    try:
        return column.numbers(may_lack=field == "confidences")
    except InputError:
        if field != "step_numbers":
            raise
        return np.zeros(0)  # A column such as `t` may hold dates, and then counts nothing.


def _has_a_row_per_episode(first: Fields, options: ReadOptions, is_imitation: bool) -> bool:
    """`first` holds the first column of each field."""
    if options.layout != "auto":
        return options.layout == "episodes"
    depths = {field: np.ndim(column[0]) for field, column in first.items() if len(column)}
    if 0 in (depths.get("observations", 0), depths.get("actions"), depths.get("rewards")):
        return False
    lengths = {f: np.array(list(map(len, first[f]))) for f in depths if depths[f]}
    if is_imitation or lengths.get("rewards", np.zeros(1)).max() > 1:
        return True
    extra = lengths["observations"] - lengths.get("actions", lengths["observations"])
    varies = np.ptp(lengths["observations"]) > 0 and "actions" in lengths
    repeats_ids = depths.get("episode_ids") == 0 and len(set(first["episode_ids"])) < len(extra)
    is_nested = depths["observations"] > 1
    return bool((is_nested or varies) and np.isin(extra, (0, 1)).all() and not repeats_ids)


def _fields(arrays: Mapping[str, np.ndarray], columns: Columns) -> Fields:
    return {
        field: naming.with_parts({name: arrays[name] for name in names})
        if field in VECTORS
        else arrays[names[0]]
        for field, names in columns.items()
    }


def _as_lerobot(demos: Demonstrations, info: Fields, options: ReadOptions) -> Demonstrations:
    if info["total_frames"] not in (None, len(demos)):
        notify(
            f"meta/info.json lists {info['total_frames']} frames, but the tables hold {len(demos)}."
        )
    if not (options.observation_columns or options.observation_keys or options.action_columns):
        names = {"observations": info["names"] or (), "actions": info["action_names"] or ()}
        demos = naming.with_names(demos, names)
    return dataclasses.replace(demos, format=f"LeRobot {info['version']}")
