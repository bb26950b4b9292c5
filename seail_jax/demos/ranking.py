"""Whole episodes in order of quality, for a method that learns from a ranking."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from seail_jax.core.errors import InputError
from seail_jax.demos.demonstrations import Demonstrations
from seail_jax.demos.selection import by_episode, join, take_rows


def rank_episodes(sources: Sequence[Demonstrations], most: int, needed_by: str) -> Demonstrations:
    """Up to `most` episodes from worst to best, with their ranks from 0 to 1 as confidences.

    With several `sources`, weakest first, each episode has the rank of its source. With one source,
    episodes are ranked by their mean confidence, or else by their recorded return.
    """
    episodes = [
        (source, rows, index if len(sources) > 1 else _quality(source, rows))
        for index, source in enumerate(sources)
        for rows in _episode_rows(source)
    ]
    episodes = sorted((e for e in episodes if not np.isnan(e[2])), key=lambda e: e[2])
    if len({quality for *_, quality in episodes}) < 2:
        raise InputError(
            f"{sources[-1].source}: {needed_by} needs whole episodes of at least two ranks. Give "
            "episodes that differ in confidence or, without labels, in return, or set "
            "--mixture.optimality."
        )
    spread = np.linspace(0, len(episodes) - 1, min(most, len(episodes))).round().astype(int)
    chosen = [episodes[index] for index in spread]
    ranks = np.unique([quality for *_, quality in chosen], return_inverse=True)[1]
    parts = [
        dataclasses.replace(take_rows(source, rows), confidences=np.full(len(rows), rank))
        for (source, rows, _), rank in zip(chosen, ranks / ranks.max(), strict=True)
    ]
    return dataclasses.replace(join(parts), rewards=None, next_observations=None, consecutive=True)


def _episode_rows(demos: Demonstrations) -> list[np.ndarray]:
    return by_episode(demos, np.arange(len(demos)))


def _quality(demos: Demonstrations, rows: np.ndarray) -> float:
    """The episode's mean confidence, or else its return, or else NaN."""
    if demos.confidences is not None:
        labels = demos.confidences[rows]
        return np.nan if np.isnan(labels).all() else float(np.nanmean(labels, dtype=np.float64))
    return np.nan if demos.rewards is None else float(demos.rewards[rows].sum(dtype=np.float64))
