"""Choosing the best seed without a reward, and saying when no seed deserves that name."""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

# A distance at which a policy is little better than random actions, or than standing still.
LEARNT_NOTHING = 0.8


class Verdict(NamedTuple):
    """What one policy's evaluation comes to.

    Attributes:
        distance: Its imitation or gait distance, if it has one.
        fell: For a robot that follows clips, 1 for each episode with a fall and 0 for the others.
    """

    distance: float | None
    fell: Sequence[float] = ()

    @property
    def falls(self) -> int:
        return round(sum(self.fell))

    @property
    def failure(self) -> str:
        """What keeps the policy from being called best. Empty if nothing does.

        >>> Verdict(0.2).failure, Verdict(0.9).failure, Verdict(0.7, fell=[0, 1]).failure
        ('', 'learnt nothing', 'fell in 1 of 2 episodes')
        """
        if self.falls:
            return f"fell in {self.falls} of {len(self.fell)} episode{'s' * (len(self.fell) > 1)}"
        return "learnt nothing" if (self.distance or 0.0) >= LEARNT_NOTHING else ""


def nearest(distances: Iterable[float | None]) -> int | None:
    """The position of the first lowest imitation distance, or None if no seed has one."""
    known = [(x, i) for i, x in enumerate(distances) if x is not None and math.isfinite(x)]
    return min(known)[1] if known else None


def preferred(verdicts: Sequence[Verdict]) -> int | None:
    """The position of the nearest policy that has not failed, or else of the nearest of all.

    >>> preferred([Verdict(0.3, fell=[0, 0, 0, 0, 1]), Verdict(0.4, fell=[0] * 5)])
    1
    """
    sound = nearest(None if verdict.failure else verdict.distance for verdict in verdicts)
    return nearest(verdict.distance for verdict in verdicts) if sound is None else sound
