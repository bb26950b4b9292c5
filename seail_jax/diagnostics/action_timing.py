"""Detects actions that were logged a step or two away from their observations.

The recorded change of each observation should be explained best by the action in its own row.
"""

import contextlib
from collections.abc import Callable

import numpy as np

from seail_jax.core.batches import Transitions
from seail_jax.demos.demonstrations import Demonstrations
from seail_jax.demos.shifting import rows_with_neighbour
from seail_jax.envs.backends.native import NativeBatch
from seail_jax.envs.quiet import quiet_mujoco
from seail_jax.envs.tasks.base import Task
from seail_jax.rollouts.starts import physics_states

# From `[rows, ...]` observations, actions and next observations to one number.
Misfit = Callable[[np.ndarray, np.ndarray, np.ndarray], float]

_SHIFTS = (0, -2, -1, 1, 2)
_FEWEST_ROWS, _MOST_ROWS = 20, 200
_STEPS_FOR_EACH_WEIGHT = 4
_LEAST_EXPLAINED = 0.5  # The share of a column's unforeseen change that actions must cause.
_MOST_MISFIT = 1 / 3  # With the right shift, relative to that without one.


def find_action_shift(demos: Demonstrations, misfit: Misfit) -> int:
    """The `--read.action-shift` that fits the task far better than none, or else 0."""
    if demos.actions is None or not demos.consecutive or len(demos) < _FEWEST_ROWS:
        return 0
    before, after = (rows_with_neighbour(demos, shift) for shift in (min(_SHIFTS), max(_SHIFTS)))
    rows = np.random.default_rng(0).permutation(np.intersect1d(before, after))[:_MOST_ROWS]
    if len(rows) < _FEWEST_ROWS:
        return 0
    now, following = demos.observations[rows], demos.observations[rows + 1]
    errors = [misfit(now, demos.actions[rows + shift], following) for shift in _SHIFTS]
    return _SHIFTS[np.argmin(errors)] if min(errors) < _MOST_MISFIT * errors[0] else 0


def replayed_misfit(
    task: Task, now: np.ndarray, actions: np.ndarray, following: np.ndarray
) -> float:
    """The squared mean error of the simulator's own step, in units of the usual change."""
    ids = np.arange(len(now))
    with contextlib.closing(NativeBatch(task, len(ids))) as batch, quiet_mujoco():
        batch.reset(ids, ids)
        batch.place(ids, physics_states(task, now))
        errors = batch.step(actions).observation - following
    squares = np.mean(errors**2 / ((following - now).var(axis=0) + 1e-6), axis=1)
    return float(np.sqrt(np.nan_to_num(squares, nan=np.inf)).mean() ** 2) + 1e-6  # Above rounding.


def linear_misfit(live: Transitions) -> Misfit:
    """For a simulator that cannot be put into a state: a linear model of `[steps, ...]` of it.

    It is too coarse for most tasks with contacts, where it then finds no shift.
    """
    seen, acted = live.observation.astype(float), live.action.astype(float)
    inputs, changes = np.hstack([seen, acted]), live.next_observation - seen
    if len(inputs) < _STEPS_FOR_EACH_WEIGHT * inputs.shape[1]:
        return lambda *_: 1.0
    weights, residual = _regress(inputs, changes)
    driven = residual < (1 - _LEAST_EXPLAINED) * _regress(seen, changes)[1]
    size = (acted @ weights[seen.shape[1] :]).var(axis=0)[driven]

    def misfit(now: np.ndarray, actions: np.ndarray, following: np.ndarray) -> float:
        errors = following - now - np.hstack([now, actions]) @ weights
        squares = np.sum((errors - np.median(errors, axis=0))[:, driven] ** 2 / size, axis=1)
        # The worst rows are left out: where an unmarked episode ends, the observation jumps.
        return float(squares[squares <= np.quantile(squares, 0.95)].mean()) + 1e-6

    return misfit


def _regress(inputs: np.ndarray, targets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The weights of least squares with an intercept, and each target's remaining variance."""
    inputs, targets = inputs - inputs.mean(axis=0), targets - targets.mean(axis=0)
    scale = inputs.std(axis=0) + 1e-12
    weights = np.linalg.lstsq(inputs / scale, targets, rcond=1e-3)[0] / scale[:, None]
    return weights, (targets - inputs @ weights).var(axis=0)
