"""Checks that run before any data is read: its size, and whether it needs pickle."""

import math
from collections.abc import Iterable, Mapping
from typing import Any, Protocol

import numpy as np

from seail_jax.config.reading import ReadOptions
from seail_jax.core.errors import InputError


class Stored(Protocol):
    """An array whose header is known, and whose values `np.asarray` reads."""

    @property
    def shape(self) -> tuple[int, ...]: ...

    @property
    def dtype(self) -> np.dtype: ...

    def __array__(self) -> np.ndarray: ...


def check_size(size_in_bytes: int, options: ReadOptions) -> None:
    if size_in_bytes > options.max_megabytes * 10**6:
        raise InputError(
            f"The data takes {-(-size_in_bytes // 10**6):,} MB, and the limit is "
            f"{options.max_megabytes:,} MB. Raise --read.max-megabytes if there is memory for it."
        )


def check_headers(arrays: Iterable[Stored], options: ReadOptions) -> None:
    """Checks the arrays' total size, counting narrow types as the float32 that they become."""
    check_size(sum(math.prod(a.shape or ()) * max(a.dtype.itemsize, 4) for a in arrays), options)


def read_arrays(stored: Mapping[str, Stored], options: ReadOptions) -> dict[str, Any]:
    """Reads all of `stored`, once their headers show that they are within the limit."""
    check_headers(stored.values(), options)
    return {name: np.asarray(array) for name, array in stored.items()}


def check_pickle_allowed(what: str, options: ReadOptions, advice: str = "") -> None:
    if not options.allow_pickle:
        raise InputError(
            f"{what}, and unpickling can run any code. If you trust the file, pass "
            f"--read.allow-pickle (allow_pickle=True in Python).{advice}"
        )
