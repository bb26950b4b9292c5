"""What a file holds, whatever its container, and the limit on its size."""

import dataclasses
import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from seail_jax.config.reading import ReadOptions
from seail_jax.core.errors import InputError


@dataclasses.dataclass(frozen=True)
class Contents:
    """The values in a file or a dataset, before anything is known of their meaning.

    Attributes:
        container: The kind of file, such as "npz" or "CSV".
        data: One bare array, a dict of arrays with groups spelt `group/name`, or the lists and
            dicts of a pickle or JSON. An array may be read only when `np.asarray` asks for it.
        attributes: What the container states beside its arrays, such as their rate.
        is_table: Whether `data` are the columns of a table, in its order.
        header_is_comment: Whether their names come from a comment, which may be no header.
    """

    container: str
    data: Any
    attributes: Mapping[str, Any] = dataclasses.field(default_factory=dict)
    is_table: bool = False
    header_is_comment: bool = False


def flatten_parts(value: Any, prefix: str = "") -> dict[str, Any]:
    """Nested dicts and tuples as one dict, with the names that `EnvSpec` gives to parts.

    >>> flatten_parts({"arm": (1, 2), "goal": 3})
    {'arm/0': 1, 'arm/1': 2, 'goal': 3}
    """
    if not isinstance(value, Mapping | tuple):
        return {prefix.removesuffix("/"): value}
    items = value.items() if isinstance(value, Mapping) else enumerate(value)
    return {n: v for key, item in items for n, v in flatten_parts(item, f"{prefix}{key}/").items()}


def as_columns(data: Any) -> Any:
    """A list with a dict for each row, as a dict of lists. Others stay."""
    if not isinstance(data, list) or not data or not all(isinstance(row, dict) for row in data):
        return data
    return {key: [row.get(key) for row in data] for key in data[0]}


def has_header(array: Any) -> bool:
    """Whether `array` has a shape and a type that are known before its values are read."""
    return isinstance(getattr(array, "dtype", None), np.dtype)


def check_size(size_in_bytes: int, options: ReadOptions) -> None:
    if size_in_bytes > options.max_megabytes * 10**6:
        raise InputError(
            f"The data takes {-(-size_in_bytes // 10**6):,} MB, and the limit is "
            f"{options.max_megabytes:,} MB. Raise --read.max-megabytes if there is memory for it."
        )


def check_headers(arrays: Iterable[Any], options: ReadOptions) -> None:
    """Checks the arrays' total size, counting narrow types as the float32 that they become."""
    sizes = (math.prod(a.shape or ()) * max(a.dtype.itemsize, 4) for a in arrays if has_header(a))
    check_size(sum(sizes), options)


def read_arrays(stored: Mapping[str, Any], options: ReadOptions) -> dict[str, Any]:
    """Reads all of `stored`, once their headers show that they are within the limit."""
    check_headers(stored.values(), options)
    return {name: np.asarray(array) for name, array in stored.items()}
