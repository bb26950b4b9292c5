"""From a path to `Demonstrations`: choosing the reader, and reporting its failures in one line."""

import contextlib
import dataclasses
import os
import pickle
import tokenize
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from seail_jax.core.errors import InputError, unknown_name
from seail_jax.core.spec import EnvSpec
from seail_jax.demos.demonstrations import Demonstrations
from seail_jax.demos.detection import file_kind
from seail_jax.demos.fitting import fit_to_env
from seail_jax.demos.formats import imitation, minari, numpy_files, pickles, plain
from seail_jax.demos.formats.csv.table import read_columns, read_csv
from seail_jax.demos.options import ReadOptions

# What NumPy, zipfile, h5py, pyarrow and Minari raise on a file that is not as it claims to be.
_SIGNS_OF_DAMAGE = (
    AssertionError,
    EOFError,
    LookupError,
    OverflowError,
    RuntimeError,
    SyntaxError,
    TypeError,
    ValueError,
    pickle.UnpicklingError,
    tokenize.TokenError,
    zipfile.BadZipFile,
    zlib.error,
)


def load_demonstrations(
    path: str | os.PathLike[str], *, allow_pickle: bool = False, **options: Any
) -> Demonstrations:
    """Reads a file, a dataset's folder or a local Minari id. The format is detected by content.

    Args:
        path: What to read.
        allow_pickle: Read pickles and object arrays, which can run any code.
        **options: The other fields of `ReadOptions`: `observation_keys`, `observation_size`,
            `confidence_file`, `encoding`, `decimal` and `max_megabytes`.

    Raises:
        InputError: The file cannot be read. The message names the cause.
    """
    known = [field.name for field in dataclasses.fields(ReadOptions)]
    if unknown := [name for name in options if name not in known]:
        raise unknown_name("option", unknown[0], known)
    return _load(path, ReadOptions(allow_pickle=allow_pickle, **options), spec=None)


def load_for_env(
    path: str | os.PathLike[str], spec: EnvSpec, options: ReadOptions | None = None
) -> Demonstrations:
    """Reads demonstrations and fits them to an environment, whose sizes split a plain array."""
    return fit_to_env(_load(path, options or ReadOptions(), spec), spec)


def _load(
    path: str | os.PathLike[str], options: ReadOptions, spec: EnvSpec | None
) -> Demonstrations:
    with _reporting(path):
        content = _read(Path(path).expanduser(), options)
        if isinstance(content, np.ndarray):
            content = plain.split_columns(content, options, spec)
        demos = dataclasses.replace(content, source=os.fspath(path))
    if options.confidence_file is None:
        return demos
    with _reporting(options.confidence_file):
        confidences = _read_confidences(Path(options.confidence_file).expanduser(), options)
        return dataclasses.replace(demos, confidences=confidences)


def _read(path: Path, options: ReadOptions) -> Demonstrations | np.ndarray:
    """Demonstrations, or a bare array if the file does not say which columns are actions."""
    if (path / "state.json").is_file():
        return imitation.read_imitation_folder(path, options)
    if (data := minari.find_minari_data(path)) is not None:
        return minari.read_minari(data, options)
    if path.is_dir():
        raise InputError(
            "The folder is neither a Minari dataset (with data/metadata.json) nor one of "
            "imitation's (with state.json). For other formats, pass the file itself."
        )
    match file_kind(path):
        case "npz":
            return numpy_files.read_npz(path, options)
        case "npy":
            return numpy_files.read_npy(path, options)
        case "hdf5":
            from seail_jax.demos.formats.hdf5 import read_hdf5  # h5py is slow to import.

            return read_hdf5(path, options)
        case "arrow":
            return imitation.read_imitation_tables([path], options)
        case "pickle":
            return pickles.read_pickle(path, options)
        case "text":
            return read_csv(path, options)


def _read_confidences(path: Path, options: ReadOptions) -> np.ndarray:
    kind = file_kind(path)
    if kind == "npy":
        return numpy_files.read_npy_array(path, options)
    if kind == "text":
        return read_columns(path, ["confidences"], options)["confidences"]
    raise InputError(f"A confidence file must be npy or CSV, not {kind}.")


@contextlib.contextmanager
def _reporting(path: str | os.PathLike[str]) -> Iterator[None]:
    """Turns whatever goes wrong with a file into an `InputError` that begins with its path."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{path}: {error}") from error.__cause__
    except (OSError, *_SIGNS_OF_DAMAGE) as error:
        if isinstance(error, OSError) and error.filename:
            raise InputError(f"{error.filename}: {error.strerror}.") from error
        detail = " ".join(str(error).split())[:200] or type(error).__name__
        raise InputError(f"{path}: The data is damaged or truncated ({detail}).") from error
