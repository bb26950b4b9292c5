"""Starting episodes from demonstrated states, where the simulator can be set to them."""

import math

import numpy as np

from seail_jax.envs.tasks.base import Task

_MOST_FOR_EACH_ENV = 100


def physics_states(task: Task, observations: np.ndarray) -> np.ndarray:
    """`qpos` followed by `qvel`, for demonstrated observations with any leading axes."""
    model = task.load_model()
    return np.apply_along_axis(lambda x: np.hstack(task.state_from(model, x)), -1, observations)


def deal(states: np.ndarray, envs: int, placed: int) -> np.ndarray:
    """`Episodes.starts`, from `[members, rows, size]` shared among the first `placed` of `envs`."""
    members, rows, width = states.shape
    placed = min(placed, envs)
    each = min(math.ceil(rows / placed), _MOST_FOR_EACH_ENV)
    starts = np.full((members, envs, each, width), np.nan, np.float32)
    starts[:, :placed] = states[:, np.arange(placed * each).reshape(placed, each) % rows]
    return starts
