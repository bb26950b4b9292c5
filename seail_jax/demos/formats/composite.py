"""Observations that are made of named parts, joined into one vector."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from seail_jax.core.arrays import as_numbers, flatten_rows
from seail_jax.core.errors import InputError, unknown_name


def choose_parts(parts: Mapping[str, Any], keys: Sequence[str]) -> list[Any]:
    """The parts that `keys` name, in that order."""
    for key in keys:
        if key not in parts:
            raise unknown_name("observation key", key, parts)
    return [parts[key] for key in keys]


def join_parts(name: str, parts: Any) -> np.ndarray:
    """An array, or nested dicts and sequences of arrays, side by side as `[steps, width]`."""
    if isinstance(parts, Mapping):
        parts = list(parts.values())
    if not isinstance(parts, list | tuple):
        return flatten_rows(as_numbers(name, parts))
    columns = [join_parts(name, part) for part in parts]
    if len({len(column) for column in columns}) != 1:
        raise InputError(f"The parts of {name} differ in length.")
    return np.concatenate(columns, axis=1)
