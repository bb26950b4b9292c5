"""What `torch.save` writes, read without PyTorch and without running the file's code."""

import dataclasses
import functools
import math
import struct
import zipfile
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import IO, Any

import numpy as np

from seail_jax.config.reading import ReadOptions
from seail_jax.core.errors import InputError
from seail_jax.core.spec import EnvSpec
from seail_jax.demos.demonstrations import Demonstrations
from seail_jax.demos.layouts.objects import from_objects
from seail_jax.io import inert_pickle
from seail_jax.io.inert_pickle import Call
from seail_jax.io.limits import check_size

_DTYPES = {
    "Bool": "b1",
    "Byte": "u1",
    "Char": "i1",
    "Short": "i2",
    "Int": "i4",
    "Long": "i8",
    "Half": "f2",
    "BFloat16": "u2",  # The upper half of a float32.
    "Float": "f4",
    "Double": "f8",
    # These have no storage class. Their tensors name the type, and are views of plain bytes.
    "uint16": "u2",
    "uint32": "u4",
    "uint64": "u8",
    "Untyped": "u1",
}
_NOT_DATA = (
    "The file is a PyTorch model, not demonstrations. Record its actions with "
    "`seail_jax.collect`, which takes any function from an observation to an action."
)


def find_pickle(archive: zipfile.ZipFile) -> str | None:
    """The name of the archive's pickle, if PyTorch wrote it."""
    names = (name for name in archive.namelist() if name.count("/") == 1)
    return next((name for name in names if name.endswith("/data.pkl")), None)


def read_archive(
    archive: zipfile.ZipFile, pickle_name: str, options: ReadOptions, spec: EnvSpec | None
) -> Demonstrations | np.ndarray:
    return _as_demonstrations(archive_values(archive, pickle_name, options), options, spec)


def archive_values(archive: zipfile.ZipFile, pickle_name: str, options: ReadOptions) -> Any:
    """The zip layout: a pickle, and a file for each storage that its tensors are views of."""
    folder, names = pickle_name.removesuffix("data.pkl"), archive.namelist()
    if f"{folder}constants.pkl" in names:
        raise InputError(_NOT_DATA)
    check_size(sum(entry.file_size for entry in archive.infolist()), options)
    is_big = f"{folder}byteorder" in names and archive.read(f"{folder}byteorder") == b"big"
    with archive.open(pickle_name) as file:
        content = inert_pickle.load(file)
    storage = functools.cache(lambda key: archive.read(f"{folder}data/{key}"))
    return _with_tensors(content, storage, ">" if is_big else "<", options)


def read_legacy(
    path: Path, options: ReadOptions, spec: EnvSpec | None
) -> Demonstrations | np.ndarray:
    check_size(size := path.stat().st_size, options)
    with path.open("rb") as file:
        return _as_demonstrations(legacy_values(file, size, options), options, spec)


def legacy_values(file: IO[bytes], size: int, options: ReadOptions | None = None) -> Any:
    """The layout before PyTorch 1.6: five pickles, then each storage after its count of values."""
    storages, kinds = {}, {}

    def note_storage(identifier: Any) -> None:
        if identifier[0] == "storage":
            kinds[identifier[2]] = _kind(identifier[1])
        else:  # The source code of a module's class.
            raise InputError(_NOT_DATA)

    *_, content, keys = (inert_pickle.load(file, note_storage) for _ in range(5))
    for key in keys:
        (count,) = struct.unpack("<q", file.read(8))
        length = count * np.dtype(_DTYPES[kinds[key]]).itemsize
        if not 0 <= length <= size - file.tell():
            raise EOFError("a tensor is cut short")
        storages[key] = file.read(length)
    return _with_tensors(content, storages.__getitem__, "<", options or ReadOptions())


def _with_tensors(
    content: Any, storage: Callable[[str], bytes], byte_order: str, options: ReadOptions
) -> Any:
    size = 0

    def tensor(call: Call) -> np.ndarray | None:
        nonlocal size
        if (arguments := _tensor_arguments(call.name, call.arguments)) is None:
            return None
        size += 4 * math.prod(arguments[2])  # A view can be far larger than its storage.
        check_size(size, options)
        return _view(storage, byte_order, *arguments)

    return inert_pickle.rebuild(content, tensor)


def _as_demonstrations(
    values: Any, options: ReadOptions, spec: EnvSpec | None
) -> Demonstrations | np.ndarray:
    try:
        demos = from_objects(values, options, spec)
    except InputError:
        if _holds_weights(values):
            raise InputError(_NOT_DATA) from None
        raise
    return demos if isinstance(demos, np.ndarray) else dataclasses.replace(demos, format="PyTorch")


def _tensor_arguments(name: str, arguments: tuple[Any, ...]) -> tuple[Any, ...] | None:
    """The storage, offset, shape, strides and type of a dense tensor, however it is wrapped."""
    function = name.rpartition(".")[2]
    if function in ("_rebuild_tensor", "_rebuild_tensor_v2"):
        return *arguments[:4], _kind(arguments[0][1])
    if function == "_rebuild_tensor_v3":
        return *arguments[:4], _kind(arguments[6])
    if function.startswith("_rebuild_parameter") and isinstance(inner := arguments[0], Call):
        return _tensor_arguments(inner.name, inner.arguments)
    if function.startswith("_rebuild_from_type"):
        return _tensor_arguments(getattr(arguments[0], "name", ""), arguments[2])
    return None


def _kind(storage_or_dtype: Any) -> str:
    name = getattr(storage_or_dtype, "name", "").rpartition(".")[2].removesuffix("Storage")
    if name not in _DTYPES:
        raise InputError(f"Tensors of type {name!r} cannot be read. Save them as float32.")
    return name


def _view(
    storage: Callable[[str], bytes],
    byte_order: str,
    identifier: Any,
    offset: int,
    shape: tuple[int, ...],
    strides: tuple[int, ...],
    kind: str,
) -> np.ndarray:
    dtype = np.dtype(byte_order + _DTYPES[kind])
    values = np.frombuffer(storage(identifier[2]), dtype)
    if 0 in shape:
        return np.zeros(shape, dtype)
    last = offset + sum((size - 1) * stride for size, stride in zip(shape, strides, strict=True))
    if min(offset, *shape, *strides, 0) < 0 or last >= len(values):
        raise ValueError("a tensor reaches beyond its storage")
    steps = [stride * dtype.itemsize for stride in strides]
    view = np.lib.stride_tricks.as_strided(values[offset:], shape, steps).copy()
    return (view.astype(np.uint32) << 16).view(np.float32) if kind == "BFloat16" else view


def _holds_weights(content: Any) -> bool:
    return isinstance(content, Mapping) and any(
        key == "_modules" or str(key).endswith(".weight") or _holds_weights(value)
        for key, value in content.items()
    )
