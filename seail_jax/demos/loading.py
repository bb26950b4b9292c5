"""Loads `Demonstrations` from paths: chooses the reader, and reports its errors in one line."""

import contextlib
import dataclasses
import lzma
import os
import pickle
import struct
import tokenize
import zipfile
import zlib
from collections.abc import Iterator, Sequence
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
from seail_jax.demos.layouts import (
    archives,
    folders,
    numpy_files,
    pickles,
    plain,
    pytorch,
    robot_logs,
    tables,
)
from seail_jax.demos.layouts.csv.table import read_confidences, read_csv
from seail_jax.demos.robot.fitting import fit_to_robot
from seail_jax.demos.shifting import shift_actions
from seail_jax.io import notices
from seail_jax.io.detection import file_kind
from seail_jax.io.limits import check_size

Source = str | os.PathLike[str]

# What NumPy, zipfile, h5py, pyarrow and Minari raise on a corrupt or truncated file.
_SIGNS_OF_DAMAGE = (
    AssertionError,
    EOFError,
    LookupError,
    OverflowError,
    RuntimeError,
    SyntaxError,
    TypeError,
    ValueError,
    lzma.LZMAError,
    pickle.UnpicklingError,
    struct.error,
    tokenize.TokenError,
    zipfile.BadZipFile,
    zlib.error,
)


def load_demonstrations(
    path: Source | Sequence[Source], *, allow_pickle: bool = False, **options: Any
) -> Demonstrations:
    """Reads files, folders or local Minari ids. Formats are detected by content.

    Args:
        path: What to read. With several files, or a folder of them, an episode ends with each file.
        allow_pickle: Read pickles and object arrays, which can run any code.
        **options: The other fields of `ReadOptions`, such as `observation_keys` or `layout`.

    Raises:
        InputError: A file cannot be read. The message names the cause.
    """
    known = [field.name for field in dataclasses.fields(ReadOptions)]
    if unknown := [name for name in options if name not in known]:
        raise unknown_name("option", unknown[0], known)
    settings = ReadOptions(allow_pickle=allow_pickle, **options)
    return shift_actions(_load(path, settings, spec=None), settings.action_shift)


def load_for_env(
    path: Source | Sequence[Source], spec: EnvSpec, options: ReadOptions | None = None
) -> Demonstrations:
    """Reads demonstrations and fits them to an environment, whose sizes resolve ambiguities."""
    options = options or ReadOptions()
    # Fitting comes first, since it knows a time-out by the length of its episode.
    return shift_actions(fit_to_env(_load(path, options, spec), spec), options.action_shift)


def _load(
    path: Source | Sequence[Source], options: ReadOptions, spec: EnvSpec | None
) -> Demonstrations:
    sources = [os.fspath(p) for p in ([path] if isinstance(path, str | os.PathLike) else path)]
    if not sources:
        raise InputError("Name at least one file or folder of demonstrations.")
    name = sources[0] + (f" and {len(sources) - 1:,} more" if sources[1:] else "")
    told: list[tuple[str, str]] = []
    files = [file for source in sources for file in _files_of(source, options, told)]
    parts, size = [], 0
    for file in files:
        with reading_file(file, told) as local:
            content = _read(local, options, spec)
            if isinstance(content, np.ndarray):
                content = plain.split_columns(content, options, spec)
            content = fit_to_robot(content, spec, options, notices.notify)
            parts.append(dataclasses.replace(content, source=file))
            if len(files) > 1:
                size += sum(array.nbytes for array in content.arrays.values())
                check_size(size, options)
    with notices.collecting() as messages:
        demos = parts[0] if files == [name] else combine(parts, name, spec)
    told += [(name, message) for message in messages]
    if options.confidence_file is not None:
        with reading_file(options.confidence_file, told) as local:
            demos = dataclasses.replace(demos, confidences=_read_confidences(local, options))
    notices.announce(told)
    return demos


def _files_of(source: str, options: ReadOptions, told: list[tuple[str, str]]) -> list[str]:
    """The files in a folder of episodes, or just `source` if it is one file or one dataset."""
    with reading_file(source, told) as path:
        if not path.is_dir() or folders.dataset_reader(path) is not None:
            return [source]
        return [str(Path(source) / file.name) for file in folders.episode_files(path, options)]


def _read(path: Path, options: ReadOptions, spec: EnvSpec | None) -> Demonstrations | np.ndarray:
    """Demonstrations, or a bare array if the file does not say which columns are actions."""
    if (read_dataset := folders.dataset_reader(path)) is not None:
        return read_dataset(path, options, spec)
    match file_kind(path):
        case "zip":
            return archives.read_zip(path, options, spec)
        case "npy":
            return numpy_files.read_npy(path, options, spec)
        case "hdf5":
            from seail_jax.demos.layouts.hdf5 import read_hdf5  # h5py is slow to import.

            return read_hdf5(path, options, spec)
        case "arrow":
            return tables.read_arrow([path], options, spec)
        case "parquet":
            return tables.read_parquet([path], options, spec)
        case "legacy torch":
            return pytorch.read_legacy(path, options, spec)
        case "pickle":
            return pickles.read_pickle(path, options, spec)
        case "joblib":
            return pickles.read_joblib(path, options, spec)
        case "text":
            robot_logs.refuse_json_clip(path)
            return read_csv(path, options, spec)


def _read_confidences(path: Path, options: ReadOptions) -> np.ndarray:
    kind = file_kind(path)
    if kind == "npy":
        return numpy_files.read_npy_array(path, options)
    if kind == "text":
        return read_confidences(path, options)
    raise InputError(f"A confidence file must be npy or CSV, not {kind}.")


@contextlib.contextmanager
def reading_file(source: Source, told: list[tuple[str, str]]) -> Iterator[Path]:
    """Yields the local path. Errors get its name, and notices are added to `told` with it."""
    path = local_path(source)
    try:
        with notices.collecting() as messages:
            yield path
    except InputError as error:
        raise type(error)(f"{source}: {error}") from error.__cause__
    except (OSError, *_SIGNS_OF_DAMAGE) as error:
        if isinstance(error, OSError) and error.filename:
            raise InputError(f"{error.filename}: {error.strerror}.") from error
        detail = " ".join(str(error).split())[:200] or type(error).__name__
        raise InputError(f"{source}: The data is damaged or truncated ({detail}).") from error
    told += [(os.fspath(source), message) for message in messages]
