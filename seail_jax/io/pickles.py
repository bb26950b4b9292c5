"""Pickles, and what `joblib.dump` writes: a pickle with each array's bytes in its midst."""

import bz2
import io
import lzma
import math
import pickle
import types
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from seail_jax.config.reading import ReadOptions
from seail_jax.core.errors import InputError
from seail_jax.io import inert_pickle
from seail_jax.io.contents import Contents, check_size
from seail_jax.io.inert_pickle import Call
from seail_jax.io.notices import suspect

_WRAPPER = "NumpyArrayWrapper"
_ALLOW = (
    "Unpickling can run any code. If you trust the file, pass --read.allow-pickle "
    "(allow_pickle=True in Python)."
)
_DECOMPRESSORS: dict[tuple[bytes, ...], Callable[[], Any]] = {
    (b"\x78", b"\x1f\x8b"): lambda: zlib.decompressobj(zlib.MAX_WBITS | 32),  # zlib or gzip.
    (b"BZh",): bz2.BZ2Decompressor,
    (b"\xfd7zXZ", b"\x5d\x00"): lzma.LZMADecompressor,
}
_BLOCK = 10**6  # bzip2 yields nothing before it has a whole block, which is smaller than this.


def is_compressed_pickle(path: Path) -> bool:
    with path.open("rb") as file:
        head = file.read(_BLOCK)
    try:
        return not head.startswith(b"\x80") and _unpacked(head, 1).startswith(b"\x80")
    except (OSError, zlib.error, lzma.LZMAError):
        return False


def read_pickle(path: Path, options: ReadOptions) -> Contents:
    check_size(path.stat().st_size, options)
    content = _unpacked(path.read_bytes(), options.max_megabytes * 10**6 + 1)
    check_size(len(content), options)
    return unpickle(content, options)


def unpickle(content: bytes, options: ReadOptions) -> Contents:
    """Parses a pickle. It is run only if that leaves something unread, and the user allows it."""
    stream = io.BytesIO(content)
    if _WRAPPER.encode() in content:  # `pickle` itself cannot read joblib's files.
        return Contents("joblib", plain_values(_load_joblib(stream)))
    values, unread = inert_pickle.rebuild(inert_pickle.load(stream))
    if unread and options.allow_pickle:
        try:
            values = pickle.loads(content, encoding="latin1")  # Arrays from Python 2 need it.
        except (ImportError, AttributeError) as error:
            raise InputError(f"The pickle needs code that is not installed: {error}.") from error
    elif unread:
        suspect(f"Part of the file is pickled by {unread[:60]!r}, which was not run. {_ALLOW}")
    return Contents("pickle", values)


def plain_values(content: Any, tensor: Callable[[Call], Any] | None = None) -> Any:
    """`inert_pickle.rebuild`, for a file that is never run."""
    values, unread = inert_pickle.rebuild(content, tensor)
    if unread:
        suspect(f"Part of the file is pickled by {unread[:60]!r}, which is never run.")
    return values


def _load_joblib(stream: io.BytesIO) -> Any:
    # Without `peek` the unpickler does not read ahead, so an array's bytes come next in the stream.
    unbuffered: Any = types.SimpleNamespace(read=stream.read, readline=stream.readline)

    def read_array(call: Call) -> None:
        if call.name.endswith(_WRAPPER):
            _become_array(call, unbuffered)

    return inert_pickle.load(unbuffered, on_state=read_array)


def _unpacked(content: bytes, most: int) -> bytes:
    for signatures, decompressor in _DECOMPRESSORS.items():
        if content.startswith(signatures):
            return decompressor().decompress(content, most)
    return content


def _become_array(wrapper: Call, stream: Any) -> None:
    """Reads the bytes that follow a wrapper, and makes it the call that NumPy would have saved."""
    shape, dtype = wrapper.state["shape"], wrapper.state["dtype"]
    if (code := dtype.arguments[0]).startswith("O"):  # Objects follow as a pickle of their own.
        array = inert_pickle.load(stream)
        wrapper.name, wrapper.arguments, wrapper.state = array.name, array.arguments, array.state
        return
    if wrapper.state.get("numpy_array_alignment_bytes") is not None:  # Since joblib 1.2.
        stream.read(stream.read(1)[0])
    item_size = int(code[1:]) * (4 if code.startswith("U") else 1)
    data = stream.read(math.prod(shape) * item_size)
    wrapper.name = "numpy._frombuffer"
    wrapper.arguments = data, dtype, shape, wrapper.state["order"]
