"""Detects actions that were logged some steps away from their observations, or in other units.

The recorded change of each observation should be explained best by the action in its own row.
"""

import contextlib
from collections.abc import Callable

import numpy as np

from seail_jax.core.batches import Transitions
from seail_jax.core.errors import InputError
from seail_jax.core.quiet import quiet_mujoco
from seail_jax.core.spec import EnvSpec
from seail_jax.demos.demonstrations import Demonstrations
from seail_jax.demos.shifting import rows_with_neighbour
from seail_jax.envs.backends.native import NativeBatch
from seail_jax.envs.tasks.base import Task
from seail_jax.rollouts.starts import physics_states

# From `[rows, ...]` observations, actions and next observations to an error for each row.
Misfit = Callable[[np.ndarray, np.ndarray, np.ndarray], np.ndarray]

_FURTHEST = 4  # A best fit this far away is not trusted, since the true one may lie further.
_SHIFTS = sorted(range(-_FURTHEST, _FURTHEST + 1), key=abs)
_FEWEST_ROWS, _MOST_ROWS, _MOST_PARTS = 20, 300, 10
# Errors, in units of the usual change: those that are all alike, and a replay's at most.
_ROUNDING, _EXACT = 1e-3, 0.03
_STEPS_FOR_EACH_WEIGHT = 4
_LEAST_EXPLAINED = 0.5  # The share of a column's unforeseen change that actions must cause.
_SUSPECT, _CLEAR = 0.75, 0.55  # One reading's error over another's.
_SIGNIFICANT = 4  # In standard errors.
_GAINS, _ROWS_FOR_A_GAIN = 2.0 ** np.arange(-5, 8.5, 0.5), 60


