"""A convex function of one number, which f-GAIL learns as its divergence's conjugate."""

import flax.linen as nn
import jax
import jax.numpy as jnp
from jax import Array

from seail_jax.core.randomness import draw
from seail_jax.networks.mlp import Params

_KINK_RANGE = 4.0


class ConvexNetwork(nn.Module):
    """`z' = leaky_relu(W z + A u + b)` for each layer, and a linear output, on any shape of u.

    It is convex in u while every W is non-negative. It starts out rising, with kinks spread
    around 0.
    """

    hidden_sizes: tuple[int, ...]

    @nn.compact
    def __call__(self, u: Array) -> Array:
        z = jnp.zeros((*u.shape, 0))
        for index, size in enumerate(self.hidden_sizes):
            z = nn.leaky_relu(self._layer(index, size, z, u), 0.1)
        return self._layer(len(self.hidden_sizes), 1, z, u)[..., 0]

    def _layer(self, index: int, size: int, z: Array, u: Array) -> Array:
        first = index == 0
        mixing = self.param(f"mixing_{index}", _uniform, (z.shape[-1], size))
        slope = self.param(f"slope_{index}", nn.initializers.constant(2.0 * first), (size,))
        kinks = jnp.linspace(-_KINK_RANGE, _KINK_RANGE, size) * first
        bias = self.param(f"bias_{index}", lambda key: 2 * kinks)
        return z @ mixing + u[..., None] * slope + bias


def keep_convex(params: Params) -> Params:
    """`params` with every W clipped at 0."""
    return {
        "params": {
            name: jnp.maximum(value, 0) if name.startswith("mixing") else value
            for name, value in params["params"].items()
        }
    }


def _uniform(key: Array, shape: tuple[int, int]) -> Array:
    """Non-negative weights whose columns add up to about 1."""
    return draw(jax.random.uniform, key, shape) * 2 / max(shape[0], 1)
