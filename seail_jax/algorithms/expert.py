"""PPO on the true reward, for training experts."""

import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from seail_jax.algorithms.state import (
    Algorithm,
    TrainState,
    first_state,
    normalized,
    unless_diverged,
)
from seail_jax.config.parsing import substitute
from seail_jax.config.runs import ExpertConfig
from seail_jax.core.batches import Metrics, merge_time_and_envs
from seail_jax.core.spec import EnvSpec
from seail_jax.learners import agent
from seail_jax.networks.policy import Normalizer, PolicyNetwork
from seail_jax.rollouts.rollout import Rollout


class Moments(NamedTuple):
    """The mean and variance of all rows of a series of equally large batches."""

    batches: Array
    mean: Array
    variance: Array

    @staticmethod
    def empty(shape: tuple[int, ...]) -> "Moments":
        return Moments(jnp.zeros(()), jnp.zeros(shape), jnp.zeros(shape))

    def including(self, batch: Array) -> "Moments":
        share = 1 / (self.batches + 1)
        shift = batch.mean(axis=0) - self.mean
        variance = (1 - share) * (self.variance + share * shift**2) + share * batch.var(axis=0)
        return Moments(self.batches + 1, self.mean + share * shift, variance)


class Statistics(NamedTuple):
    """What scales an expert's inputs and rewards, whatever the task's units."""

    observations: Moments
    returns: Moments
    running_return: Array


def algorithm(config: ExpertConfig, spec: EnvSpec) -> Algorithm:
    network = agent.policy_network(config, spec)
    return Algorithm(
        network, functools.partial(_init, config, spec), functools.partial(_learn, config, network)
    )


def _init(
    config: ExpertConfig, spec: EnvSpec, key: Array, swept: dict[str, Array], no_data: None
) -> TrainState:
    key, agent_key = jax.random.split(key)
    statistics = Statistics(
        Moments.empty((spec.observation_size,)), Moments.empty(()), jnp.zeros(config.rollout.envs)
    )
    network = agent.policy_network(config, spec)
    fresh = agent.init(substitute(config, swept), spec, network, "ppo", agent_key)
    return first_state(key, swept, Normalizer.identity(spec.observation_size), fresh, statistics)


def _learn(
    config: ExpertConfig, network: PolicyNetwork, state: TrainState, rollout: Rollout
) -> tuple[TrainState, Metrics]:
    config = substitute(config, state.swept)
    remaining = 1 - state.reward_source.returns.batches / config.iterations
    config = substitute(config, {"ppo.learning_rate": config.ppo.learning_rate * remaining})
    key, rollout_key, agent_key = jax.random.split(state.key, 3)

    statistics = _observe(state.reward_source, rollout, config.value.discount)
    rewards = jnp.clip(rollout.reward * jax.lax.rsqrt(statistics.returns.variance + 1e-8), -10, 10)
    # The batch is scaled as it was when the policy acted, so that it is on-policy.
    batch = normalized(state.normalizer, rollout.transitions)
    agent_state, metrics = agent.update(
        config, network, "ppo", state.agent, agent_key, batch, rewards
    )

    normalizer = state.normalizer
    if config.inputs.normalize:
        scale = jnp.sqrt(statistics.observations.variance) + config.inputs.std_offset
        normalizer = Normalizer(
            statistics.observations.mean, scale, jnp.float32(config.inputs.limit)
        )
    updated = state._replace(
        key=key,
        rollout_key=rollout_key,
        normalizer=normalizer,
        agent=agent_state,
        reward_source=statistics,
    )
    return unless_diverged(state, updated), metrics


def _observe(statistics: Statistics, rollout: Rollout, discount: float) -> Statistics:
    def accumulate(total: Array, step: tuple[Array, Array]) -> tuple[Array, Array]:
        reward, ended = step
        total = discount * total + reward
        return jnp.where(ended, 0.0, total), total

    running_return, returns = jax.lax.scan(
        accumulate, statistics.running_return, (rollout.reward, rollout.ended)
    )
    return Statistics(
        statistics.observations.including(merge_time_and_envs(rollout.transitions.observation)),
        statistics.returns.including(returns.ravel()),
        running_return,
    )
