"""The value function, and the generalised advantage estimates of TRPO and PPO."""

import functools
from typing import NamedTuple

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
from seail_jax.networks import pytorch
from seail_jax.networks.mlp import Params, ValueNetwork


class CriticState(NamedTuple):
    params: Params
    optimizer: optax.OptState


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

    def step(later: Array, now: tuple[Array, Array]) -> tuple[Array, Array]:
        delta, decay = now
        advantage = delta + decay * later
        return advantage, advantage

    return jax.lax.scan(step, jnp.zeros_like(deltas[0]), (deltas, decays), reverse=True)[1]


def monte_carlo_returns(rewards: Array, last_value: Array, ended: Array, discount: float) -> Array:
    """Discounted sums up to each episode's end. `last_value` follows one that the batch cuts."""

    def step(later: Array, now: tuple[Array, Array]) -> tuple[Array, Array]:
        reward, is_last = now
        total = reward + discount * jnp.where(is_last, 0.0, later)
        return total, total

    return jax.lax.scan(step, last_value, (rewards, ended), reverse=True)[1]


def init(context: LearnerContext, key: Array) -> CriticState:
    config, spec = context.config, context.spec
    params = _network(context).init(
        key, select(jnp.zeros(spec.observation_size), spec.critic_columns)
    )
    if config.weights.like_pytorch and context.value_network is None:
        params = pytorch.redrawn(key, params)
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
        returns = monte_carlo_returns(rewards, next_values[-1], ends[0] | ends[1], config.discount)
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
