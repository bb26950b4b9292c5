"""How far a state is outside the demonstrated range, where a discriminator cannot guide."""

import jax.numpy as jnp
from jax import Array

_STD_OFFSET = 0.05  # In standardised units. It keeps a constant column finite.
_MARGIN = 5.0  # A gait that is still being learnt strays about this far, and should not pay.


def distance(demonstrated: Array, observation: Array) -> Array:
    """How far the farthest column is beyond its range and a margin, in its standard deviations.

    A sum over the columns would also charge for the vigorous movements that a recovery needs.

    Args:
        demonstrated: Standardised observations, `[pairs, columns]`.
        observation: `[..., columns]`, standardised in the same way.
    """
    below, above = demonstrated.min(axis=0) - observation, observation - demonstrated.max(axis=0)
    excess = jnp.maximum(below, above) / (demonstrated.std(axis=0) + _STD_OFFSET)
    return jnp.maximum(excess.max(axis=-1) - _MARGIN, 0.0)
