"""Random arrays that compile quickly."""

import math
from collections.abc import Callable

import jax
from jax import Array


def draw(sampler: Callable[..., Array], key: Array, shape: tuple[int, ...]) -> Array:
    """`sampler(key, shape)`, drawn as one row.

    On CPU, XLA unrolls the whole generator along a short last axis, which takes seconds to
    compile for each draw. The barrier keeps it from moving the reshape back in.
    """
    return jax.lax.optimization_barrier(sampler(key, (math.prod(shape),))).reshape(shape)
