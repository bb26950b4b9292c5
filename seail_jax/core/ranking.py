"""Choosing the best seed without a reward, and saying when no seed deserves that name."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from seail_jax.core.success import successes

# A distance at which a policy is little better than random actions, or than standing still.
LEARNT_NOTHING = 0.8
_MOST_SHARE = 3
_MOST_FAILED_WINDOWS = 0.25  # Hours of motion have some parts that the robot cannot follow.


class Verdict(NamedTuple):
    """What one policy's evaluation comes to.

    Attributes:
        distance: Its imitation or gait distance, if it has one.
        fell: For a robot that follows clips, 1 for each episode with a fall and 0 for the others.
        succeeded: For a task that reports success, whether each episode had it.
        diverged: Whether its training stopped at an update that was not finite.
        in_windows: Whether the episodes were windows of long clips, of which a few may fail.
    """

    distance: float | None
    fell: Sequence[float] = ()
    succeeded: Sequence[bool] = ()
    diverged: bool = False
    in_windows: bool = False

    @property
    def falls(self) -> int:
        return round(sum(self.fell))

    @property
    def failure(self) -> str:
        """What keeps the policy from being called best. Empty if nothing does.

        >>> Verdict(0.2).failure, Verdict(0.9).failure, Verdict(0.7, fell=[0, 1]).failure
        ('', 'learnt nothing', 'fell in 1 of 2 episodes')
        """
        if self.diverged:
            return "diverged"
        if self.falls > self.in_windows * _MOST_FAILED_WINDOWS * len(self.fell):
            return f"fell in {self.falls} of {len(self.fell)} episode{'s' * (len(self.fell) > 1)}"
        if self.succeeded:
            return "" if any(self.succeeded) else "never succeeded"
        return "learnt nothing" if (self.distance or 0.0) >= LEARNT_NOTHING else ""


def verdict_of(
    distance: float | None, measures: Mapping[str, Any], follows_clips: bool, diverged: bool = False
) -> Verdict:
    """From each measure's value in each episode."""
    fell = list(measures.get("fell", ())) if follows_clips else []
    return Verdict(distance, fell, successes(measures), diverged, "window" in measures)


def nearest(distances: Iterable[float | None]) -> int | None:
    """The position of the first lowest imitation distance, or None if no seed has one."""
    known = [(x, i) for i, x in enumerate(distances) if x is not None and math.isfinite(x)]
    return min(known)[1] if known else None


def preferred(verdicts: Sequence[Verdict]) -> int | None:
    """The position of the nearest policy that has not failed, or else of the nearest of all.

    Where the task reports success, only those with the most successes are compared.

    >>> preferred([Verdict(0.3, fell=[0, 0, 0, 0, 1]), Verdict(0.4, fell=[0] * 5)])
    1
    >>> preferred([Verdict(0.1, diverged=True), Verdict(0.9)])
    1
    >>> preferred([Verdict(0.3, succeeded=[True, False]), Verdict(0.9, succeeded=[True, True])])
    1
    """
    ranks = {
        row: (verdict.diverged, bool(verdict.failure), -sum(verdict.succeeded))
        for row, verdict in enumerate(verdicts)
        if any(verdict.succeeded) or nearest([verdict.distance]) is not None
    }
    if not ranks:
        return None
    leaders = [row for row, rank in ranks.items() if rank == min(ranks.values())]
    return leaders[nearest(verdicts[row].distance for row in leaders) or 0]


def share_of(score: float, demonstrated: float | None) -> float | None:
    """A return over the demonstrator's. None where one is negative, or the divisor is near 0.

    >>> share_of(45, 50), share_of(-3, 50), share_of(-45, -50), share_of(45, 0.2)
    (0.9, None, None, None)
    """
    if demonstrated is None or demonstrated <= 0 or not 0 <= score <= _MOST_SHARE * demonstrated:
        return None
    return score / demonstrated
