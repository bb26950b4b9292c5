"""The encoders, the forward model and a predictor."""

import flax.linen as nn
import jax.numpy as jnp
from jax import Array

from seail_jax.networks.mlp import MLP, dense


class StateEncoder(MLP):
    """SE of the paper's Section 4.2: `[..., observation_size]` to `[..., output_size]`."""

    hidden_sizes: tuple[int, ...] = (100, 100)
    output_size: int = 100


class ActionEncoder(nn.Module):
    """AE of the paper's Section 4.2: `[..., action_size]` to `[..., output_size]`.

    It is one-dimensional convolutions with LeakyReLU, then a linear layer.
    With `kernel_size` 0 the action's dimensions are the channels of a sequence of length one.
    Otherwise the action is a one-channel sequence, and the kernel slides along it. Both are
    written as matrix products, because `lax.conv` inside `lax.scan` is many times slower on CPU.
    """

    channels: tuple[int, ...] = (64, 64)
    output_size: int = 8
    kernel_size: int = 0

    @nn.compact
    def __call__(self, action: Array) -> Array:
        x = action[..., None] if self.kernel_size else action
        for index, size in enumerate(self.channels):
            if self.kernel_size:
                x = _windows(x, self.kernel_size)
            # The gain of a rectifier keeps the signal from fading over six layers.
            x = nn.leaky_relu(dense(size, scale=2**0.5, name=f"conv_{index}")(x))
        return dense(self.output_size, name="output")(x.reshape(*action.shape[:-1], -1))


def _windows(x: Array, size: int) -> Array:
    """`[..., length, channels]` to `[..., length, size * channels]`, zero-padded at the ends."""
    length = x.shape[-2]
    padded = jnp.pad(x, [*[(0, 0)] * (x.ndim - 2), ((size - 1) // 2, size // 2), (0, 0)])
    return jnp.concatenate([padded[..., i : i + length, :] for i in range(size)], axis=-1)


class ForwardModel(nn.Module):
    """F of the paper's Section 4.2.1: predicts the next state's embedding, shaped like `z_state`.

    Its inputs are a state's embedding, an action's and Gaussian noise, each `[..., features]`.
    """

    hidden_sizes: tuple[int, ...] = (114,)

    @nn.compact
    def __call__(self, z_state: Array, z_action: Array, noise: Array) -> Array:
        network = MLP(self.hidden_sizes, z_state.shape[-1], nn.relu, name="mlp")
        return network(jnp.concatenate([z_state, z_action, noise], axis=-1))


class Predictor(nn.Module):
    """BYOL's and SimSiam's predictor, on `[batch, features]`: linear, batch norm, ReLU, linear.

    It is only ever applied in training, so it keeps no running statistics.
    """

    hidden_size: int

    @nn.compact
    def __call__(self, z: Array) -> Array:
        hidden = dense(self.hidden_size, name="hidden")(z)
        hidden = nn.LayerNorm(reduction_axes=0, epsilon=1e-5, name="batch_norm")(hidden)
        return dense(z.shape[-1], name="output")(nn.relu(hidden))
