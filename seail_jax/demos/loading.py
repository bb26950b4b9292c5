"""From paths to `Demonstrations`: chooses the layout of each file, and joins the files."""

import dataclasses
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from seail_jax.config.reading import ReadOptions
from seail_jax.core.errors import InputError, unknown_name
from seail_jax.core.paths import local_path
from seail_jax.core.spec import EnvSpec
from seail_jax.demos.combining import combine
from seail_jax.demos.demonstrations import Demonstrations
from seail_jax.demos.fitting import fit_to_env
from seail_jax.demos.layouts import columns, tables
from seail_jax.demos.layouts.fields import LayoutOptions
from seail_jax.demos.layouts.named import from_groups
from seail_jax.demos.layouts.objects import from_objects, named_arrays
from seail_jax.demos.layouts.plain import split_columns
from seail_jax.demos.parts import match_parts
from seail_jax.demos.robot.fitting import fit_to_robot
from seail_jax.demos.robot.widths import MotionClipError
from seail_jax.demos.shifting import shift_actions
from seail_jax.io import folders, notices, text
from seail_jax.io.contents import Contents, as_columns, check_size
from seail_jax.io.names import by_field, episode_groups, missing_fields
from seail_jax.io.opening import Source, naming_file, opened

_NAMED_BY_CONTAINER = ("Zarr", "PyTorch", "JSON")  # It says more than the layout's name.


def load_demonstrations(
    path: Source | Sequence[Source], *, spec: EnvSpec | None = None, **options: Any
) -> Demonstrations:
    """Reads files, folders or local Minari ids. Formats are detected by content.

    Args:
        path: What to read. With several files, or a folder of them, an episode ends with each file.
        spec: A task to fit them to, from `env_spec`. `degrees` and `quaternion` need a robot's.
        **options: The --read flags, such as `observation_keys`, `layout` or `allow_pickle`.

    Raises:
        InputError: A file cannot be read. The message names the cause.
    """
    known = [field.name for field in dataclasses.fields(ReadOptions)]
    if unknown := [name for name in options if name not in known]:
        raise unknown_name("option", unknown[0], known)
    return load_for_env(path, spec, ReadOptions(**options))


def load_for_env(
    path: Source | Sequence[Source], spec: EnvSpec | None, options: ReadOptions | None = None
) -> Demonstrations:
    """Reads demonstrations and fits them to an environment, whose sizes resolve ambiguities."""
    options = LayoutOptions(**vars(options or ReadOptions()), spec=spec)
    sources = [os.fspath(p) for p in ([path] if isinstance(path, str | os.PathLike) else path)]
    if not sources:
        raise InputError("Name at least one file or folder of demonstrations.")
    with notices.summarised():
        demos = _load(sources, options)
        if options.confidence_file is not None:
            demos = _with_confidences(demos, options.confidence_file, options)
    # Fitting comes first, since it knows a time-out by the length of its episode.
    return shift_actions(demos if spec is None else fit_to_env(demos, spec), options.action_shift)


def _load(sources: list[str], options: LayoutOptions) -> Demonstrations:
    name = sources[0] + (f" and {len(sources) - 1:,} more" if sources[1:] else "")
    files = [file for source in sources for file in _files_of(source, options)]
    parts, size, spec = [], 0, options.spec
    for file in files:
        with opened(file, options) as contents:
            demos = _by_layout(contents, options)
            if options.observation_size not in (None, width := demos.observations.shape[1]):
                raise InputError(
                    f"The file names an observation that is {width} wide, but "
                    f"--read.observation-size is {options.observation_size}. That flag is for an "
                    "array without names."
                )
            demos = fit_to_robot(demos, spec, options)
            demos = demos if spec is None else match_parts(demos, spec)
            parts.append(dataclasses.replace(demos, source=file))
            if len(files) > 1:
                size += sum(array.nbytes for array in demos.arrays.values())
                check_size(size, options)
    with notices.naming(name):
        return parts[0] if files == [name] else combine(parts, name, spec)


def _files_of(source: str, options: ReadOptions) -> list[str]:
    """The files in a folder of episodes, or just `source` if it is one file or one dataset."""
    with naming_file(source) as path:
        if not path.is_dir() or folders.dataset_kind(path) is not None:
            return [source]
        return [str(Path(source) / file.name) for file in folders.episode_files(path, options)]


def _by_layout(contents: Contents, options: LayoutOptions) -> Demonstrations:
    data = contents.data
    if contents.container == "BVH":
        raise MotionClipError("The file is motion capture. Pass it to --motion, with a robot.")
    if contents.header_is_comment and not columns.names_steps(list(data), options):
        return split_columns(np.column_stack(list(map(np.asarray, data.values()))), options)
    if contents.is_table:
        return tables.from_table(contents, options)
    first = data[0] if isinstance(data, list) and data else None
    is_row = isinstance(first, dict) and all(map(np.isscalar, first.values()))
    if isinstance(named := as_columns(data) if is_row else data, Mapping):
        if groups := episode_groups(arrays := named_arrays(named)):
            return from_groups(groups, contents, options)
        if tables.holds_columns(arrays):
            return tables.from_table(dataclasses.replace(contents, data=arrays), options)
    demos = from_objects(data, options)
    is_renamed = contents.container in _NAMED_BY_CONTAINER and demos.format != "plain array"
    return dataclasses.replace(demos, format=contents.container) if is_renamed else demos


def _with_confidences(demos: Demonstrations, source: str, options: ReadOptions) -> Demonstrations:
    """From a bare array, or from the entry that is named so."""
    with opened(source, options) as contents:
        data = contents.data
        if isinstance(data, Mapping):
            if (data := by_field(data, required=()).get("confidences")) is None:
                raise missing_fields(["confidences"], "columns", contents.data)
        elif contents.container == "CSV" and data.shape[1] == 2:  # As in 0,5.
            data = text.read_text(local_path(source), options, delimiter=";").data
        values = (
            data.numbers(may_lack=True) if isinstance(data, text.CsvColumn) else np.asarray(data)
        )
        return dataclasses.replace(demos, confidences=values)