def find_action_shift(demos: Demonstrations, misfit: Misfit) -> int:
    """The `--read.action-shift` that clearly fits the task best. It is 0 without evidence.

    Raises:
        InputError: The actions look out of step, but no one shift clearly mends them.
    """
    if demos.actions is None or not len(rows := _trial_rows(demos)):
        return 0
    now, following = demos.observations[rows], demos.observations[rows + 1]
    errors = np.array([misfit(now, demos.actions[rows + shift], following) for shift in _SHIFTS])
    # Files that were joined may differ, so each stretch is judged by itself too.
    parts = np.array_split(errors, min(len(rows) // _FEWEST_ROWS, _MOST_PARTS), axis=1)
    best, second = np.argsort(errors.mean(axis=1), stable=True)[:2]
    own = [(part[part.mean(axis=1).argmin()], part[best]) for part in parts]
    if any(mine.mean() < _EXACT and _fits_better(mine, common, _CLEAR) for mine, common in own):
        raise InputError(
            f"{demos.source}: The actions are out of step in some episodes only, so no one shift "
            "mends them. Check each file with `seail inspect --env`. If they are right, pass "
            "--read.action-shift 0."
        )
    if not _fits_better(errors[best], errors[0], _SUSPECT):
        return 0
    shift = _SHIFTS[best]
    is_clear = _fits_better(errors[best], errors[0], _CLEAR) and abs(shift) < _FURTHEST
    if is_clear and _fits_better(errors[best], errors[second], _SUSPECT):
        return shift
    raise InputError(
        f"{demos.source}: The actions look out of step: the observations fit the action "
        f"{describe_shift(shift)} best, but not clearly. If so, pass --read.action-shift {shift}. "
        "If they are right, pass --read.action-shift 0."
    )


def describe_shift(shift: int) -> str:
    """
    >>> describe_shift(1), describe_shift(-2)
    ('1 row later', '2 rows earlier')
    """
    return f"{abs(shift)} row{'s' * (abs(shift) > 1)} {'later' if shift > 0 else 'earlier'}"


def find_action_gain(demos: Demonstrations, spec: EnvSpec, misfit: Misfit) -> float:
    """The factor by which the actions must clearly be multiplied to fit the task, or else 1."""
    if demos.actions is None or not len(rows := _trial_rows(demos)):
        return 1.0
    rows = rows[:: max(len(rows) // _ROWS_FOR_A_GAIN, 1)]
    now, following, actions = *demos.observations[[rows, rows + 1]], demos.actions[rows]

    def errors(gain: float) -> np.ndarray:
        return misfit(now, (gain * actions).clip(spec.action_low, spec.action_high), following)

    if (as_given := errors(1.0)).mean() < _EXACT:  # Most recordings need no search.
        return 1.0
    gain = float(min(_GAINS, key=lambda gain: errors(gain).mean()))
    # A robot's motors may be somewhat weaker than its model's.
    return gain if abs(np.log2(gain)) >= 1 and _fits_better(errors(gain), as_given, _CLEAR) else 1.0


def replayed_misfit(
    task: Task, now: np.ndarray, actions: np.ndarray, following: np.ndarray
) -> np.ndarray:
    """The error of the simulator's own step, in units of the usual change."""
    ids, usual = np.arange(len(now)), (following - now).var(axis=0)
    with contextlib.closing(NativeBatch(task, len(ids))) as batch, quiet_mujoco():
        batch.place(ids, physics_states(task, now))
        errors = batch.step(actions).observation - following
    return _row_errors(errors[:, usual > 0], usual[usual > 0] + 1e-6)


def linear_misfit(live: Transitions) -> Misfit:
    """For a simulator that cannot be put into a state: a linear model of `[steps, ...]` of it.

    It is too coarse for many tasks with contacts, where it then finds no shift.
    """
    seen, acted = live.observation.astype(float), live.action.astype(float)
    inputs, changes = np.hstack([seen, acted]), live.next_observation - seen
    if len(inputs) < _STEPS_FOR_EACH_WEIGHT * inputs.shape[1]:
        return lambda now, *_: np.ones(len(now))
    weights, residual = _regress(inputs, changes)
    driven = residual < (1 - _LEAST_EXPLAINED) * _regress(seen, changes)[1]
    size = (acted @ weights[seen.shape[1] :]).var(axis=0)[driven]

    def misfit(now: np.ndarray, actions: np.ndarray, following: np.ndarray) -> np.ndarray:
        errors = following - now - np.hstack([now, actions]) @ weights
        return _row_errors((errors - np.median(errors, axis=0))[:, driven], size)

    return misfit


def _trial_rows(demos: Demonstrations) -> np.ndarray:
    """A sample of the rows that every shift can be tried on, in order. None if there are few."""
    before, after = (rows_with_neighbour(demos, shift) for shift in (-_FURTHEST, _FURTHEST))
    rows = np.random.default_rng(0).permutation(np.intersect1d(before, after))[:_MOST_ROWS]
    return np.sort(rows) if demos.consecutive and len(rows) >= _FEWEST_ROWS else rows[:0]


def _row_errors(errors: np.ndarray, variances: np.ndarray) -> np.ndarray:
    """The root mean square of each row, in units of the columns' standard deviations."""
    errors = np.nan_to_num(errors.astype(float), nan=1e9, posinf=1e9, neginf=1e9)
    sizes = np.sqrt((errors**2 / variances).sum(axis=1) / max(len(variances), 1))
    # The worst rows are capped: where an unmarked episode ends, the observation jumps.
    return sizes.clip(max=np.quantile(sizes, 0.9)) + _ROUNDING


def _fits_better(errors: np.ndarray, others: np.ndarray, ratio: float) -> bool:
    """Whether `errors` are below `ratio` times the `others` of the same rows, and not by chance."""
    gains = others - errors
    is_significant = gains.mean() > _SIGNIFICANT * gains.std() / np.sqrt(len(gains))
    return bool(is_significant and errors.mean() < ratio * others.mean())


def _regress(inputs: np.ndarray, targets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The weights of least squares with an intercept, and each target's remaining variance."""
    inputs, targets = inputs - inputs.mean(axis=0), targets - targets.mean(axis=0)
    scale = inputs.std(axis=0) + 1e-12
    weights = np.linalg.lstsq(inputs / scale, targets, rcond=1e-3)[0] / scale[:, None]
    return weights, (targets - inputs @ weights).var(axis=0)
