"""Finds the directions among an observation's columns in which no action moves it."""

import numpy as np

ROUNDING = 1e-10  # Of a variance, in float32.
# The difference between copies with the same actions, relative to that with different actions.
_REPEATS_BELOW, _UNSEEDED_ABOVE = 0.05, 0.4


def split_directions(changes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Two sets of directions `[D, signals]`: the uncontrollable ones, and the others.

    `changes` is `[copies, steps, D]`. Each signal changes by about 1 in a step.
    """
    first, again, other = changes
    white = _whitener(np.vstack([first, other]))
    repeat_gap, other_gap = (_second_moments((first - copy) @ white) for copy in (again, other))
    # With this floor, seeded noise has the ratio 1 that unseeded noise has anyway.
    floor = 1e-6 * np.eye(white.shape[1])
    to_unit = np.linalg.inv(np.linalg.cholesky(other_gap + floor)).T
    ratios, vectors = np.linalg.eigh(to_unit.T @ (repeat_gap + floor) @ to_unit)
    weights, repeats, unmoved = (
        white @ to_unit @ vectors,
        ratios < _REPEATS_BELOW,
        ratios > _UNSEEDED_ABOVE,
    )
    # Without a clean split, the simulator is not deterministic enough to draw any conclusion.
    unmoved &= np.trace(repeat_gap) <= ROUNDING or (repeats.any() and (repeats | unmoved).all())
    return weights[:, unmoved] @ _whitener(first @ weights[:, unmoved]), weights[:, ~unmoved]


def _whitener(rows: np.ndarray) -> np.ndarray:
    """`[D, rank]`, which gives `rows` unit second moments."""
    sizes = np.sqrt((rows**2).mean(axis=0))
    to_unit = np.divide(1, sizes, out=np.zeros_like(sizes), where=sizes > 0)
    variances, axes = np.linalg.eigh(_second_moments(rows * to_unit))
    real = variances > ROUNDING * variances.max(initial=0)
    return to_unit[:, None] * axes[:, real] / np.sqrt(variances[real])


def _second_moments(rows: np.ndarray) -> np.ndarray:
    return rows.T @ rows / len(rows)
