"""The value function and generalised advantage estimation, shared by TRPO and PPO."""

import functools
from collections.abc import Callable
from typing import NamedTuple

import chex
import flax.linen as nn
import jax
import jax.numpy as jnp
import optax
from jax import Array

from seail_jax.config.groups import ValueConfig
from seail_jax.core.batches import Metrics, Transitions, concatenate, merge_time_and_envs
from seail_jax.core.columns import Columns, select
from seail_jax.core.descent import adam, descend, minibatches
from seail_jax.networks.mlp import Params, ValueNetwork


class CriticState(NamedTuple):
    params: Params
    optimizer: optax.OptState


class KnownValues(NamedTuple):
    """States that share one discounted return, which is known without a visit if `valid`."""

    observation: Array
    value: Array
    valid: Array


class Samples(NamedTuple):
    """What a policy step needs, `[samples, ...]`. Advantages are standardised."""

    observation: Array
    action: Array
    advantage: Array


class Penalty(NamedTuple):
    """A further loss of the policy's weights, and the observations at which it is measured."""

    loss: Callable[[Params], Array]
    observation: Array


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


def init(
    config: ValueConfig, key: Array, observation_size: int, own: nn.Module | None = None
) -> CriticState:
    params = (own or ValueNetwork(config.hidden_sizes)).init(key, jnp.zeros(observation_size))
    return CriticState(params, adam(config.learning_rate).init(params))


def update(
    config: ValueConfig,
    state: CriticState,
    key: Array,
    batch: Transitions,
    rewards: Array,
    known: KnownValues | None = None,
    columns: Columns = (),
    own: nn.Module | None = None,
) -> tuple[CriticState, Samples, Metrics]:
    """Estimates advantages with the current values, then fits the values to the new returns.

    The value function reads only `columns` of the observations. The samples keep all of them.
    """
    observation = select(batch.observation, columns)
    values = predict(config, own, state.params, observation)
    next_values = predict(config, own, state.params, select(batch.next_observation, columns))
    rewards = config.reward_scale * rewards
    ends = (batch.terminated, batch.truncated)
    advantages = generalized_advantages(
        rewards, values, next_values, *ends, config.discount, config.gae_lambda
    )
    returns = advantages + values
    if config.target == "monte_carlo":
        returns = monte_carlo_returns(rewards, next_values[-1], ends[0] | ends[1], config.discount)
    targets = merge_time_and_envs((observation, returns))
    sizes = (config.steps, min(config.batch_size, rewards.size))
    batches = minibatches(key, targets, *sizes)
    if known is not None:
        scaled = jnp.full(len(known.observation), config.reward_scale * known.value)
        more = concatenate(targets, (select(known.observation, columns), scaled))
        choose = functools.partial(jnp.where, known.valid)
        batches = jax.tree.map(choose, minibatches(key, more, *sizes), batches)
    loss = functools.partial(_loss, config, own)
    params, optimizer, metrics = descend(loss, adam(config.learning_rate), *state, batches)
    advantages = (advantages - advantages.mean()) / (advantages.std() + 1e-8)
    samples = merge_time_and_envs(Samples(batch.observation, batch.action, advantages))
    return CriticState(params, optimizer), samples, metrics


def predict(
    config: ValueConfig, own: nn.Module | None, params: Params, observation: Array
) -> Array:
    """The value of each observation, from the user's `own` module if there is one."""
    values = (own or ValueNetwork(config.hidden_sizes)).apply(params, observation)
    return jnp.asarray(values).reshape(observation.shape[:-1])


def _loss(
    config: ValueConfig, own: nn.Module | None, params: Params, batch: tuple[Array, Array]
) -> tuple[Array, Metrics]:
    observation, target = batch
    loss = jnp.mean(jnp.square(predict(config, own, params, observation) - target))
    return loss, {"value_loss": loss}
