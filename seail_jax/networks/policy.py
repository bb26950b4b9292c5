"""The policy network, and the maps between an environment's units and the network's."""

import functools
from typing import Any, NamedTuple

import flax.linen as nn
import jax.numpy as jnp
import numpy as np
from jax import Array

from seail_jax.core.spec import EnvSpec
from seail_jax.networks.distributions import Categorical, Gaussian, SquashedGaussian
from seail_jax.networks.mlp import MLP, Params


class Normalizer(NamedTuple):
    """Maps raw observations to `clip((x - mean) / scale, -limit, limit)`."""

    mean: Array
    scale: Array
    limit: Array

    @staticmethod
    def identity(size: int) -> "Normalizer":
        # The largest float, not infinity: a state that is not finite counts as diverged.
        return Normalizer(jnp.zeros(size), jnp.ones(size), jnp.asarray(jnp.finfo("float32").max))

    def __call__(self, observation: Array) -> Array:
        return jnp.clip((observation - self.mean) / self.scale, -self.limit, self.limit)


class Actor(NamedTuple):
    """All the numbers that acting needs."""

    params: Params
    normalizer: Normalizer


class PolicyNetwork(nn.Module):
    """From normalised observations to a distribution over actions in the network's units.

    With `squashed` it is SAC's: ReLU layers, a spread that depends on the state, and tanh on
    continuous actions.
    """

    hidden_sizes: tuple[int, ...]
    action_size: int
    discrete: bool
    squashed: bool = False

    @nn.compact
    def __call__(self, observation: Array, initial_log_std: float = 0.0) -> Any:
        width = self.action_size * (2 if self.squashed and not self.discrete else 1)
        activation = nn.relu if self.squashed else nn.tanh
        output = MLP(self.hidden_sizes, width, activation, 0.1, name="mlp")(observation)
        if self.discrete:
            return Categorical(output)
        initializer = nn.initializers.constant(initial_log_std)
        log_std = self.param("log_std", initializer, (self.action_size,))
        if self.squashed:
            mean, change = jnp.split(output, 2, axis=-1)
            return SquashedGaussian(mean, jnp.clip(log_std + change, -20, 2))
        return Gaussian(output, jnp.broadcast_to(log_std, output.shape))

    @nn.nowrap
    def distribution(self, params: Params, observation: Array) -> Any:
        """`apply`, for callers that work with any kind of distribution."""
        return self.apply(params, observation)

    @nn.nowrap
    def noise(self, key: Array, batch_shape: tuple[int, ...]) -> Array:
        """Noise for `act`, for a batch of observations."""
        kind = Categorical if self.discrete else Gaussian
        return kind.noise(key, (*batch_shape, self.action_size))

    @nn.nowrap
    def act(self, actor: Actor, raw_observation: Array, noise: Array) -> Array:
        """An action in the network's units. Zero noise gives the deterministic one."""
        return self.distribution(actor.params, actor.normalizer(raw_observation)).sample(noise)


def to_env_action(spec: EnvSpec, action: Any) -> Any:
    """From the network's units (one-hot, or bounds at -1 and 1) to a valid action."""
    if spec.discrete:
        return action.argmax(axis=-1)
    low, high, middle, reach = _action_box(spec)
    return (middle + reach * action).clip(low, high)


def from_env_action(spec: EnvSpec, action: np.ndarray) -> np.ndarray:
    """The inverse of `to_env_action`, for demonstrated actions `[..., width]`."""
    if spec.discrete:
        return np.eye(spec.action_size, dtype=np.float32)[action[..., 0].astype(int)]
    *_, middle, reach = _action_box(spec)
    return (action - middle) / reach


@functools.cache  # A host simulator asks at every step.
def _action_box(spec: EnvSpec) -> tuple[np.ndarray, ...]:
    low, high = np.array([spec.action_low, spec.action_high], np.float32)
    return low, high, (high + low) / 2, (high - low) / 2
