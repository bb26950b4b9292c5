"""Detects whether rows are consecutive time steps, or were shuffled or subsampled."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from seail_jax.config.reading import ReadOptions
from seail_jax.demos.demonstrations import Demonstrations
from seail_jax.demos.layouts.marks import are_counts
from seail_jax.io.notices import notify

# The largest fraction of rows that may not lead to the next. Unmarked resets cause a few.
_MOST_BREAKS = 0.2
_ROWS_AT_ONCE = 65_536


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
