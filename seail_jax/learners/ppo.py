"""Proximal policy optimisation: minibatch steps on a clipped objective."""

import jax
import jax.numpy as jnp
import optax
from jax import Array

from seail_jax.config.groups import PpoConfig
from seail_jax.core.batches import Metrics, Transitions
from seail_jax.core.descent import descend, minibatches
from seail_jax.learners import critic
from seail_jax.learners.critic import Samples, WithCritic
from seail_jax.learners.interface import LearnerContext
from seail_jax.networks.mlp import Params


def init(context: LearnerContext, key: Array) -> optax.OptState:
    return _optimizer(context.config.ppo).init(context.policy)


def update(
    context: LearnerContext, state: WithCritic, key: Array, batch: Transitions, rewards: Array
) -> tuple[Params, WithCritic, Metrics]:
    (values, moments), (critic_key, policy_key) = state, jax.random.split(key)
    values, samples, value_metrics = critic.update(context, values, critic_key, batch, rewards)
    policy, moments, metrics = policy_steps(context, moments, policy_key, samples)
    return policy, (values, moments), value_metrics | metrics


def policy_steps(
    context: LearnerContext, moments: optax.OptState, key: Array, samples: Samples
) -> tuple[Params, optax.OptState, Metrics]:
    config, network = context.config.ppo, context.network

    def loss(policy: Params, batch: tuple[Samples, Array]) -> tuple[Array, Metrics]:
        samples, old_log_prob = batch
        distribution = network.distribution(policy, samples.observation)
        log_ratio = distribution.log_prob(samples.action) - old_log_prob
        gain = clipped_objective(log_ratio, samples.advantage, config.clip)
        entropy = distribution.entropy().mean()
        kl = jnp.mean(jnp.expm1(log_ratio) - log_ratio)
        metrics = {"policy_gain": gain, "entropy": entropy, "kl": kl}
        penalty = context.penalty.loss(policy) if context.penalty else 0.0
        return penalty - gain - config.entropy_weight * entropy, metrics

    old = network.distribution(context.policy, samples.observation).log_prob(samples.action)
    batches = minibatches(key, (samples, old), config.steps, config.batch_size)
    return descend(loss, _optimizer(config), context.policy, moments, batches)


def clipped_objective(log_ratio: Array, advantage: Array, clip: float) -> Array:
    """`mean min(ratio * A, clip(ratio, 1 - clip, 1 + clip) * A)`, to be maximised."""
    ratio = jnp.exp(log_ratio)
    return jnp.mean(jnp.minimum(ratio * advantage, jnp.clip(ratio, 1 - clip, 1 + clip) * advantage))


def _optimizer(config: PpoConfig) -> optax.GradientTransformation:
    return optax.chain(
        optax.clip_by_global_norm(config.max_gradient_norm),
        optax.adam(config.learning_rate, eps=1e-5),
    )
