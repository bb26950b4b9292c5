"""Starting episodes from demonstrated states, where the simulator can be set to them."""

import contextlib
import math

import numpy as np

from seail_jax.envs.protocols import Env, HostEnv, PlacingBatch

_MOST_FOR_EACH_ENV = 100


def can_place(env: Env) -> bool:
    """Whether `env` can be put into the state that gives an observation."""
    if not isinstance(env, HostEnv):
        return type(env).__module__.startswith("seail_jax.") and hasattr(env, "place")
    if not env.threaded:  # Opening a Gymnasium environment may be costly, and none can.
        return False
    with contextlib.closing(env.open(1, 1)) as batch:
        return isinstance(batch, PlacingBatch)


def deal(observations: np.ndarray, envs: int, placed: int) -> np.ndarray:
    """`Episodes.starts`, from `[members, rows, D]` shared among the first `placed` of `envs`."""
    members, rows, width = observations.shape
    placed = min(placed, envs)
    each = min(math.ceil(rows / placed), _MOST_FOR_EACH_ENV)
    starts = np.full((members, envs, each, width), np.nan, np.float32)
    starts[:, :placed] = observations[:, np.arange(placed * each).reshape(placed, each) % rows]
    return starts
