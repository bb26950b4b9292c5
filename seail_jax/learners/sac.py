"""Soft actor-critic on a replay buffer: twin critics, moving targets and a learnt temperature.

Rewards are not stored, because an imitation reward keeps changing. For discrete actions a critic
has an output for each action, and expectations are exact. Where several choices are made at once,
their values add up.
"""

import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import flax.linen as nn
import jax
import jax.numpy as jnp
import optax
from jax import Array

from seail_jax.core.batches import (
    Metrics,
    Pairs,
    Transitions,
    in_sequence,
    merge_time_and_envs,
    take,
    until_first_end,
)
from seail_jax.core.columns import select
from seail_jax.core.descent import adam, descent_step, repeat
from seail_jax.learners.interface import LearnerContext, Reward, blank_transitions
from seail_jax.learners.replay import Replay
from seail_jax.networks.mlp import MLP, Params

Critics = tuple[Params, Params]

_DISCRETE_ENTROPY_SHARE = 0.3  # The temperature aims for this much of a uniform policy's entropy.


class SacWeights(NamedTuple):
    """What a gradient step changes, besides the policy."""

    critics: Critics
    target_critics: Critics
    log_temperature: Array
    critic_optimizer: optax.OptState
    actor_optimizer: optax.OptState  # Of the policy and the temperature.


class SacState(NamedTuple):
    learner: SacWeights
    replay: Replay


class NStepBatch(NamedTuple):
    """Transitions that each span `spans` steps, and the discounted sums of those steps' rewards."""

    transitions: Transitions
    rewards: Array
    spans: Array | int = 1


def init(context: LearnerContext, key: Array) -> SacState:
    config, blank = context.config.sac, blank_transitions(context.spec, 1)
    inputs = _critic_inputs(context, blank.pairs)
    critics: Any = tuple(_critic(context).init(k, inputs) for k in jax.random.split(key))
    log_temperature = jnp.log(jnp.asarray(config.initial_temperature, jnp.float32))
    optimizer = adam(config.learning_rate)
    moments = optimizer.init(critics), optimizer.init((context.policy, log_temperature))
    replay = Replay.empty(blank, max(config.buffer_size, context.config.rollout.batch_size))
    return SacState(SacWeights(critics, critics, log_temperature, *moments), replay)


def update(
    context: LearnerContext, state: SacState, key: Array, batch: Transitions, rewards: Array
) -> tuple[Params, SacState, Metrics]:
    """Stores the batch, and learns from n-step returns under the current reward."""
    config = context.config

    def reward(steps: Transitions) -> Array:
        return config.value.reward_scale * (context.reward(steps) + context.ending_reward(steps))

    def draw(replay: Replay, key: Array) -> NStepBatch:
        windows = replay.windows(key, config.sac.batch_size, config.sac.return_steps)
        return n_step_minibatch(windows, reward, config.value.discount)

    return train(context, state, key, in_sequence(batch), draw)


def n_step_minibatch(windows: Transitions, reward: Reward, discount: float) -> NStepBatch:
    """Joins each of the `[n, samples, ...]` windows into one transition, up to its first end.

    The actions after the first are an older policy's. With a small n, that bias does less harm than
    the critics' own error, which a one-step target takes in at every step.
    """
    counted = until_first_end(windows)
    rewards = reward(merge_time_and_envs(windows)).reshape(counted.shape)
    discounts = discount ** jnp.arange(len(counted))[:, None]
    spans = counted.sum(axis=0)
    first, last = take(windows, 0), take(windows, (spans - 1, jnp.arange(len(spans))))
    joined = last._replace(observation=first.observation, action=first.action)
    return NStepBatch(joined, jnp.sum(discounts * rewards, axis=0, where=counted), spans)


def train(
    context: LearnerContext,
    state: SacState,
    key: Array,
    batch: Transitions,
    draw: Callable[[Replay, Array], NStepBatch],
) -> tuple[Params, SacState, Metrics]:
    """Stores `[samples, ...]` transitions, then takes a `step` on each `draw(replay, key)`."""
    replay = state.replay.adding(batch)

    def drawn_step(carry: tuple[Params, SacWeights], key: Array) -> tuple[Any, Metrics]:
        (policy, weights), (batch_key, step_key) = carry, jax.random.split(key)
        return step(context._replace(policy=policy), weights, step_key, draw(replay, batch_key))

    keys = jax.random.split(key, context.config.sac.steps)
    (policy, weights), metrics = repeat(drawn_step, (context.policy, state.learner), keys)
    return policy, SacState(weights, replay), metrics


