"""Observations of a recording beside those of its live task, and what each column is like."""

import functools
from collections.abc import Sequence

import numpy as np

from seail_jax.core.columns import list_columns
from seail_jax.demos.demonstrations import Demonstrations

_MOST_ROWS = 20_000
_OPENING_STEPS = 10


class SurveySamples:
    """Its arrays are `[rows, D]`, and its properties say something of each of the D columns.

    Attributes:
        shown: The demonstrated observations.
        shown_starts: The first of each episode. Empty if episodes are not marked.
        shown_openings: The first few of each.
        live: The task's observations, after resets and under random actions.
        live_starts: Those after resets.
    """

    def __init__(
        self, demos: Demonstrations, starts: np.ndarray, visited: np.ndarray, names: Sequence[str]
    ) -> None:
        rows, lengths = np.arange(len(demos)), demos.episode_lengths
        if len(rows) > _MOST_ROWS:  # An even stride could meet the same moment of every episode.
            rows = np.random.default_rng(0).choice(rows, _MOST_ROWS, replace=False)
        firsts = rows[:0] if lengths is None else np.cumsum(lengths) - lengths
        openings = np.add.outer(firsts, np.arange(_OPENING_STEPS)).ravel().clip(max=len(demos) - 1)
        self.shown, self.shown_starts, self.shown_openings = (
            demos.observations[each].astype(np.float64) for each in (rows, firsts, openings)
        )
        self.live, self.live_starts, self._names = np.vstack([starts, visited]), starts, names
        self.has_starts = len(firsts) > 0

    @functools.cached_property
    def starts_wrongly(self) -> np.ndarray:
        """Most episodes begin with a value that no reset gives. It needs `has_starts`."""
        return (is_outside(self.shown_starts, self.live_starts).mean(axis=0) > 0.5) & ~self.is_flag

    @property
    def may_be_wrong(self) -> np.ndarray:
        """It is not known to begin as it does in the task."""
        return self.starts_wrongly if self.has_starts else np.ones(self.shown.shape[1], bool)

    @property
    def is_flag(self) -> np.ndarray:
        """It has only 0 and 1. Random play may never set one, so its range is no evidence."""
        return np.all([np.isin(x, (0, 1)).all(axis=0) for x in (self.shown, self.live)], axis=0)

    @property
    def keeps_from_zero(self) -> np.ndarray:
        """In the task it varies, but far from 0, as a height does."""
        is_far = np.abs(np.median(self.live, axis=0)) > 5 * self.live.std(axis=0)
        return is_far & ~is_constant(self.live)

    def begin_at_resets(self, least_ratio: int) -> bool:
        """False if most columns start far from a reset, as in a clip cut from a longer episode."""
        leaves = is_outside(self.shown, self.live_starts).mean(axis=0) > 0.5
        wrong = self.starts_wrongly
        return bool((leaves & ~wrong).sum() >= max(2, least_ratio * wrong.sum()))

    def subject(self, chosen: np.ndarray) -> str:
        """The chosen columns as the subject of a sentence, with its verb."""
        listed = list_columns(np.flatnonzero(chosen), self._names)
        return f"{listed} {'has' if chosen.sum() == 1 else 'have'}"


def likely_range(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A range that any further row of the same kind is almost sure to fall in."""
    margin = 2 * np.ptp(rows, axis=0) + 1e-3 * np.abs(rows).max(axis=0) + 1e-6
    return rows.min(axis=0) - margin, rows.max(axis=0) + margin


def is_outside(values: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Whether each of `values` is beyond the `likely_range` of `rows`."""
    low, high = likely_range(rows)
    return (values < low) | (values > high)


def is_constant(rows: np.ndarray) -> np.ndarray:
    return np.ptp(rows, axis=0) <= 1e-6 * np.abs(rows).max(axis=0) + 1e-12
