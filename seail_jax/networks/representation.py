"""The action encoder, the forward model and a predictor. The state encoder is a plain `MLP`."""

import flax.linen as nn
import jax.numpy as jnp
from jax import Array

from seail_jax.networks.mlp import MLP, dense


class ActionEncoder(nn.Module):
    """One-dimensional convolutions with LeakyReLU, then a linear layer.

    With `kernel_size` 0 the action's dimensions are the channels of a sequence of length one.
    Otherwise the action is a one-channel sequence, and the kernel slides along it. Both are
    written as matrix products, because `lax.conv` inside `lax.scan` is many times slower on CPU.
    """

    channels: tuple[int, ...]
    output_size: int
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
    """Predicts the next state's embedding from a state's, an action's and Gaussian noise."""

    hidden_sizes: tuple[int, ...]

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
