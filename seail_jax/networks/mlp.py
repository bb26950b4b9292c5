"""Multilayer perceptrons, which most of the networks are, and their starting weights."""

import functools
import math
from collections.abc import Callable
from typing import Any

import flax.linen as nn
import jax
import jax.numpy as jnp
from flax import traverse_util
from jax import Array

from seail_jax.core.randomness import draw

Params = Any  # A pytree of weights, as a module's `init` returns.

_OUTPUT_SCALE = 0.1  # Values, logits and predicted changes start out near 0.


def dense(features: int, scale: float = 1.0, name: str | None = None) -> nn.Dense:
    """A linear layer that starts out multiplying its input's standard deviation by `scale`."""

    def initializer(key: Array, shape: Any, dtype: Any = float) -> Array:
        return _uniform_within(scale * math.sqrt(3 / shape[0]), tuple(shape), key)

    return nn.Dense(features, kernel_init=initializer, name=name)


# Flax traces the initialiser on every `apply`, to check shapes. `jit` remembers that trace.
@functools.partial(jax.jit, static_argnums=(0, 1), inline=True)
def _uniform_within(bound: float, shape: tuple[int, ...], key: Array) -> Array:
    return draw(jax.random.uniform, key, shape) * (2 * bound) - bound


def pytorch_init(key: Array, params: Params, has_head: bool = True) -> Params:
    """`params`, with each linear layer's weights and biases uniform within 1 / sqrt(inputs).

    That is how the 2IWIL authors' PyTorch code draws them.

    Args:
        has_head: Whether the layer named `output` gets a tenth of those weights, and no bias.
    """
    flat = traverse_util.flatten_dict(params)
    key = jax.random.fold_in(key, 1)  # The caller may have drawn `params` with the same key.
    for index, path in enumerate(sorted(flat)):
        *layer, name = path
        if (kernel := flat.get((*layer, "kernel"))) is None:
            continue
        bound = 1 / math.sqrt(len(kernel))
        if has_head and layer[-1] == "output":
            bound *= _OUTPUT_SCALE if name == "kernel" else 0
        uniform = draw(jax.random.uniform, jax.random.fold_in(key, index), flat[path].shape)
        flat[path] = bound * (2 * uniform - 1)
    return traverse_util.unflatten_dict(flat)


class MLP(nn.Module):
    """Hidden layers and a linear output: `[..., features]` to `[..., output_size]`.

    Attributes:
        output_scale: The initial outputs' standard deviation, relative to the last hidden layer's.
    """

    hidden_sizes: tuple[int, ...]
    output_size: int
    activation: Callable[[Array], Array] = nn.tanh
    output_scale: float = 1.0

    @nn.compact
    def __call__(self, x: Array) -> Array:
        for index, size in enumerate(self.hidden_sizes):
            x = self.activation(dense(size, name=f"hidden_{index}")(x))
        return dense(self.output_size, self.output_scale, name="output")(x)


def apply_mlp(layers: Params, x: Any, activation: Callable[[Any], Any]) -> Any:
    """What an `MLP` computes from its `params`, for NumPy, JAX or ONNX values."""
    for index in range(len(layers) - 1):
        layer = layers[f"hidden_{index}"]
        x = activation(x @ layer["kernel"] + layer["bias"])
    return x @ layers["output"]["kernel"] + layers["output"]["bias"]


class ScalarMLP(nn.Module):
    """One number for each input row: `[..., features]` to `[...]`."""

    hidden_sizes: tuple[int, ...] = (100, 100)
    activation: Callable[[Array], Array] = nn.tanh

    @nn.compact
    def __call__(self, x: Array) -> Array:
        return MLP(self.hidden_sizes, 1, self.activation, output_scale=_OUTPUT_SCALE, name="mlp")(
            x
        )[..., 0]


class Discriminator(ScalarMLP):
    """D of the paper's Section 4.1, as a logit high for experts: `[..., features]` to `[...]`.

    The features are a state's and an action's, joined: embeddings in SEAIL, raw ones in GAIL.
    """


class ValueNetwork(ScalarMLP):
    """TRPO's value function V: normalised observations `[..., observation_size]` to `[...]`."""


class DropoutClassifier(nn.Module):
    """A logit for each row, from tanh layers. Given a key, it drops `rate` of their units."""

    hidden_sizes: tuple[int, ...]

    @nn.compact
    def __call__(self, x: Array, key: Array | None = None, rate: float = 0.0) -> Array:
        for index, size in enumerate(self.hidden_sizes):
            x = nn.tanh(dense(size, name=f"hidden_{index}")(x))
            if key is not None:  # Flax's own dropout cannot take a swept, and so traced, rate.
                kept = draw(jax.random.uniform, jax.random.fold_in(key, index), x.shape) >= rate
                x = x * kept / jnp.maximum(1 - rate, 1e-6)
        return dense(1, _OUTPUT_SCALE, name="output")(x)[..., 0]


class DynamicsNetwork(nn.Module):
    """The model learner's SiLU layers and linear path: `[..., features]` to `[..., output_size]`.

    SiLU keeps the gradient smooth, and the linear path extrapolates to states that are new.
    """

    hidden_sizes: tuple[int, ...]
    output_size: int

    @nn.compact
    def __call__(self, x: Array) -> Array:
        layers = MLP(
            self.hidden_sizes, self.output_size, nn.silu, output_scale=_OUTPUT_SCALE, name="mlp"
        )
        return layers(x) + dense(self.output_size, scale=0.0, name="linear")(x)