def step(
    context: LearnerContext, weights: SacWeights, key: Array, minibatch: NStepBatch
) -> tuple[tuple[Params, SacWeights], Metrics]:
    """One gradient step of everything, on transitions from any policy."""
    config, batch = context.config.sac, minibatch.transitions
    optimizer = adam(config.learning_rate)
    next_noise, noise = context.network.noise(key, (2, len(minibatch.rewards)))
    critics, critic_optimizer, critic_metrics = descent_step(
        functools.partial(_critic_loss, context),
        optimizer,
        weights.critics,
        weights.critic_optimizer,
        (batch.pairs, soft_targets(context, weights, next_noise, minibatch)),
    )
    (policy, log_temperature), actor_optimizer, actor_metrics = descent_step(
        functools.partial(actor_loss, context, critics),
        optimizer,
        (context.policy, weights.log_temperature),
        weights.actor_optimizer,
        (batch.observation, noise),
    )
    targets = optax.incremental_update(critics, weights.target_critics, config.target_rate)
    weights = SacWeights(critics, targets, log_temperature, critic_optimizer, actor_optimizer)
    return (policy, weights), critic_metrics | actor_metrics


def soft_targets(
    context: LearnerContext, weights: SacWeights, noise: Array, minibatch: NStepBatch
) -> Array:
    """`r + discount^span * (min Q'(s', a') - temperature * log pi(a' | s'))`; `r` if terminal."""
    batch, rewards, spans = minibatch
    value, entropy = _value_and_entropy(
        context, context.policy, weights.target_critics, batch.next_observation, noise
    )
    soft_value = value + jnp.exp(weights.log_temperature) * entropy
    discount = context.config.value.discount**spans
    return rewards + discount * jnp.where(batch.terminated, 0.0, soft_value)


def actor_loss(
    context: LearnerContext,
    critics: Critics,
    params: tuple[Params, Array],
    batch: tuple[Array, Array],
) -> tuple[Array, Metrics]:
    """The policy's loss plus the temperature's. Each holds the other's weights fixed."""
    (policy, log_temperature), network = params, context.network
    value, entropy = map(jnp.mean, _value_and_entropy(context, policy, critics, *batch))
    wanted: float = -network.action_size
    if network.discrete:
        uniform = sum(map(math.log, network.choices or [network.action_size]))
        wanted = _DISCRETE_ENTROPY_SHARE * uniform
    temperature, surplus = jax.lax.stop_gradient((jnp.exp(log_temperature), entropy - wanted))
    loss = -(value + temperature * entropy) + log_temperature * surplus
    return loss, {"entropy": entropy, "temperature": temperature, "q_value": value}


def _critic_loss(
    context: LearnerContext, critics: Critics, batch: tuple[Pairs, Array]
) -> tuple[Array, Metrics]:
    pairs, targets = batch
    values = q_values(context, critics, pairs)
    values = (values * pairs.action).sum(-1) if context.spec.discrete else values[..., 0]
    loss = jnp.mean(jnp.square(values - targets))
    return loss, {"value_loss": loss}


def _value_and_entropy(
    context: LearnerContext, policy: Params, critics: Critics, observation: Array, noise: Array
) -> tuple[Array, Array]:
    """Estimates of `min Q` and of `-log pi` under the policy's actions, for each observation."""
    distribution = context.network.distribution(policy, observation)
    values = q_values(context, critics, Pairs(observation, distribution.sample(noise))).min(axis=0)
    if context.spec.discrete:
        return jnp.sum(distribution.probabilities * values, axis=-1), distribution.entropy()
    return values[:, 0], -distribution.sample_log_prob(noise)


def q_values(context: LearnerContext, critics: Critics, pairs: Pairs) -> Array:
    """`[2, batch, outputs]`: one output, or one for each discrete action."""
    inputs = _critic_inputs(context, pairs)
    return jnp.stack([jnp.asarray(_critic(context).apply(params, inputs)) for params in critics])


def _critic_inputs(context: LearnerContext, pairs: Pairs) -> Array:
    seen = select(pairs.observation, context.spec.critic_columns)
    return seen if context.spec.discrete else jnp.hstack([seen, pairs.action])


def _critic(context: LearnerContext) -> MLP:
    outputs = context.spec.action_size if context.spec.discrete else 1
    activation = _standardized_relu if context.config.sac.layer_norm else nn.relu
    return MLP(context.config.value.hidden_sizes, outputs, activation, output_scale=0.1)


def _standardized_relu(x: Array) -> Array:
    """Layer normalisation with no learnt gain, which could grow without bound, then ReLU."""
    return nn.relu(jax.nn.standardize(x))
