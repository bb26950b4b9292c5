"""The policy network."""

from typing import Any

import flax.linen as nn
import jax.numpy as jnp
from jax import Array

from seail_jax.networks.distributions import Categorical, Gaussian, SquashedGaussian, categorical
from seail_jax.networks.mlp import MLP, Params


class PolicyNetwork(nn.Module):
    """The policy: normalised observations `[..., observation_size]` to a distribution of actions.

    The distribution has `mean` and `log_std`, or `logits` for discrete actions, each
    `[..., action_size]`, and `sample(noise)`. Actions are in the network's units: one-hot, or
    mostly within -1 and 1.

    Attributes:
        squashed: SAC's form: ReLU layers, a spread that depends on the state, and tanh on
            continuous actions.
        choices: The sizes of several discrete choices that are made at once.
        body: A module that gives the mean or the logits, in place of the hidden layers.
    """

    hidden_sizes: tuple[int, ...]
    action_size: int
    discrete: bool = False
    squashed: bool = False
    choices: tuple[int, ...] = ()
    body: nn.Module | None = None

    @nn.compact
    def __call__(self, observation: Array, initial_log_std: float = 0.0) -> Any:
        spread_varies = self.squashed and not self.discrete and self.body is None
        if self.body is None:
            activation = nn.relu if self.squashed else nn.tanh
            width = self.action_size * (1 + spread_varies)
            output = MLP(self.hidden_sizes, width, activation, 0.1, name="mlp")(observation)
        else:
            output = self.body(observation)
        if self.discrete:
            return categorical(output, self.choices)
        initializer = nn.initializers.constant(initial_log_std)
        log_std = self.param("log_std", initializer, (self.action_size,))
        if spread_varies:
            mean, change = jnp.split(output, 2, axis=-1)
            return SquashedGaussian(mean, jnp.clip(log_std + change, -20, 2))
        kind = SquashedGaussian if self.squashed else Gaussian
        return kind(output, jnp.broadcast_to(log_std, output.shape))

    @nn.nowrap
    def distribution(self, params: Params, observation: Array) -> Any:
        """`apply`, for callers that work with any kind of distribution."""
        return self.apply(params, observation)

    @nn.nowrap
    def noise(self, key: Array, batch_shape: tuple[int, ...]) -> Array:
        """Noise for `sample`, `[*batch_shape, action_size]`. Zeros give the likeliest action."""
        kind = Categorical if self.discrete else Gaussian
        return kind.noise(key, (*batch_shape, self.action_size))
