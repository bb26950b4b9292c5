"""What `torch.save` writes, read without PyTorch and without running the file's code."""

import functools
import io
import math
import re
import struct
import zipfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from seail_jax.config.reading import ReadOptions
from seail_jax.core.errors import InputError
from seail_jax.io import inert_pickle
from seail_jax.io.contents import check_size
from seail_jax.io.inert_pickle import Call
from seail_jax.io.notices import suspect
from seail_jax.io.pickles import plain_values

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


def read_archive(archive: zipfile.ZipFile, pickle_name: str, options: ReadOptions) -> Any:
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


def read_legacy(saved: bytes, options: ReadOptions) -> Any:
    """The layout before PyTorch 1.6: five pickles, then each storage after its count of values."""
    file, storages, kinds = io.BytesIO(saved), {}, {}

    def note_storage(identifier: Any) -> None:
        if identifier[0] == "storage":
            kinds[identifier[2]] = _kind(identifier[1])
        else:  # The source code of a module's class.
            raise InputError(_NOT_DATA)

    *_, content, keys = (inert_pickle.load(file, note_storage) for _ in range(5))
    for key in keys:
        (count,) = struct.unpack("<q", file.read(8))
        length = count * np.dtype(_DTYPES[kinds[key]]).itemsize
        if not 0 <= length <= len(saved) - file.tell():
            raise EOFError("a tensor is cut short")
        storages[key] = file.read(length)
    return _with_tensors(content, storages.__getitem__, "<", options)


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

    values = plain_values(content, tensor)
    if _holds_weights(values):  # A checkpoint may hold a buffer of steps beside them.
        suspect(_NOT_DATA)
    return values


def _holds_weights(content: Any) -> bool:
    return isinstance(content, dict) and any(
        key == "_modules" or str(key).endswith(".weight") or _holds_weights(value)
        for key, value in content.items()
    )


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


def stable_baselines_advice(path: Path) -> str | None:
    """Advice on recording the stable-baselines3 model at `path`, or None for any other file."""
    if not zipfile.is_zipfile(path):
        return None
    with zipfile.ZipFile(path) as archive:
        if not {"data", "policy.pth"} <= set(archive.namelist()):
            return None
        with archive.open("data") as file:
            # The file names its policy class. PPO and A2C share one, so PPO is the default.
            named = re.search(rb"stable_baselines3\.(sac|td3|dqn)\.policies", file.read(10**6))
    algorithm = named[1].decode().upper() if named else "PPO"
    policy = "lambda o: model.predict(o, deterministic=True)[0]"
    return (
        "The file is a stable-baselines3 model. Record demonstrations from it in Python, with "
        "its own algorithm and environment:\n"
        f"  model = stable_baselines3.{algorithm}.load({str(path)!r})\n"
        f'  seail_jax.save_demonstrations("demos.npz", '
        f'seail_jax.collect({policy}, env="Hopper-v4"))'
    )
