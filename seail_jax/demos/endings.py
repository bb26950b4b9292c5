"""How demonstrated episodes end, stored on each row so that sampled pairs keep it.

The arrays may be NumPy's or JAX's, also traced ones.
"""

import copy
from typing import Any

from seail_jax.demos.demonstrations import Demonstrations


def with_endings(demos: Demonstrations, time_limit: int, cause: str) -> Demonstrations:
    """`demos` with the `termination_rates` and `terminal_observations` of `endings_by_row`."""
    marked = copy.copy(demos)  # `dataclasses.replace` would check the arrays, which may be traced.
    rates, observations = endings_by_row(demos, time_limit, cause)
    vars(marked).update(termination_rates=rates, terminal_observations=observations)
    return marked


def may_terminate(demos: Demonstrations, cause: str) -> bool:
    """Whether `endings_by_row` can find a termination. Safe on traced arrays."""
    is_marked = demos.terminated is not None or demos.termination_rates is not None
    return is_marked or (demos.consecutive and cause == "terminated")


def endings_by_row(demos: Demonstrations, time_limit: int, cause: str) -> tuple[Any, Any]:
    """The `termination_rates` and `terminal_observations` of `demos`, computed if it lacks them.

    Over pairs that are drawn at random, the mean rate estimates the terminations per step.

    Args:
        time_limit: An episode of this length did not terminate, whatever its flags say.
        cause: Why shorter episodes ended, as in `ReadOptions.endings`.

    >>> demos = Demonstrations([[0.0], [1.0], [2.0]], [0, 0, 0], terminated=[False, True, False])
    >>> [part.tolist() for part in endings_by_row(demos, 10, "auto")]
    [[0.5, 0.5, 0.0], [[1.0], [1.0], [2.0]]]
    """
    if demos.termination_rates is not None and demos.terminal_observations is not None:
        return demos.termination_rates * (cause != "truncated"), demos.terminal_observations
    reached: Any = (
        demos.observations if demos.next_observations is None else demos.next_observations
    )
    xp = reached.__array_namespace__()
    rows = xp.arange(len(reached))
    if demos.consecutive:
        last, lengths, terminated = _episodes(demos, time_limit, cause)
        return (terminated / lengths).astype("f4"), reached[last]
    # Without episodes, all rows share the terminations equally.
    terminated = _flags(demos)[0] & (cause != "truncated")
    in_turn = xp.argsort(~terminated, stable=True)[rows % xp.maximum(terminated.sum(), 1)]
    return xp.full(len(rows), terminated.mean(), dtype="f4"), reached[in_turn]


def assumption(demos: Demonstrations, time_limit: int) -> str | None:
    """A notice of what `--read.endings auto` assumes about `demos`, if it assumes anything."""
    if demos.termination_rates is not None:
        return None
    if demos.terminated is None:
        return (
            "No episodes are marked, so the demonstrator is assumed to reach no terminal state."
            + " If its last row is one, add --read.endings terminated." * demos.consecutive
        )
    if demos.endings_known or not demos.consecutive:
        return None
    _, lengths, terminated = _episodes(demos, time_limit, "auto")
    if terminated.any():
        return (
            "Episodes end for no stated reason and differ in length, so they are assumed to reach "
            "a terminal state. If they were cut off, add --read.endings truncated."
        )
    if (lengths < time_limit).any():
        return (
            "Episodes end for no stated reason, and are assumed to have been cut off. If they "
            "reach a terminal state, add --read.endings terminated."
        )
    return None


def episode_ends(demos: Demonstrations) -> Any:
    """Which rows are the last of an episode or of the recording."""
    terminated, truncated = _flags(demos)
    rows = terminated.__array_namespace__().arange(len(terminated))
    return terminated | truncated | (rows == len(rows) - 1)


def _flags(demos: Demonstrations) -> tuple[Any, Any]:
    if demos.terminated is not None:
        return demos.terminated, demos.truncated
    never = demos.observations.__array_namespace__().zeros(len(demos.observations), dtype=bool)
    return never, never


def _episodes(demos: Demonstrations, time_limit: int, cause: str) -> tuple[Any, Any, Any]:
    """For each row, its episode's last row, its length, and whether it terminated."""
    ends = episode_ends(demos)
    xp = ends.__array_namespace__()
    episode = xp.cumsum(ends) - ends
    last = xp.searchsorted(episode, episode, side="right") - 1
    lengths = last + 1 - xp.searchsorted(episode, episode, side="left")
    early = lengths != time_limit
    terminated = _flags(demos)[0][last]
    if cause != "auto":
        terminated = xp.full(len(last), cause == "terminated")
    elif not demos.endings_known:
        # Truncated episodes usually share one length, so unequal lengths suggest termination.
        early = lengths < time_limit
        terminated |= xp.where(early, lengths, 0).max() > xp.where(early, lengths, time_limit).min()
    return last, lengths, terminated & early
