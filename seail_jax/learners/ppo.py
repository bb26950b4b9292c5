"""Proximal policy optimisation: minibatch steps on a clipped objective."""

import functools

import jax.numpy as jnp
import optax
from jax import Array

from seail_jax.config.groups import PpoConfig
from seail_jax.core.batches import Metrics
from seail_jax.core.descent import descend, minibatches
from seail_jax.learners.critic import Penalty, Samples
from seail_jax.networks.mlp import Params
from seail_jax.networks.policy_network import PolicyNetwork


def clipped_objective(log_ratio: Array, advantage: Array, clip: float) -> Array:
    """`mean min(ratio * A, clip(ratio, 1 - clip, 1 + clip) * A)`, to be maximised."""
    ratio = jnp.exp(log_ratio)
    return jnp.mean(jnp.minimum(ratio * advantage, jnp.clip(ratio, 1 - clip, 1 + clip) * advantage))


def init(config: PpoConfig, params: Params) -> optax.OptState:
    return _optimizer(config).init(params)


def update(
    config: PpoConfig,
    network: PolicyNetwork,
    params: Params,
    state: optax.OptState,
    key: Array,
    samples: Samples,
    penalty: Penalty | None = None,
) -> tuple[Params, optax.OptState, Metrics]:
    old_log_prob = network.distribution(params, samples.observation).log_prob(samples.action)
    batches = minibatches(key, (samples, old_log_prob), config.steps, config.batch_size)
    loss = functools.partial(_loss, config, network, penalty)
    return descend(loss, _optimizer(config), params, state, batches)


def _optimizer(config: PpoConfig) -> optax.GradientTransformation:
    return optax.chain(
        optax.clip_by_global_norm(config.max_gradient_norm),
        optax.adam(config.learning_rate, eps=1e-5),
    )


def _loss(
    config: PpoConfig,
    network: PolicyNetwork,
    penalty: Penalty | None,
    params: Params,
    batch: tuple[Samples, Array],
) -> tuple[Array, Metrics]:
    samples, old_log_prob = batch
    distribution = network.distribution(params, samples.observation)
    log_ratio = distribution.log_prob(samples.action) - old_log_prob
    gain = clipped_objective(log_ratio, samples.advantage, config.clip)
    entropy = distribution.entropy().mean()
    kl = jnp.mean(jnp.expm1(log_ratio) - log_ratio)
    metrics = {"policy_gain": gain, "entropy": entropy, "kl": kl}
    further = penalty.loss(params) if penalty else 0.0
    return further - gain - config.entropy_weight * entropy, metrics
