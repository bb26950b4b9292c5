"""Mends a recording whose actions were logged some steps before or after their observations."""

import dataclasses
from typing import Any

import numpy as np

from seail_jax.core.errors import InputError
from seail_jax.demos.demonstrations import Demonstrations


def episode_numbers(demos: Demonstrations) -> np.ndarray:
    """The episode of each row. Rows without marks are all of one episode."""
    lengths = demos.episode_lengths
    return np.searchsorted(
        np.cumsum([] if lengths is None else lengths), range(len(demos)), "right"
    )


def episode_ages(demos: Demonstrations) -> np.ndarray:
    """How many rows of its episode come before each row."""
    episodes = episode_numbers(demos)
    return np.arange(len(demos)) - np.searchsorted(episodes, episodes)


def rows_with_neighbour(demos: Demonstrations, offset: int) -> np.ndarray:
    """The rows whose episode has a row `offset` steps later."""
    episodes, rows = episode_numbers(demos), np.arange(max(-offset, 0), len(demos) - max(offset, 0))
    return rows[episodes[rows] == episodes[rows + offset]]


def shift_actions(demos: Demonstrations, shift: int | None) -> Demonstrations:
    """Gives each row the action from `shift` rows later, and drops the rows that have none.

    Every episode keeps its return and its kind of ending.

    >>> late = Demonstrations([[0], [1], [2]], [9, 0, 1], rewards=[1, 2, 4], terminated=[0, 0, 1])
    >>> mended = shift_actions(late, 1)
    >>> mended.actions.ravel().tolist(), mended.rewards.tolist(), mended.terminated.tolist()
    ([0.0, 1.0], [1.0, 6.0], [False, True])
    """
    if not shift:
        return demos
    if demos.actions is None or not demos.consecutive:
        raise InputError(f"{demos.source}: --read.action-shift needs actions in consecutive rows.")
    if abs(shift) >= len(demos) or not len(rows := rows_with_neighbour(demos, shift)):
        raise InputError(f"{demos.source}: No episode is longer than --read.action-shift {shift}.")
    arrays: dict[str, Any] = {name: array[rows] for name, array in demos.arrays.items()}
    arrays["actions"] = demos.actions[rows + shift]
    for name in arrays.keys() & {"terminated", "truncated"}:
        arrays[name] = demos.arrays[name][rows + max(shift, 0)]
    if demos.rewards is not None:  # A dropped row's reward goes to the nearest row that is kept.
        episodes = episode_numbers(demos)
        dropped = np.setdiff1d(np.flatnonzero(np.isin(episodes, episodes[rows])), rows)
        np.add.at(
            arrays["rewards"], np.searchsorted(rows, dropped) - (shift > 0), demos.rewards[dropped]
        )
    return dataclasses.replace(demos, **arrays)
