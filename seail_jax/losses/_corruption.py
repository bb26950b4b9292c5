"""The paper's swapping corruption, the three that it is compared with, and their measures."""

from typing import Literal, NamedTuple, get_args

import chex
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from seail_jax.core.arrays import as_matrix
from seail_jax.core.errors import InputError, unknown_name
from seail_jax.core.randomness import draw

Kind = Literal["swap", "random", "mean", "each_dim"]

_NEIGHBOURS, _STATES = 10, 1000  # Of the paper's outlier test.


def swap_corruption(key: Array, x: ArrayLike, rate: ArrayLike) -> Array:
    """Replaces some features of each row with those of one other row of the batch.

    `floor(rate * features)` columns are drawn without replacement, the same for the whole batch.
    A random permutation gives each row the partner that it takes all of them from, so every
    column keeps its set of values.

    Args:
        key: A PRNG key.
        x: Observed states or actions, `[batch, features]`.
        rate: The share of features to swap, from 0 to 1. It may be traced.

    >>> x = jnp.arange(40.0).reshape(8, 5)
    >>> int((swap_corruption(jax.random.key(0), x, 0.4) != x).any(axis=0).sum())
    2
    """
    return corrupt(key, x, rate, "swap")


def corrupt(
    key: Array, x: ArrayLike, rate: ArrayLike, kind: Kind = "swap", mean: ArrayLike | None = None
) -> Array:
    """Replaces `floor(rate * features)` random columns, the same ones in every row.

    Args:
        key: A PRNG key.
        x: Observed states or actions, `[batch, features]`.
        rate: The share of features to replace, from 0 to 1. It may be traced.
        kind: What replaces them: one other row's values (`swap`), draws from N(0, 1) (`random`),
            each column's mean (`mean`), or another row's value for each column apart
            (`each_dim`). Static under `jit`.
        mean: The columns' means, `[features]`, if not those of `x`.

    >>> corrupt(jax.random.key(0), jnp.array([[0.0, 2.0], [4.0, 8.0]]), 1.0, "mean").tolist()
    [[2.0, 5.0], [2.0, 5.0]]
    """
    x = jnp.asarray(x)
    chex.assert_rank(x, 2)
    features = x.shape[1]
    column_key, value_key = jax.random.split(key)
    match kind:
        case "swap":
            values = jax.random.permutation(value_key, x)
        case "each_dim":
            values = jax.random.permutation(value_key, x.T, axis=1, independent=True).T
        case "random":
            values = draw(jax.random.normal, value_key, x.shape)
        case "mean":
            values = x.mean(axis=0) if mean is None else jnp.asarray(mean)
        case _:
            raise unknown_name("corruption", kind, get_args(Kind))
    # The margin keeps a product such as 0.29 * 100 from rounding to just under a whole number.
    count = jnp.floor(jnp.asarray(rate) * features * (1 + 1e-6))
    return jnp.where(jax.random.permutation(column_key, features) < count, values, x)


class CorruptionDiagnostics(NamedTuple):
    """One value for each draw of the corruption, `[draws]`.

    Attributes:
        variance: The corrupted states' variance, averaged over features.
        outlier_share: The share of them that are local outliers among the observed states.
    """

    variance: np.ndarray
    outlier_share: np.ndarray


def corruption_diagnostics(
    states: np.typing.ArrayLike,
    kind: Kind = "swap",
    rate: float = 0.1,
    *,
    draws: int = 20,
    seed: int = 0,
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
