"""Writing files so that a crash or a full disk never leaves half of one."""

import contextlib
import errno
import json
import math
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO

# A full disk, a used-up quota, and a limit on the size of one file.
NO_SPACE = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


def no_space_error(report: str, path: Path) -> OSError | None:
    """The error for a write to `path`, if a library's own `report` says that space ran out."""
    for code in NO_SPACE:
        if os.strerror(code) in report:
            return OSError(code, os.strerror(code), str(path))
    return None


@contextlib.contextmanager
def writing_to(path: Path) -> Iterator[None]:
    """Adds `path` to an error for lack of space. A failed `write` does not name its file."""
    try:
        yield
    except OSError as error:
        if error.errno in NO_SPACE and error.filename is None:
            error.filename = str(path)
        raise


@contextlib.contextmanager
def atomic_write(path: Path) -> Iterator[BinaryIO]:
    """Opens a temporary file that replaces `path` only once it is complete and on disk."""
    path.parent.mkdir(parents=True, exist_ok=True)
    temporary = path.with_name(f".{path.name}.partial")
    try:
        with writing_to(path), temporary.open("wb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        temporary.replace(path)
    finally:
        temporary.unlink(missing_ok=True)


def write_json(path: Path, content: Any) -> None:
    """Writes indented JSON atomically."""
    with atomic_write(path) as file:
        file.write(json.dumps(content, indent=2).encode() + b"\n")


def json_numbers(content: Any) -> Any:
    """`content` with arrays as lists, and None for the numbers that JSON cannot hold.

    >>> json_numbers({"returns": (1.5, float("nan"))})
    {'returns': [1.5, None]}
    """
    if hasattr(content, "tolist"):
        content = content.tolist()
    if isinstance(content, dict):
        return {name: json_numbers(value) for name, value in content.items()}
    if isinstance(content, list | tuple):
        return list(map(json_numbers, content))
    return None if isinstance(content, float) and not math.isfinite(content) else content
