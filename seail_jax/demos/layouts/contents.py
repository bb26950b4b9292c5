"""All that a file holds, by name, for readers of other things than demonstrations.

Pickles are read without running them, so none needs the user's permission.
"""

import contextlib
import functools
import json
import re
import zipfile
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib import format as npy

from seail_jax.config.reading import ReadOptions
from seail_jax.core.errors import InputError
from seail_jax.demos.layouts import pytorch
from seail_jax.demos.layouts.csv.any_table import read_table, read_text
from seail_jax.demos.layouts.numpy_files import NpyStream, npy_stream
from seail_jax.demos.loading import Source, reading_file
from seail_jax.io import arrow, inert_pickle, joblib_files
from seail_jax.io.detection import file_kind
from seail_jax.io.limits import check_size
from seail_jax.io.names import natural_key

Contents = dict[str, Any]

_COMMENT_LINES = re.compile(r"^[ \t]*(?://|#).*", re.MULTILINE)
_JSON_START = re.compile(r"\s*(?:/\*|\{|\[\s*[\[{])")


@contextlib.contextmanager
def opened(source: Source, options: ReadOptions) -> Iterator[tuple[str, Contents]]:
    """The kind of container, and its entries. Whatever goes wrong inside names the file.

    Nested names are joined by slashes, and a bare array has the name "". An entry may be read
    only when `np.asarray` asks for it, so check its header's size first.
    """
    with reading_file(source, []) as path, contextlib.ExitStack() as stack:
        if (path / "meta" / "info.json").is_file():
            yield "LeRobot", _lerobot(path, options)
        elif path.is_dir():
            raise InputError("The folder is not a LeRobot dataset. Name the files in it.")
        else:
            yield _file(path, options, stack)


def _file(path: Path, options: ReadOptions, stack: contextlib.ExitStack) -> tuple[str, Contents]:
    match kind := file_kind(path):
        case "zip":
            archive = stack.enter_context(zipfile.ZipFile(path))
            if (name := pytorch.find_pickle(archive)) is not None:
                return "PyTorch", _flattened(pytorch.archive_values(archive, name, options))
            return "npz", _npz(archive, options)
        case "npy":
            return "npy", _flattened(_inert(npy_stream("The array", path, options)))
        case "hdf5":
            import h5py  # It is slow to import.

            return "HDF5", _hdf5(stack.enter_context(h5py.File(path, "r")))
        case "arrow" | "parquet":
            return kind.capitalize(), _columns(path, options)
        case "pickle" | "joblib":
            return kind, _flattened(_rebuilt(joblib_files.load(path, options)))
        case "legacy torch":
            check_size(size := path.stat().st_size, options)
            with path.open("rb") as file:
                return "PyTorch", _flattened(pytorch.legacy_values(file, size, options))
    text = read_text(path, options)
    if not _JSON_START.match(bare := _COMMENT_LINES.sub("", text)):
        return "CSV", read_table(text, options)
    try:
        return "JSON", _flattened(json.loads(bare))
    except json.JSONDecodeError as error:
        raise InputError(f"Line {error.lineno} is not valid JSON: {error.msg}.") from error


def _npz(archive: zipfile.ZipFile, options: ReadOptions) -> Contents:
    contents = {}
    for entry in archive.infolist():
        if (name := entry.filename.removesuffix(".npy")) != entry.filename:
            opener = functools.partial(archive.open, entry)
            contents[name] = _inert(NpyStream(repr(name), opener, entry.file_size, options))
    if not contents:
        raise InputError("The zip archive holds no NumPy arrays. Save the data as npz or CSV.")
    return _flattened(contents)


def _inert(member: NpyStream) -> Any:
    """An array of objects is a pickle behind an npy header. Lists of names are often saved so."""
    if member.dtype.names:
        check_size(member.size, member.options)
        records = np.asarray(member)
        return {name: records[name] for name in member.dtype.names}
    if not member.dtype.hasobject:
        return member
    check_size(member.size, member.options)
    with member.open() as stream:
        is_first_version = npy.read_magic(stream) == (1, 0)
        (npy.read_array_header_1_0 if is_first_version else npy.read_array_header_2_0)(stream)
        return np.asarray(_rebuilt(inert_pickle.load(stream))).tolist()


class _Opaque:
    """An object that only its own code could rebuild. It is an error only if it is needed."""

    def __init__(self, call: inert_pickle.Call) -> None:
        self.name = call.name

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        raise InputError(
            f"An array is pickled by {self.name[:60]!r}, which is never run. Save it as NumPy's."
        )


def _rebuilt(content: Any) -> Any:
    return inert_pickle.rebuild(content, tensor=_Opaque, unknown=_Opaque)


def _flattened(content: Any, name: str = "") -> Contents:
    if isinstance(content, list) and len(content) == 1 and isinstance(content[0], Mapping):
        content = content[0]
    if not isinstance(content, Mapping):
        return {} if content is None else {name: content}
    inner = (_flattened(value, f"{name}/{key}".lstrip("/")) for key, value in content.items())
    return {key: value for entries in inner for key, value in entries.items()}


def _hdf5(file: Any) -> Contents:
    names: list[str] = []
    file.visit(names.append)  # Unlike a plain walk, it follows no links to other files.
    contents = dict(file.attrs)
    for name in names:
        contents |= {f"{name}/{key}": value for key, value in file[name].attrs.items()}
        if hasattr(file[name], "dtype"):
            contents[name] = file[name]
    return contents


def _columns(path: Path, options: ReadOptions) -> Contents:
    """The columns of numbers in a Parquet or Arrow table. Pictures beside them are not read."""
    import pyarrow as pa
    import pyarrow.parquet as pq

    def numeric(schema: Any) -> list[str]:
        return [field.name for field in schema if arrow.holds_numbers(field.type)]

    batches, size = [], 0
    with pa.OSFile(str(path)) as source:
        if file_kind(path) == "parquet":
            file = pq.ParquetFile(source)
            stream = file.iter_batches(4096, columns=numeric(file.schema_arrow), use_threads=False)
        else:
            stream = arrow.batches(source)
        for batch in stream:
            batch.validate(full=True)  # Damaged offsets would otherwise abort the process.
            check_size(size := size + batch.nbytes, options)
            batches.append(batch)
    if not batches:
        raise InputError("The table has no rows.")
    table = pa.Table.from_batches(batches)
    return {name: arrow.to_array(name, table[name]) for name in numeric(table.schema)}


def _lerobot(folder: Path, options: ReadOptions) -> Contents:
    """The table that holds the first episode, with the rate and the names of the state."""
    info = json.loads((folder / "meta" / "info.json").read_bytes())
    files = [file for file in (folder / "data").rglob("*.parquet") if not file.name.startswith(".")]
    if not files:
        raise InputError("The LeRobot dataset has no Parquet tables under data/.")
    names = info["features"].get("observation.state", {}).get("names")
    if isinstance(names, Mapping):  # Such as {"motors": [...]}.
        names = [name for group in names.values() for name in group]
    stated = {"fps": info.get("fps"), "names": names, "total_episodes": info.get("total_episodes")}
    first = min(files, key=lambda file: natural_key(file.as_posix()))
    return _columns(first, options) | _flattened(stated)
