"""Samples, selects and concatenates rows of demonstrations."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np

from seail_jax.core.errors import InputError
from seail_jax.demos.demonstrations import Demonstrations
from seail_jax.demos.shifting import rows_with_neighbour


def sample_pairs(demos: Demonstrations, count: int, seed: int) -> Demonstrations:
    """`count` rows without replacement. With one seed, a larger sample contains a smaller one."""
    if count < 1:
        raise InputError(f"The number of pairs must be at least 1, not {count}.")
    if count > len(demos):
        raise InputError(
            f"{demos.source}: There are only {len(demos):,} pairs, "
            f"and {count:,} were asked for. Lower --pairs."
        )
    return take_rows(demos, np.random.default_rng(seed).permutation(len(demos))[:count])


def with_next_observations(demos: Demonstrations, needed_by: str) -> Demonstrations:
    """Demonstrations that have `next_observations`, for the method named `needed_by`.

    Where they were not recorded, each comes from the following row. The last step of each episode
    is then left out, because its following row belongs to another episode.
    """
    if demos.next_observations is not None:
        return demos
    if demos.episode_lengths is None:
        lack = "there are neither next_observations nor marks of where episodes end"
        if not demos.consecutive:
            lack = "there are no next_observations, and the rows are not consecutive steps"
        raise InputError(f"{demos.source}: {needed_by} needs next observations, and {lack}.")
    rows = rows_with_neighbour(demos, 1)
    if len(rows) == 0:
        raise InputError(
            f"{demos.source}: {needed_by} needs next observations, and no episode has two steps."
        )
    following = demos.observations[rows + 1]
    return dataclasses.replace(take_rows(demos, rows), next_observations=following)


def join(parts: Sequence[Demonstrations]) -> Demonstrations:
    """Concatenates `parts`, and keeps only the arrays that all of them have."""
    arrays: dict[str, Any] = {
        name: np.concatenate([part.arrays[name] for part in parts])
        for name in parts[0].arrays
        if all(name in part.arrays for part in parts)
    }
    known = all(part.endings_known for part in parts)
    return Demonstrations(**arrays, source=parts[0].source, consecutive=False, endings_known=known)


def take_rows(demos: Demonstrations, rows: np.ndarray) -> Demonstrations:
    """The given rows, as separate pairs that form no episodes."""
    arrays: dict[str, Any] = {name: array[rows] for name, array in demos.arrays.items()}
    return dataclasses.replace(demos, **arrays, consecutive=False)


def by_episode(demos: Demonstrations, rows: np.ndarray) -> list[np.ndarray]:
    """Views of `rows`, one for each complete episode."""
    lengths = demos.episode_lengths
    return [] if lengths is None else np.split(rows, np.cumsum(lengths))[:-1]
