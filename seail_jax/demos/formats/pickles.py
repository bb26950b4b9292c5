"""Pickled demonstrations, which are read only when the user allows it."""

import pickle
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from seail_jax.core.errors import InputError
from seail_jax.demos.assembly import from_episodes
from seail_jax.demos.demonstrations import Demonstrations
from seail_jax.demos.formats.named import read_named
from seail_jax.demos.limits import check_pickle_allowed, check_size
from seail_jax.demos.names import by_field
from seail_jax.demos.options import ReadOptions


def read_pickle(path: Path, options: ReadOptions) -> Demonstrations | np.ndarray:
    check_pickle_allowed("The file is a pickle", options)
    check_size(path.stat().st_size, options)
    try:
        with path.open("rb") as file:
            content = pickle.load(file, encoding="latin1")
    except (ImportError, AttributeError) as error:
        raise InputError(f"The pickle needs code that is not installed: {error}.") from error
    return from_objects(content, options)


def from_objects(content: Any, options: ReadOptions) -> Demonstrations | np.ndarray:
    """Reads an array, a dict of arrays, or a list with a dict or an object for each episode."""
    if isinstance(content, np.ndarray):
        return content
    if isinstance(content, Mapping):
        return read_named({name: _as_array(value) for name, value in content.items()}, options)
    if isinstance(content, list | tuple):
        records: list[Any] = [getattr(episode, "__dict__", episode) for episode in content]
        if all(isinstance(record, Mapping) for record in records):
            episodes = [by_field(record) for record in records]
            if all(np.ndim(episode["observations"]) > 1 for episode in episodes):
                return from_episodes(episodes, "pickled episodes")
    raise InputError(
        f"The pickle holds a {type(content).__name__}. Wanted an array, a dict of arrays, "
        "or a list with a dict of arrays for each episode."
    )


def _as_array(value: Any) -> np.ndarray:
    try:
        return np.asarray(value)
    except ValueError:  # Episodes of unequal length.
        return np.fromiter(value, object)
