"""Named columns of an observation: naming them, choosing among them, and listing them."""

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np

from seail_jax.core.errors import InputError, unknown_name

# Indices into an observation, in rising order. Empty stands for all of its columns.
Columns = tuple[int, ...]

_MOST_LISTED = 8


def numbered(name: str, size: int) -> list[str]:
    """The names of the columns of one quantity.

    >>> numbered("height", 1), numbered("gyro", 2)
    (['height'], ['gyro[0]', 'gyro[1]'])
    """
    return [name] if size == 1 else [f"{name}[{index}]" for index in range(size)]


def find_columns(chosen: Any, names: Sequence[str], size: int) -> Columns:
    """The columns that `chosen` lists, by index, by name, or by the name before `[`.

    >>> find_columns(["gyro", 0], ["height", "speed", "gyro[0]", "gyro[1]"], 4)
    (0, 2, 3)
    """
    found: set[int] = set()
    for entry in [chosen] if isinstance(chosen, str) else chosen:
        if isinstance(entry, str):
            if not names:
                raise InputError(f"To choose the column {entry!r}, give observation_names.")
            matches = [i for i, name in enumerate(names) if entry in (name, name.split("[")[0])]
            if not matches:
                raise unknown_name("observation column", entry, names)
            found.update(matches)
        elif isinstance(entry, int | np.integer) and type(entry) is not bool and 0 <= entry < size:
            found.add(int(entry))
        else:
            raise InputError(f"A column is a name, or an index from 0 to {size - 1}, not {entry}.")
    return () if len(found) == size else tuple(sorted(found))


def select(observation: Any, columns: Columns) -> Any:
    """Those columns of `[..., observation_size]`, in NumPy or JAX."""
    if not columns:
        return observation
    # Slices, because the gradient of indexing with an array is slow to compile and to run.
    parts = [observation[..., first : last + 1] for first, last in _runs(columns)]
    return parts[0] if len(parts) == 1 else parts[0].__array_namespace__().concatenate(parts, -1)


@functools.cache
def _runs(columns: Columns) -> list[tuple[int, int]]:
    """The first and last of each run of neighbouring columns."""
    runs = np.split(np.array(columns), np.flatnonzero(np.diff(columns) != 1) + 1)
    return [(int(run[0]), int(run[-1])) for run in runs]


def list_columns(numbers: Sequence[int] | np.ndarray, names: Sequence[str] = ()) -> str:
    """Columns for a message, with their names if they have any.

    >>> list_columns([0, 1, 2, 4]), list_columns([1], ["height", "speed"])
    ('columns 0-2, 4 (counting from 0)', 'column 1 (speed)')
    """
    runs = _runs(tuple(numbers))
    spans = [f"{first}-{last}" if last > first else str(first) for first, last in runs]
    more = sum(last + 1 - first for first, last in runs[_MOST_LISTED:])
    listed = ", ".join(spans[:_MOST_LISTED]) + (f" and {more} more" if more else "")
    note = "counting from 0"
    if names:
        note = ", ".join(names[number] for number in numbers[:_MOST_LISTED])
        note += ", ..." * (len(numbers) > _MOST_LISTED)
    return f"column{'s' * (len(numbers) > 1)} {listed} ({note})"
