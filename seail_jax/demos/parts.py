"""Puts the named parts of Dict and Tuple observations in the task's order."""

import dataclasses
from collections.abc import Iterable
from typing import Any

import numpy as np

from seail_jax.core.arrays import require_each
from seail_jax.core.errors import InputError
from seail_jax.core.spec import EnvSpec, ObservationPart, one_hot
from seail_jax.core.text import normalize
from seail_jax.demos.demonstrations import OBSERVATION_FIELDS, Demonstrations, Parts

# A task's key, and what LeRobot and robomimic call the same part.
_RECORDED_AS = {"agent_pos": "state", "object_state": "object"}


def find_part(wanted: str, names: Iterable[str]) -> str | None:
    """Which of a file's `names` stands for the task's part `wanted`.

    >>> find_part("arm/0", ["arm/_index_0", "arm/_index_1"])
    'arm/_index_0'
    """
    names = list(names)
    if wanted in names:
        return wanted
    spelt = {normalize(name.replace("_index_", "")): name for name in names}
    return spelt.get(key := normalize(wanted)) or spelt.get(_RECORDED_AS.get(key, key))


def split_parts(array: np.ndarray, parts: Parts) -> dict[str, np.ndarray]:
    """The columns of each part."""
    pieces = np.split(array, np.cumsum([width for _, width in parts])[:-1], axis=1)
    return {name: piece for (name, _), piece in zip(parts, pieces, strict=True)}


def match_parts(demos: Demonstrations, spec: EnvSpec) -> Demonstrations:
    """Observations in the task's order, with its discrete parts one-hot.

    Demonstrations that do not name all of the task's parts are left as they are.
    """
    live = spec.observation_parts
    parts = demos.observation_parts or _unnamed_parts(spec)
    names = [find_part(part.name, dict(parts)) for part in live]
    fills = sum(width for _, width in parts) == demos.observations.shape[1]
    if not live or not fills or None in names:
        return demos
    changes: dict[str, Any] = {"observation_parts": tuple((p.name, p.size) for p in live)}
    for field in OBSERVATION_FIELDS:
        if field in demos.arrays:
            pieces = split_parts(demos.arrays[field], parts)
            changes[field] = np.hstack(
                [
                    _encode(pieces[str(name)], part, spec.name)
                    for name, part in zip(names, live, strict=True)
                ]
            )
    return dataclasses.replace(demos, **changes)


def _unnamed_parts(spec: EnvSpec) -> Parts:
    """The parts of a recording that names none. Only a Tuple has an order that can be assumed."""
    live = spec.observation_parts
    if len(live) > 1 and not all(part.name.replace("/", "").isdigit() for part in live):
        return ()
    return tuple((part.name, len(part.choices) or part.size) for part in live)


def _encode(values: np.ndarray, part: ObservationPart, task: str) -> np.ndarray:
    name, width = f"The observations' part {part.name!r}", values.shape[1]
    if width == len(part.choices) == part.size:  # Each choice has only one possible value.
        return np.ones_like(values)
    if width == len(part.choices):
        starts = part.starts or (0,) * width
        for column, count, start in zip(values.T, part.choices, starts, strict=True):
            wanted = f"whole numbers from {start} to {start + count - 1}"
            require_each(name, column, np.isin(column, start + np.arange(count)), wanted)
        return one_hot(values, part.choices, starts)
    if width != part.size:
        expected = len(part.choices) or part.size
        raise InputError(f"{name} is {width} wide, but that of {task} is {expected} wide.")
    return values
