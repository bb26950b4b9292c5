"""How rows form episodes: the many ways of marking endings, and whether rows follow in time."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from seail_jax.config.reading import ReadOptions
from seail_jax.core.arrays import as_flags, as_numbers
from seail_jax.core.errors import InputError
from seail_jax.demos.demonstrations import Demonstrations
from seail_jax.io.names import FLAGS
from seail_jax.io.notices import notify

# The largest fraction of rows that may not lead to the next. Unmarked resets cause a few.
_MOST_BREAKS = 0.2
_ROWS_AT_ONCE = 65_536


def find_endings(fields: Mapping[str, Any], steps: int) -> dict[str, Any]:
    """The fields of `Demonstrations` on endings. One of unknown cause counts as truncation."""
    marks = _marks(fields, steps)
    if not marks or not steps:
        return {}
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
    truncated = truncated | (ends & ~terminated)
    return {"terminated": terminated, "truncated": truncated, "endings_known": known}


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


def are_consecutive(demos: Demonstrations, fields: Mapping[str, Any], options: ReadOptions) -> bool:
    """Judges by the episode labels, and by the next observations or else a step counter."""
    if options.rows == "separate":
        return False
    if "episode_ids" in fields and _are_mixed(np.ravel(fields["episode_ids"])):
        notify("Rows of different episodes are mixed, so they are read as separate pairs.")
        return False
    if options.rows == "consecutive":
        return True
    if demos.next_observations is not None:
        breaks = _unchained(demos.observations, demos.next_observations)
        sign = "the next observation is not the following row's"
    elif (counter := _counter(fields.get("step_numbers"), len(demos))) is not None:
        breaks = np.diff(counter) != 1
        sign = "the step counter does not rise by 1"
    else:
        return True
    if demos.terminated is None or demos.truncated is None:
        return bool(breaks.sum() <= _MOST_BREAKS * len(breaks))  # No returns to warn of.
    breaks = breaks[~(demos.terminated | demos.truncated)[:-1]]
    where = f"After {breaks.sum():,} of {len(breaks):,} rows within episodes, {sign}"
    if breaks.sum() > _MOST_BREAKS * len(breaks):
        notify(
            f"{where}. The rows look shuffled or thinned, so they are read as separate pairs and "
            "the return is unknown. If they are whole episodes, pass --read.rows consecutive."
        )
        return False
    if breaks.any():
        notify(
            f"{where}. Steps or marks of endings may be missing there, which would make returns "
            "wrong. Pass --read.rows consecutive or --read.rows separate to say which they are."
        )
    return True


def _are_mixed(ids: np.ndarray) -> bool:
    return bool(1 + np.count_nonzero(ids[1:] != ids[:-1]) > len(np.unique(ids)))


def _unchained(observations: np.ndarray, following: np.ndarray) -> np.ndarray:
    """For each row but the last, whether its next observation differs from the following row."""
    breaks = np.zeros(len(observations) - 1, bool)
    for start in range(0, len(breaks), _ROWS_AT_ONCE):
        rows = slice(start, start + _ROWS_AT_ONCE)
        reached = following[:-1][rows].astype(np.float64)
        gap = np.abs(reached - observations[1:][rows]).sum(axis=1)
        step = np.abs(reached - observations[:-1][rows]).sum(axis=1)
        # Rounding, or a normaliser that is still adapting, leaves a gap far smaller than a step.
        breaks[rows] = gap > 0.25 * step + 1e-6 * np.abs(reached).max(axis=1)
    return breaks


def _counter(values: Any, steps: int) -> np.ndarray | None:
    """`values` as a step counter, or None if they are times or a constant under such a name."""
    if values is None or np.size(values) != steps:
        return None
    counter = np.ravel(values)
    return counter.astype(np.float64) if are_counts(counter) and np.ptp(counter) > 0 else None
