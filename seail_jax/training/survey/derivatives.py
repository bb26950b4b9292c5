"""Detects reordered columns by a law that no policy can break: a velocity moves its position."""

import numpy as np

from seail_jax.core.batches import Transitions
from seail_jax.demos.demonstrations import Demonstrations
from seail_jax.demos.shifting import episode_ages, rows_with_neighbour

_FEWEST_ROWS, _MOST_ROWS, _OPENING_STEPS = 20, 2000, 30
# Shares of a column's squared change that another column leaves unexplained.
_HOLDS_BELOW, _FAILS_ABOVE = 0.2, 0.7


def misplaced_columns(live: Transitions, demos: Demonstrations) -> list[int]:
    """Positions and velocities of the task that the recording shows in other columns.

    The episodes must begin as the task's do. Their openings must show the fault too, since the
    columns of a rotation take each other's place once a body has turned.
    """
    rows = np.random.default_rng(0).permutation(rows_with_neighbour(demos, 1))
    openings = rows[episode_ages(demos)[rows] < _OPENING_STEPS]
    if not demos.consecutive or min(len(openings), len(live.observation)) < _FEWEST_ROWS:
        return []
    at_first, throughout = (_misplaced(live, demos, r[:_MOST_ROWS]) for r in (openings, rows))
    return throughout if at_first else []


def _misplaced(live: Transitions, demos: Demonstrations, rows: np.ndarray) -> list[int]:
    """A pair that merely fails is no evidence, as noise or a lower frame rate does that too.

    Other columns must also obey the law in its place, with the task's own time step.
    """
    changes, products, values = _moments(live.observation, live.next_observation)
    in_task = 1 - products**2 / (changes * values)
    positions = np.flatnonzero(in_task.min(axis=1) < _HOLDS_BELOW)
    velocities = in_task.argmin(axis=1)[positions]
    time_steps = products[positions, velocities] / values[velocities]

    changes, products, values = _moments(*demos.observations[[rows, rows + 1]])

    def unexplained(time_step: float) -> np.ndarray:
        return 1 - (2 * time_step * products - time_step**2 * values) / changes

    pairs = np.stack([positions, velocities], axis=1)
    fails = np.array([unexplained(dt)[i, j] for dt, (i, j) in zip(time_steps, pairs, strict=True)])
    broken, sound = pairs[fails > _FAILS_ABOVE], pairs[fails <= _FAILS_ABOVE]
    if not len(broken):
        return []
    holds = unexplained(np.median(time_steps[fails > _FAILS_ABOVE])) < _HOLDS_BELOW
    new = np.argwhere(holds & (in_task > _FAILS_ABOVE))
    # Joints that move in step obey each other's laws, so the sound pairs' positions do not count.
    new = new[~np.isin(new[:, 0], sound[:, 0]) & np.isin(new, broken).any(axis=1)]
    return np.unique(broken).tolist() if 2 * len(np.unique(new[:, 0])) >= len(broken) else []


def _moments(now: np.ndarray, following: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Sums over the steps, of the columns' changes and of their values halfway through a step.

    Returns:
        The squared changes `[D, 1]`, each change times each value `[D, D]`, and the squared values.
    """
    changes, values = following.astype(float) - now, (following.astype(float) + now) / 2
    # The largest jumps are left out: an angle wraps around, or an unmarked episode ends.
    jumps = (abs(changes) / (changes.std(axis=0) + 1e-12)).max(axis=1)
    changes, values = (x[jumps <= np.quantile(jumps, 0.9)] for x in (changes, values))
    squares = [(x**2).sum(axis=0) + 1e-30 for x in (changes, values)]
    return squares[0][:, None], changes.T @ values, squares[1]
