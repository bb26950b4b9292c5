"""Estimates over seeds. NaN stands for a missing score, and for what cannot be estimated."""

import math
from typing import NamedTuple

import numpy as np
from scipy import stats

CONFIDENCE = 0.95
_RESAMPLES = 10_000


class Estimate(NamedTuple):
    """What the seeds' scores say about a method.

    Attributes:
        seeds: How many scores the figures rest on.
        iqm: The interquartile mean.
        iqm_low: With `iqm_high`, its bootstrap interval.
    """

    seeds: int
    mean: float = math.nan
    standard_error: float = math.nan
    iqm: float = math.nan
    iqm_low: float = math.nan
    iqm_high: float = math.nan


def is_missing(value: object) -> bool:
    return value is None or (isinstance(value, float) and not math.isfinite(value))


def estimate(scores: np.ndarray) -> Estimate:
    """Summarises one score for each seed. A single seed has no spread to report."""
    # Sorted, so that the interval depends on the scores alone and not on their order.
    known = np.sort(scores[np.isfinite(scores)])
    if len(known) == 0:
        return Estimate(seeds=0)
    mean, error = mean_and_error(known)
    interval = _iqm_interval(known) if len(known) > 1 else ()
    return Estimate(len(known), *map(float, (mean, error, interquartile_mean(known), *interval)))


def mean_and_error(scores: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mean over the first axis and its standard error, from the scores that are known."""
    count = np.isfinite(scores).sum(axis=0)
    # Too few scores give 0 / 0, which is the NaN that is wanted.
    with np.errstate(invalid="ignore"):
        mean = np.nansum(scores, axis=0) / count
        variance = np.nansum((scores - mean) ** 2, axis=0) / (count - 1)
        return mean, np.sqrt(variance / count)


def interquartile_mean(scores: np.ndarray, axis: int = 0) -> np.ndarray:
    """The mean without the lowest and the highest quarter, each rounded down to whole scores."""
    return stats.trim_mean(scores, 0.25, axis=axis)


def _iqm_interval(scores: np.ndarray) -> tuple[float, float]:
    # Percentiles, because SciPy's default (BCa) is undefined when every seed scores the same.
    return stats.bootstrap(
        (scores,),
        interquartile_mean,
        n_resamples=_RESAMPLES,
        confidence_level=CONFIDENCE,
        method="percentile",
        rng=np.random.default_rng(0),
    ).confidence_interval
