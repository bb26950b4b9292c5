"""Recordings in which a short skill is followed by a long wait, as in most manipulation.

Two things keep a policy from learning the skill from them. Most rows show the wait. And with a
few goals, the policy can tell the episodes apart by where they are, and learns each one by heart.
"""

import dataclasses
from typing import Any, NamedTuple

import numpy as np

from seail_jax.demos.demonstrations import OBSERVATION_FIELDS, Demonstrations
from seail_jax.demos.selection import by_episode, take_rows

_SPREAD_OFFSET = 0.05  # Or the jitter of a column that hardly moves would count as motion.
# Motion in a tail is mostly drift, but it may be the end of a skill that had a long pause.
_IDLE_WEIGHT, _LATE_MOTION_WEIGHT = 0.01, 0.15
_LENGTH_OVER_HALF = 3  # An episode that moves steadily is kept for 1.5 times as long as it moves.
_FEWEST_EPISODES = 3  # Two episodes are often alike by chance.
_UNMOVED = 0.05  # Of a column's spread between episodes.
_TOGETHER = 0.5


def looks_like_manipulation(demos: Demonstrations) -> bool:
    """Whether the episodes mostly idle, and each has an object or a goal in a place of its own.

    A demonstrator that balances something idles too, but nothing lies waiting for it at the start.
    """
    places = _Places.of(demos)
    return places is not None and bool(places.waiting.any() and _activity(demos).mean() < 0.5)


def active_steps(demos: Demonstrations) -> float | None:
    """For how many steps the median episode moves. None if there is no complete episode."""
    episodes = by_episode(demos, _activity(demos))
    return float(np.median([episode.sum() for episode in episodes])) if episodes else None


def skill_lengths(demos: Demonstrations) -> list[int]:
    """For each complete episode, the steps that hold its skill and a little of the wait.

    They follow from when half of the motion is done, since a tail may drift or jitter for ever.
    """
    travelled = map(np.cumsum, by_episode(demos, _activity(demos)))
    return [
        min(len(each), _LENGTH_OVER_HALF * int(np.searchsorted(each, each[-1] / 2) + 1))
        for each in travelled
    ]


def with_thin_tails(demos: Demonstrations) -> Demonstrations:
    """As many rows as before, in which the skill's are repeated and the later ones are rare."""
    in_tail = np.zeros(len(demos), bool)
    for episode, length in zip(by_episode(demos, in_tail), skill_lengths(demos), strict=True):
        episode[length:] = True
    weights = np.where(in_tail, _IDLE_WEIGHT + _LATE_MOTION_WEIGHT * _activity(demos), 1)
    marks = (np.arange(len(demos)) + 0.5) * weights.mean()
    return take_rows(demos, np.searchsorted(np.cumsum(weights), marks))


def shared_axes(demos: Demonstrations) -> np.ndarray | None:
    """Groups of columns that lie along one axis, such as the x of a hand, an object and a goal.

    A group is a goal's column, with those that come to rest beside it wherever it is.

    Returns:
        `[groups, D]`: the goal's spread in the columns of its group, and 0 in the others.
    """
    if (places := _Places.of(demos)) is None:
        return None
    # Not the last row, since a demonstrator may drift off once it has succeeded.
    rests = np.array([episode[: int(2 * places.steps) + 1][-1] for episode in places.episodes])
    groups = _beside(demos, rests, places.goals)
    axes = groups * rests.std(axis=0)[places.goals, None]
    axes = np.unique(axes[(groups & ~places.goals).any(axis=1)].round(6), axis=0)
    return axes.astype(np.float32) if len(axes) else None


def with_varied_approach(pairs: Demonstrations, demos: Demonstrations) -> Demonstrations:
    """`pairs` of `demos`, of which those before the first touch of an object are moved about.

    The hand and the object move together, and the goal moves apart from them. The action is kept,
    which assumes that the hand only heads for the object until it touches it.
    """
    places = _Places.of(demos)
    if places is None or not (objects := places.waiting & ~places.goals).any():
        return pairs
    least_move = _UNMOVED * np.ptp(demos.observations, axis=0)[objects]
    moved = [(abs(each - each[0])[:, objects] > least_move).any(axis=1) for each in places.episodes]
    approaches = [e[: m.argmax() + 1] for e, m in zip(places.episodes, moved, strict=True)]
    touches = np.array([approach[-1] for approach in approaches])
    groups = _beside(demos, touches, objects)
    groups = np.unique(groups @ groups.T @ groups, axis=0)  # Those that overlap are one.
    groups = groups[(groups & ~places.waiting).any(axis=1)]  # Those with a hand in them.
    axes = np.vstack([groups, np.diag(places.goals)[places.goals]])
    early = {row.tobytes() for approach in approaches for row in approach[:-1]}
    is_early = np.array([row.tobytes() in early for row in pairs.observations.astype(float)])
    spread = touches.std(axis=0)[places.waiting].max()
    noise = np.random.default_rng(0).normal(0, spread, (len(pairs), len(axes)))
    shift = is_early[:, None] * (noise @ axes)
    seen: dict[str, Any] = {
        n: x + shift for n, x in pairs.arrays.items() if n in OBSERVATION_FIELDS
    }
    return dataclasses.replace(pairs, **seen)


class _Places(NamedTuple):
    """The columns that hold something in another place in each episode.

    Attributes:
        steps: `active_steps`.
        waiting: Those that are still as an episode begins: objects and goals.
        goals: Those that never move.
    """

    episodes: list[np.ndarray]
    steps: float
    waiting: np.ndarray
    goals: np.ndarray

    @staticmethod
    def of(demos: Demonstrations) -> "_Places | None":
        episodes, steps = by_episode(demos, demos.observations.astype(float)), active_steps(demos)
        if len(episodes) < _FEWEST_EPISODES or not steps:
            return None
        openings = [episode[: 2 + int(steps / 8)] for episode in episodes]
        return _Places(episodes, steps, _placed(openings), _placed(episodes))


def _beside(demos: Demonstrations, rows: np.ndarray, chosen: np.ndarray) -> np.ndarray:
    """For each `chosen` column, the columns that keep close to it over `rows`, `[chosen, D]`."""
    gaps, spread = rows[:, None] - rows[:, chosen, None], rows.std(axis=0)[chosen, None]
    is_near = abs(gaps.mean(axis=0)) < _TOGETHER * np.ptp(demos.observations, axis=0)
    return is_near & (gaps.std(axis=0) < _TOGETHER * spread)


def _placed(episodes: list[np.ndarray]) -> np.ndarray:
    """The columns that stay put within each of `episodes`, and differ between them."""
    movement = np.mean([np.ptp(episode, axis=0) for episode in episodes], axis=0)
    return movement < _UNMOVED * np.std([episode[0] for episode in episodes], axis=0) - 1e-6


def _activity(demos: Demonstrations) -> np.ndarray:
    """For each row: 0 at rest, rising to 1 at half the usual speed of motion."""
    observations, lengths = demos.observations, demos.episode_lengths
    if demos.next_observations is not None:
        change = demos.next_observations - observations
    else:
        change = np.diff(observations, axis=0, append=observations[-1:]) * demos.consecutive
        if lengths is not None:
            change[np.cumsum(lengths) - 1] = 0
    scale = observations.std(axis=0, dtype=float) + _SPREAD_OFFSET
    speed = np.linalg.norm(change / scale, axis=1)
    if not speed.any():
        return np.ones(len(demos))
    usual = np.average(speed, weights=speed)  # By distance, so the wait's length does not matter.
    return np.minimum(2 * speed / usual, 1)
