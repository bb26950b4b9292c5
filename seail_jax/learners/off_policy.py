"""SAC on a replay buffer. Rewards are not stored, because an imitation reward keeps changing."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from seail_jax.config.runs import Config
from seail_jax.core.batches import (
    Metrics,
    Pairs,
    Transitions,
    merge_time_and_envs,
    take,
    until_first_end,
)
from seail_jax.core.columns import Columns
from seail_jax.core.descent import repeat
from seail_jax.learners import sac
from seail_jax.learners.replay import Replay
from seail_jax.networks.mlp import Params
from seail_jax.networks.policy_network import PolicyNetwork


class Minibatch(NamedTuple):
    """Transitions that each span `spans` steps, and the discounted sums of those steps' rewards."""

    transitions: Transitions
    rewards: Array
    spans: Array | int = 1


# From the buffer and a key.
Draw = Callable[[Replay, Array], Minibatch]


class OffPolicyState(NamedTuple):
    learner: sac.SacState
    replay: Replay


def init(
    config: Config,
    network: PolicyNetwork,
    policy: Params,
    key: Array,
    like: Pairs,
    critic_columns: Columns = (),
) -> OffPolicyState:
    flags = jnp.zeros(len(like.action), bool)
    blank = Transitions(*like, like.observation, flags, flags)
    capacity = max(config.sac.buffer_size, config.rollout.batch_size)
    return OffPolicyState(
        sac.init(config, network, policy, key, like, critic_columns), Replay.empty(blank, capacity)
    )


def update(
    config: Config,
    network: PolicyNetwork,
    policy: Params,
    state: OffPolicyState,
    key: Array,
    batch: Transitions,
    draw: Draw,
    critic_columns: Columns = (),
) -> tuple[Params, OffPolicyState, Metrics]:
    """Stores an iteration's `[samples, ...]` transitions, then takes its steps of SAC."""
    replay = state.replay.adding(batch)

    def step(
        carry: tuple[Params, sac.SacState], key: Array
    ) -> tuple[tuple[Params, sac.SacState], Metrics]:
        batch_key, step_key = jax.random.split(key)
        transitions, rewards, spans = draw(replay, batch_key)
        policy, learner, metrics = sac.step(
            config, network, *carry, step_key, transitions, rewards, critic_columns, spans
        )
        return (policy, learner), metrics

    keys = jax.random.split(key, config.sac.steps)
    (policy, learner), metrics = repeat(step, (policy, state.learner), keys)
    return policy, OffPolicyState(learner, replay), metrics


def n_step_minibatch(
    windows: Transitions, reward: Callable[[Transitions], Array], discount: float
) -> Minibatch:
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
    return Minibatch(joined, jnp.sum(discounts * rewards, axis=0, where=counted), spans)
