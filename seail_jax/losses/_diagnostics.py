"""How varied corrupted states are, and how far they stray from the observed ones."""

from typing import NamedTuple

import jax
import numpy as np
from numpy.typing import ArrayLike

from seail_jax.core.arrays import as_matrix
from seail_jax.core.errors import InputError
from seail_jax.losses._corruption import Kind, corrupt

_NEIGHBOURS = 10
_STATES = 1000


class CorruptionDiagnostics(NamedTuple):
    """One value for each draw of the corruption, `[draws]`.

    Attributes:
        variance: The corrupted states' variance, averaged over features.
        outlier_share: The share of them that are local outliers among the observed states.
    """

    variance: np.ndarray
    outlier_share: np.ndarray


def corruption_diagnostics(
    states: ArrayLike, kind: Kind = "swap", rate: float = 0.1, *, draws: int = 20, seed: int = 0
) -> CorruptionDiagnostics:
    """The paper's two measures of a corruption, on up to 1,000 of `states` in each draw.

    A corrupted state is an outlier if its local outlier factor, computed from its 10 nearest
    uncorrupted states, is above 1.5.

    >>> states = np.random.default_rng(0).normal(size=(200, 4))
    >>> float(corruption_diagnostics(states, "mean", rate=1.0, draws=1).variance[0].round(6))
    0.0
    """
    from sklearn.neighbors import LocalOutlierFactor  # Slow to import.

    matrix = as_matrix("states", states)
    if len(matrix) <= _NEIGHBOURS:
        raise InputError(f"Local outliers need over {_NEIGHBOURS} states, not {len(matrix)}.")
    if not 0 <= rate <= 1:
        raise InputError(f"rate must be from 0 to 1, not {rate}.")
    if draws < 1 or seed < 0:
        raise InputError(f"draws must be at least 1 and seed at least 0, not {draws} and {seed}.")
    rng = np.random.default_rng(seed)
    variances, outlier_shares = [], []
    for key in jax.random.split(jax.random.key(rng.integers(2**31)), draws):
        observed = matrix[rng.permutation(len(matrix))[:_STATES]]
        corrupted = np.asarray(corrupt(key, observed, rate, kind))
        detector = LocalOutlierFactor(n_neighbors=_NEIGHBOURS, novelty=True).fit(observed)
        variances.append(corrupted.var(axis=0, dtype=np.float64).mean())
        outlier_shares.append(np.mean(detector.predict(corrupted) == -1))
    return CorruptionDiagnostics(np.array(variances), np.array(outlier_shares))
