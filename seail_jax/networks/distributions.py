"""Action distributions.

Sampling takes its noise as an argument: a rollout draws all of it at once, and zero noise gives
the deterministic action.
"""

import math
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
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


class Categorical(NamedTuple):
    """One of several actions. Actions are one-hot, `[..., action_size]` like the logits."""

    logits: Array

    @staticmethod
    def noise(key: Array, shape: tuple[int, ...]) -> Array:
        return draw(jax.random.gumbel, key, shape)

    @property
    def probabilities(self) -> Array:
        return jax.nn.softmax(self.logits)

    def sample(self, noise: Array) -> Array:
        return jax.nn.one_hot(jnp.argmax(self.logits + noise, axis=-1), self.logits.shape[-1])

    def log_prob(self, action: Array) -> Array:
        return jnp.sum(action * jax.nn.log_softmax(self.logits), axis=-1)

    def entropy(self) -> Array:
        return -self.log_prob(jax.nn.softmax(self.logits))

    def kl(self, other: "Categorical") -> Array:
        """KL(self || other)."""
        probabilities = jax.nn.softmax(self.logits)
        return self.log_prob(probabilities) - other.log_prob(probabilities)

    def fisher_product(self, tangent: "Categorical") -> "Categorical":
        """The Fisher matrix of the logits, times `tangent`."""
        probabilities = jax.nn.softmax(self.logits)
        expected = jnp.sum(probabilities * tangent.logits, axis=-1, keepdims=True)
        return Categorical(probabilities * (tangent.logits - expected))

    def cloning_loss(self, action: Array) -> Array:
        """Cross-entropy with smoothed labels, so that the clone still explores."""
        return -self.log_prob(0.9 * action + 0.1 / action.shape[-1])


class MultiCategorical(struct.PyTreeNode):
    """Several independent `Categorical`s, side by side in the logits and in the actions."""

    logits: Array
    choices: tuple[int, ...] = struct.field(pytree_node=False)

    @property
    def probabilities(self) -> Array:
        return jnp.concatenate([part.probabilities for (part,) in self._parts()], axis=-1)

    def sample(self, noise: Array) -> Array:
        return jnp.concatenate([part.sample(own) for part, own in self._parts(noise)], axis=-1)

    def log_prob(self, action: Array) -> Array:
        return jnp.stack([part.log_prob(own) for part, own in self._parts(action)]).sum(axis=0)

    def entropy(self) -> Array:
        return -self.log_prob(self.probabilities)

    def kl(self, other: "MultiCategorical") -> Array:
        """KL(self || other)."""
        return self.log_prob(self.probabilities) - other.log_prob(self.probabilities)

    def fisher_product(self, tangent: "MultiCategorical") -> "MultiCategorical":
        """The Fisher matrix of the logits, times `tangent`."""
        parts = self._parts(tangent.logits)
        products = [part.fisher_product(Categorical(own)).logits for part, own in parts]
        return self.replace(logits=jnp.concatenate(products, axis=-1))

    def cloning_loss(self, action: Array) -> Array:
        return jnp.stack([part.cloning_loss(own) for part, own in self._parts(action)]).sum(axis=0)

    def _parts(self, *arrays: Array) -> Any:
        """Each choice's distribution, with its columns of `arrays`."""
        cuts = np.cumsum(self.choices[:-1])
        logits, *others = (jnp.split(x, cuts, axis=-1) for x in (self.logits, *arrays))
        return zip(map(Categorical, logits), *others, strict=True)


def categorical(logits: Array, choices: tuple[int, ...]) -> Categorical | MultiCategorical:
    """The distribution over one discrete choice, or over several."""
    return MultiCategorical(logits, choices) if len(choices) > 1 else Categorical(logits)


# The distributions that the on-policy learners take.
Distribution = Gaussian | Categorical | MultiCategorical
