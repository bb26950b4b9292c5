"""The paper's swapping corruption."""

import chex
import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike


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
    x = jnp.asarray(x)
    chex.assert_rank(x, 2)
    features = x.shape[1]
    column_key, partner_key = jax.random.split(key)
    # The margin keeps a product such as 0.29 * 100 from rounding to just under a whole number.
    count = jnp.floor(jnp.asarray(rate) * features * (1 + 1e-6))
    swapped = jax.random.permutation(column_key, features) < count
    return jnp.where(swapped, jax.random.permutation(partner_key, x), x)
