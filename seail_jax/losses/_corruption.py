"""The paper's swapping corruption, and the three that it is compared with."""

from typing import Literal, get_args

import chex
import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from seail_jax.core.errors import unknown_name
from seail_jax.core.randomness import draw

Kind = Literal["swap", "random", "mean", "each_dim"]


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
