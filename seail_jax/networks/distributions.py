"""Action distributions.

Sampling takes its noise as an argument: a rollout draws all of it at once, and zero noise gives
the deterministic action.
"""

import itertools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from flax import struct
from jax import Array
from jax.scipy.special import log_ndtr

from seail_jax.core.randomness import draw


class Gaussian(NamedTuple):
    """Independent normal actions. Both fields are `[..., action_size]`."""

    mean: Array
    log_std: Array

    @staticmethod
    def noise(key: Array, shape: tuple[int, ...]) -> Array:
        return draw(jax.random.normal, key, shape)

    @property
    def mode(self) -> Array:
        return self.mean

    def sample(self, noise: Array) -> Array:
        return self.mean + self.log_std.__array_namespace__().exp(self.log_std) * noise

    def log_prob(self, action: Array) -> Array:
        deviation = (action - self.mean) * jnp.exp(-self.log_std)
        return -jnp.sum(0.5 * deviation**2 + self.log_std + 0.5 * math.log(2 * math.pi), axis=-1)

    def clipped_log_prob(self, action: Array, low: Any = -1.0, high: Any = 1.0) -> Array:
        """The log-likelihood of a clipped sample. A bound has the probability of the whole tail."""
        action = jnp.clip(action, low, high)
        inside = Gaussian(self.mean[..., None], self.log_std[..., None]).log_prob(action[..., None])
        outwards = jnp.where(action >= high, 1.0, -1.0)
        beyond = log_ndtr(outwards * (self.mean - action) * jnp.exp(-self.log_std))
        return jnp.sum(jnp.where((low < action) & (action < high), inside, beyond), axis=-1)

    def entropy(self) -> Array:
        return jnp.sum(self.log_std + 0.5 * math.log(2 * math.pi * math.e), axis=-1)

    def kl(self, other: "Gaussian") -> Array:
        """KL(self || other)."""
        log_ratio = self.log_std - other.log_std
        shift = (self.mean - other.mean) * jnp.exp(-other.log_std)
        return jnp.sum(0.5 * (jnp.expm1(2 * log_ratio) + shift**2) - log_ratio, axis=-1)

    def fisher_product(self, tangent: "Gaussian") -> "Gaussian":
        """The Fisher matrix of this distribution's own fields, times `tangent`."""
        return Gaussian(tangent.mean * jnp.exp(-2 * self.log_std), 2 * tangent.log_std)

    def cloning_loss(self, action: Array) -> Array:
        """Squared error. On a few pairs, maximum likelihood would collapse the variance."""
        return jnp.mean(jnp.square(self.mean - action), axis=-1)


class SquashedGaussian(NamedTuple):
    """The tanh of a Gaussian, as SAC uses. Both fields are `[..., action_size]`."""

    mean: Array
    log_std: Array

    @property
    def mode(self) -> Array:
        """The action without noise."""
        return self.mean.__array_namespace__().tanh(self.mean)

    def sample(self, noise: Array) -> Array:
        unsquashed = Gaussian(*self).sample(noise)
        return unsquashed.__array_namespace__().tanh(unsquashed)

    def sample_log_prob(self, noise: Array) -> Array:
        """The log-density of `sample(noise)`, which stays finite where tanh rounds to 1."""
        unsquashed = Gaussian(*self).sample(noise)
        log_slope = 2 * (math.log(2) - unsquashed - jax.nn.softplus(-2 * unsquashed))
        log_density = -0.5 * noise**2 - self.log_std - 0.5 * math.log(2 * math.pi)
        return jnp.sum(log_density - log_slope, axis=-1)

    def cloning_loss(self, action: Array) -> Array:
        return Gaussian(jnp.tanh(self.mean), self.log_std).cloning_loss(action)


class Categorical(struct.PyTreeNode):
    """Independent discrete choices. Actions are one-hot, `[..., action_size]` like the logits.

    Attributes:
        choices: The sizes of the choices, which lie side by side. Empty stands for a single one.
    """

    logits: Array
    choices: tuple[int, ...] = struct.field(pytree_node=False, default=())

    @staticmethod
    def noise(key: Array, shape: tuple[int, ...]) -> Array:
        return draw(jax.random.gumbel, key, shape)

    @property
    def probabilities(self) -> Array:
        return self._each_choice(jax.nn.softmax, self.logits)

    def sample(self, noise: Array) -> Array:
        def largest(scores: Array) -> Array:
            return jax.nn.one_hot(scores.argmax(axis=-1), scores.shape[-1])

        return self._each_choice(largest, self.logits + noise)

    def log_prob(self, action: Array) -> Array:
        return jnp.sum(action * self._each_choice(jax.nn.log_softmax, self.logits), axis=-1)

    def entropy(self) -> Array:
        return -self.log_prob(self.probabilities)

    def kl(self, other: "Categorical") -> Array:
        """KL(self || other)."""
        return self.log_prob(self.probabilities) - other.log_prob(self.probabilities)

    def fisher_product(self, tangent: "Categorical") -> "Categorical":
        """The Fisher matrix of the logits, times `tangent`."""

        def product(chances: Array, change: Array) -> Array:
            return chances * (change - jnp.sum(chances * change, axis=-1, keepdims=True))

        return self.replace(logits=self._each_choice(product, self.probabilities, tangent.logits))

    def cloning_loss(self, action: Array) -> Array:
        """Cross-entropy with smoothed labels, so that the clone still explores."""
        return -self.log_prob(self._each_choice(lambda x: 0.9 * x + 0.1 / x.shape[-1], action))

    def _each_choice(self, function: Callable[..., Array], *arrays: Array) -> Array:
        """`function` of each choice's columns of `arrays`, side by side again."""
        cuts = list(itertools.accumulate(self.choices[:-1]))
        parts = (jnp.split(array, cuts, axis=-1) for array in arrays)
        return jnp.concatenate(list(map(function, *parts)), axis=-1)


# The distributions that the on-policy learners take.
Distribution = Gaussian | Categorical
