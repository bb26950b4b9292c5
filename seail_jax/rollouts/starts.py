"""Starting episodes from demonstrated states, where the simulator can be set to them."""

import math

import numpy as np

_MOST_FOR_EACH_ENV = 100


def deal(observations: np.ndarray, envs: int, placed: int) -> np.ndarray:
    """`Episodes.starts`, from `[members, rows, D]` shared among the first `placed` of `envs`."""
    members, rows, width = observations.shape
    placed = min(placed, envs)
    each = min(math.ceil(rows / placed), _MOST_FOR_EACH_ENV)
    starts = np.full((members, envs, each, width), np.nan, np.float32)
    starts[:, :placed] = observations[:, np.arange(placed * each).reshape(placed, each) % rows]
    return starts
