"""Soft actor-critic: twin critics, their moving targets, and a learnt temperature.

For discrete actions a critic has an output for each action, and expectations are exact. Where
several choices are made at once, their values add up.
"""

import functools
import math
from typing import NamedTuple

import flax.linen as nn
import jax
import jax.numpy as jnp
import optax
from jax import Array

from seail_jax.config.runs import Config
from seail_jax.core.batches import Metrics, Pairs, Transitions
from seail_jax.core.columns import Columns, select
from seail_jax.core.descent import adam, descent_step
from seail_jax.networks.mlp import MLP, Params
from seail_jax.networks.policy_network import PolicyNetwork


class SacState(NamedTuple):
    critics: tuple[Params, Params]
    target_critics: tuple[Params, Params]
    log_temperature: Array
    critic_optimizer: optax.OptState
    actor_optimizer: optax.OptState  # Of the policy and the temperature.


def init(
    config: Config,
    network: PolicyNetwork,
    policy: Params,
    key: Array,
    like: Pairs,
    critic_columns: Columns = (),
) -> SacState:
    like = like._replace(observation=select(like.observation, critic_columns))
    inputs = like.observation if network.discrete else jnp.hstack(like)
    first, second = (_critic(config, network).init(k, inputs) for k in jax.random.split(key))
    log_temperature = jnp.log(jnp.asarray(config.sac.initial_temperature, jnp.float32))
    optimizer, critics = adam(config.sac.learning_rate), (first, second)
    return SacState(
        critics,
        critics,
        log_temperature,
        optimizer.init(critics),
        optimizer.init((policy, log_temperature)),
    )


def step(
    config: Config,
    network: PolicyNetwork,
    policy: Params,
    state: SacState,
    key: Array,
    batch: Transitions,
    rewards: Array,
    critic_columns: Columns = (),
    spans: Array | int = 1,
) -> tuple[Params, SacState, Metrics]:
    """One gradient step of everything, on a minibatch of transitions from any policy.

    A transition may span several steps. Its reward is then their discounted sum.
    """
    optimizer = adam(config.sac.learning_rate)
    next_noise, noise = network.noise(key, (2, len(rewards)))
    targets = soft_targets(
        config, network, policy, state, next_noise, batch, rewards, critic_columns, spans
    )
    critics, critic_optimizer, critic_metrics = descent_step(
        functools.partial(_critic_loss, config, network),
        optimizer,
        state.critics,
        state.critic_optimizer,
        (Pairs(select(batch.observation, critic_columns), batch.action), targets),
    )
    (policy, log_temperature), actor_optimizer, actor_metrics = descent_step(
        functools.partial(actor_loss, config, network, critics, critic_columns=critic_columns),
        optimizer,
        (policy, state.log_temperature),
        state.actor_optimizer,
        (batch.observation, noise),
    )
    followers = optax.incremental_update(critics, state.target_critics, config.sac.target_rate)
    state = SacState(critics, followers, log_temperature, critic_optimizer, actor_optimizer)
    return policy, state, critic_metrics | actor_metrics


def soft_targets(
    config: Config,
    network: PolicyNetwork,
    policy: Params,
    state: SacState,
    noise: Array,
    batch: Transitions,
    rewards: Array,
    critic_columns: Columns = (),
    spans: Array | int = 1,
) -> Array:
    """`r + discount^span * (min Q'(s', a') - temperature * log pi(a' | s'))`; `r` if terminal."""
    value, entropy = _value_and_entropy(
        config, network, policy, state.target_critics, batch.next_observation, noise, critic_columns
    )
    soft_value = value + jnp.exp(state.log_temperature) * entropy
    return rewards + config.value.discount**spans * jnp.where(batch.terminated, 0.0, soft_value)


def actor_loss(
    config: Config,
    network: PolicyNetwork,
    critics: tuple[Params, Params],
    params: tuple[Params, Array],
    batch: tuple[Array, Array],
    critic_columns: Columns = (),
) -> tuple[Array, Metrics]:
    """The policy's loss plus the temperature's. Each holds the other's weights fixed."""
    policy, log_temperature = params
    estimates = _value_and_entropy(config, network, policy, critics, *batch, critic_columns)
    value, entropy = map(jnp.mean, estimates)
    size = network.action_size
    wanted_entropy = (
        0.3 * sum(map(math.log, network.choices or [size])) if network.discrete else -size
    )
    temperature, surplus = jax.lax.stop_gradient(
        (jnp.exp(log_temperature), entropy - wanted_entropy)
    )
    loss = -(value + temperature * entropy) + log_temperature * surplus
    return loss, {"entropy": entropy, "temperature": temperature, "q_value": value}


def _critic(config: Config, network: PolicyNetwork) -> MLP:
    outputs = network.action_size if network.discrete else 1
    activation = _standardized_relu if config.sac.layer_norm else nn.relu
    return MLP(config.value.hidden_sizes, outputs, activation, output_scale=0.1)


def _standardized_relu(x: Array) -> Array:
    """Layer normalisation with no learnt gain, which could grow without bound, then ReLU."""
    return nn.relu(jax.nn.standardize(x))


def _q_values(
    config: Config, network: PolicyNetwork, critics: tuple[Params, Params], inputs: Array
) -> Array:
    """`[2, batch, outputs]`."""
    return jnp.stack([jnp.asarray(_critic(config, network).apply(c, inputs)) for c in critics])


def _value_and_entropy(
    config: Config,
    network: PolicyNetwork,
    policy: Params,
    critics: tuple[Params, Params],
    observation: Array,
    noise: Array,
    critic_columns: Columns,
) -> tuple[Array, Array]:
    """Estimates of `min Q` and of `-log pi` under the policy's actions, for each observation."""
    distribution = network.distribution(policy, observation)
    observation = select(observation, critic_columns)
    if network.discrete:
        values = _q_values(config, network, critics, observation).min(axis=0)
        return jnp.sum(distribution.probabilities * values, axis=-1), distribution.entropy()
    inputs = jnp.hstack([observation, distribution.sample(noise)])
    values = _q_values(config, network, critics, inputs).min(axis=0)
    return values[:, 0], -distribution.sample_log_prob(noise)


def _critic_loss(
    config: Config,
    network: PolicyNetwork,
    critics: tuple[Params, Params],
    batch: tuple[Pairs, Array],
) -> tuple[Array, Metrics]:
    pairs, targets = batch
    if network.discrete:
        values = (_q_values(config, network, critics, pairs.observation) * pairs.action).sum(-1)
    else:
        values = _q_values(config, network, critics, jnp.hstack(pairs))[..., 0]
    loss = jnp.mean(jnp.square(values - targets))
    return loss, {"value_loss": loss}
