"""Converts the many ways of marking episodes to `terminated` and `truncated`."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from seail_jax.core.arrays import as_flags, as_numbers
from seail_jax.core.errors import InputError
from seail_jax.io.names import FLAGS
from seail_jax.io.notices import notify


class EpisodeEnds(NamedTuple):
    """The fields of `Demonstrations` that say where and why episodes end."""

    terminated: np.ndarray | None = None
    truncated: np.ndarray | None = None
    endings_known: bool = True


def find_endings(fields: Mapping[str, Any], steps: int) -> EpisodeEnds:
    """Where and why episodes end. An ending of unknown cause counts as truncation."""
    marks = _marks(fields, steps)
    if not marks or not steps:
        return EpisodeEnds()
    never = np.zeros(steps, bool)
    truncated, dones = marks.get("truncated", never), marks.get("dones", never)
    terminated = marks.get("terminated", dones & ~truncated)
    ends = dones | marks.get("lengths", never)
    if "episode_starts" in marks:
        ends |= np.append(marks["episode_starts"][1:], True)
    if (ids := marks.get("episode_ids")) is not None:
        ends |= np.append(ids[1:] != ids[:-1], True)
    else:  # Used only without ids, as LeRobot's `next.done` may be set on several last steps.
        ends |= marks.get("last_steps", never)
    # If a file flags terminal states, its unflagged endings are known to be truncations.
    known = "terminated" in marks or not (ends & ~dones & ~truncated).any()
    return EpisodeEnds(terminated, truncated | (ends & ~terminated), known)


def _marks(fields: Mapping[str, Any], steps: int) -> dict[str, np.ndarray]:
    fields = dict(fields)
    if "last_steps" in fields and _are_offsets(fields["last_steps"], steps):
        fields["lengths"] = np.diff(fields.pop("last_steps"), prepend=0)
    marks = {name: as_flags(name, fields[name]) for name in FLAGS if name in fields}
    if "episode_ids" in fields:
        marks["episode_ids"] = np.ravel(fields["episode_ids"])
    counted = "actions" if "actions" in fields else "steps"
    for name, mark in marks.items():
        if len(mark) != steps:
            raise InputError(f"There are {steps:,} {counted} but {len(mark):,} {name}.")
    if "lengths" in fields:
        lengths = np.ravel(fields["lengths"])
        if are_counts(lengths) and lengths.sum() == steps:
            marks["lengths"] = np.isin(np.arange(1, steps + 1), np.cumsum(lengths))
        elif not marks:
            notify(f"The episodes' lengths do not add up to the {steps:,} steps, and are not used.")
    return marks


def _are_offsets(values: Any, steps: int) -> bool:
    """Whether `episode_ends` holds cumulative step counts, and not a flag for each step."""
    array = as_numbers("last_steps", values)
    return array.ndim == 1 and len(array) > 0 and 1 < array[-1] == steps


def are_counts(values: np.ndarray) -> bool:
    """Whether all values are whole numbers from 0."""
    return values.dtype.kind in "iuf" and bool(((values >= 0) & (values == np.floor(values))).all())
