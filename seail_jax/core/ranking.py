"""Choosing the best seed without a reward, by its imitation distance."""

import math
from collections.abc import Iterable


def nearest(distances: Iterable[float | None]) -> int | None:
    """The position of the first lowest imitation distance, or None if no seed has one."""
    known = [(x, i) for i, x in enumerate(distances) if x is not None and math.isfinite(x)]
    return min(known)[1] if known else None
