"""Manifold mixup between the pairs that seem optimal and the others: the paper's Algorithm 3."""

import jax
import jax.numpy as jnp
from jax import Array

from seail_jax.config.methods import MixupConfig
from seail_jax.config.runs import Config
from seail_jax.methods.interface import Demonstrated

_EM_STEPS = 100
_VARIANCE_FLOOR = 5e-4  # Labels of exactly 0 or 1 would otherwise collapse a component.


def split(config: Config, key: Array, expert: Demonstrated) -> Demonstrated:
    """Marks the pairs whose confidence belongs to the upper of two Gaussians."""
    return expert._replace(optimal=upper_component(expert.confidence) > config.mixup.threshold)


def upper_component(values: Array) -> Array:
    """Each value's probability of the upper component of a two-Gaussian mixture fitted to all.

    This is expectation-maximisation from a split at the middle of the range. It is written in
    JAX so that it runs for each seed inside the mapped program.
    """

    def refit(_: int, membership: Array) -> Array:
        counts = membership.sum(axis=1, keepdims=True) + 1e-6
        means = jnp.sum(membership * values, axis=1, keepdims=True) / counts
        squares = jnp.square(values - means)
        variances = jnp.sum(membership * squares, axis=1, keepdims=True) / counts + _VARIANCE_FLOOR
        log_density = jnp.log(counts) - 0.5 * (jnp.log(variances) + squares / variances)
        return jax.nn.softmax(log_density, axis=0)

    upper = values >= (values.min() + values.max()) / 2
    membership = jnp.stack([~upper, upper]).astype(values.dtype)
    return jax.lax.fori_loop(0, _EM_STEPS, refit, membership)[1]


def mix(config: MixupConfig, key: Array, z: Array, expert: Demonstrated) -> tuple[Array, Array]:
    """As many mixed features and confidences as `expert` has rows, whose features are `z`.

    Each mixes an optimal pair with another, and lies nearer to the optimal one. Where one of the
    two groups is empty, any pair stands in for it.
    """
    optimal_key, other_key, share_key = jax.random.split(key, 3)

    def draw_from(key: Array, group: Array) -> Array:
        chances = (group | ~group.any()).astype(z.dtype)
        return jax.random.choice(key, len(z), (len(z),), p=chances)

    optimal, other = draw_from(optimal_key, expert.optimal), draw_from(other_key, ~expert.optimal)
    share = jax.random.beta(share_key, config.alpha, config.alpha, (len(z),))
    share = jnp.maximum(share, 1 - share)
    confidence = share * expert.confidence[optimal] + (1 - share) * expert.confidence[other]
    return share[:, None] * z[optimal] + (1 - share[:, None]) * z[other], confidence.clip(0, 1)
