"""The value function, and the generalised advantage estimates of TRPO and PPO."""

import functools
from typing import Any, NamedTuple

import chex
import flax.linen as nn
import jax
import jax.numpy as jnp
import optax
from jax import Array

from seail_jax.core.batches import Metrics, Transitions, concatenate, merge_time_and_envs
from seail_jax.core.columns import select
from seail_jax.core.descent import adam, descend, minibatches
from seail_jax.learners.interface import LearnerContext
from seail_jax.networks.mlp import Params, ValueNetwork, pytorch_init


class CriticState(NamedTuple):
    params: Params
    optimizer: optax.OptState


# What the `update` of a learner with a critic takes and returns: that, and its own state.
WithCritic = tuple[CriticState, Any]


class Targets(NamedTuple):
    """Observations, and the values that the critic should give them."""

    observation: Array
    value: Array
    weight: Array | None = None


class Samples(NamedTuple):
    """What a policy step needs, `[samples, ...]`. Advantages are standardised."""

    observation: Array
    action: Array
    advantage: Array


def discounted_sums(terms: Array, discounts: Array, last: Array) -> Array:
    """`G_t = terms_t + discounts_t * G_{t+1}` for `[time, ...]` arrays, from `G_T = last`."""

    def step(later: Array, now: tuple[Array, Array]) -> tuple[Array, Array]:
        term, discount = now
        total = term + discount * later
        return total, total

    return jax.lax.scan(step, last, (terms, discounts), reverse=True)[1]


def generalized_advantages(
    rewards: Array,
    values: Array,
    next_values: Array,
    terminated: Array,
    truncated: Array,
    discount: float,
    gae_lambda: float,
) -> Array:
    """`A_t = delta_t + discount * gae_lambda * A_{t+1}`, restarting at each episode's end.

    `delta_t = r_t + discount * V(s'_t) - V(s_t)`, with `V(s'_t)` dropped at termination and kept
    at truncation. All arrays are `[time, ...]`.
    """
    chex.assert_equal_shape([rewards, values, next_values, terminated, truncated])
    deltas = rewards + discount * jnp.where(terminated, 0.0, next_values) - values
    decays = jnp.where(terminated | truncated, 0.0, discount * gae_lambda)
    return discounted_sums(deltas, decays, jnp.zeros_like(deltas[0]))


def init(context: LearnerContext, key: Array) -> CriticState:
    config, spec = context.config, context.spec
    params = _network(context).init(
        key, select(jnp.zeros(spec.observation_size), spec.critic_columns)
    )
    if config.weights.like_pytorch and context.value_network is None:
        params = pytorch_init(key, params)
    return CriticState(params, adam(config.value.learning_rate).init(params))


def update(
    context: LearnerContext, state: CriticState, key: Array, batch: Transitions, rewards: Array
) -> tuple[CriticState, Samples, Metrics]:
    """Estimates advantages with the current values, then fits the values to the new returns."""
    config, known = context.config.value, context.known_values
    values = predict(context, state.params, batch.observation)
    next_values = predict(context, state.params, batch.next_observation)
    rewards = config.reward_scale * rewards
    ends = (batch.terminated, batch.truncated)
    advantages = generalized_advantages(
        rewards, values, next_values, *ends, config.discount, config.gae_lambda
    )
    returns = advantages + values
    if config.target == "monte_carlo":
        discounts = jnp.where(batch.terminated | batch.truncated, 0.0, config.discount)
        returns = discounted_sums(rewards, discounts, next_values[-1])
    targets = merge_time_and_envs(Targets(batch.observation, returns))
    sizes = (config.steps, min(config.batch_size, rewards.size))
    batches = minibatches(key, targets, *sizes)
    if known is not None:
        scaled = jnp.full(len(known.observation), config.reward_scale * known.value)
        more = concatenate(targets, Targets(known.observation, scaled))
        choose = functools.partial(jnp.where, known.valid)
        batches = jax.tree.map(choose, minibatches(key, more, *sizes), batches)
    state, metrics = fit(context, state, batches)
    advantages = (advantages - advantages.mean()) / (advantages.std() + 1e-8)
    samples = merge_time_and_envs(Samples(batch.observation, batch.action, advantages))
    return state, samples, metrics


def fit(
    context: LearnerContext, state: CriticState, batches: Targets
) -> tuple[CriticState, Metrics]:
    """A step on the weighted squared error of each of `[steps, ...]` minibatches."""

    def loss(params: Params, batch: Targets) -> tuple[Array, Metrics]:
        errors = jnp.square(predict(context, params, batch.observation) - batch.value)
        mean = jnp.mean(errors if batch.weight is None else batch.weight * errors)
        return mean, {"value_loss": mean}

    optimizer = adam(context.config.value.learning_rate)
    params, moments, metrics = descend(loss, optimizer, *state, batches)
    return CriticState(params, moments), metrics


def predict(context: LearnerContext, params: Params, observation: Array) -> Array:
    """The value of each observation, from the critic's columns of it."""
    values = _network(context).apply(params, select(observation, context.spec.critic_columns))
    return jnp.asarray(values).reshape(observation.shape[:-1])


def _network(context: LearnerContext) -> nn.Module:
    return context.value_network or ValueNetwork(context.config.value.hidden_sizes)
