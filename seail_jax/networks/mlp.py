"""The multilayer perceptron that most of the networks are."""

import math
from collections.abc import Callable
from typing import Any

import flax.linen as nn
import jax
from jax import Array

from seail_jax.randomness import draw

Params = Any  # A pytree of weights, as a module's `init` returns.


def dense(features: int, scale: float = 1.0, name: str | None = None) -> nn.Dense:
    """A linear layer that starts out multiplying its input's standard deviation by `scale`."""

    def initializer(key: Array, shape: Any, dtype: Any = float) -> Array:
        bound = scale * math.sqrt(3 / shape[0])
        return draw(jax.random.uniform, key, shape) * (2 * bound) - bound

    return nn.Dense(features, kernel_init=initializer, name=name)


class MLP(nn.Module):
    """Hidden layers and a linear output."""

    hidden_sizes: tuple[int, ...]
    output_size: int
    activation: Callable[[Array], Array] = nn.tanh
    output_scale: float = 1.0

    @nn.compact
    def __call__(self, x: Array) -> Array:
        for index, size in enumerate(self.hidden_sizes):
            x = self.activation(dense(size, name=f"hidden_{index}")(x))
        return dense(self.output_size, self.output_scale, name="output")(x)


class ScalarMLP(nn.Module):
    """One number for each input row: the value function, and the discriminator's logit."""

    hidden_sizes: tuple[int, ...]

    @nn.compact
    def __call__(self, x: Array) -> Array:
        return MLP(self.hidden_sizes, 1, output_scale=0.1, name="mlp")(x)[..., 0]
