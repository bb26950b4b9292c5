"""SAC on a replay buffer. Rewards are not stored, because an imitation reward keeps changing."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from seail_jax.config.runs import Config
from seail_jax.core.batches import Metrics, Pairs, Transitions
from seail_jax.core.columns import Columns
from seail_jax.core.descent import repeat
from seail_jax.learners import sac
from seail_jax.learners.replay import Replay
from seail_jax.networks.mlp import Params
from seail_jax.networks.policy_network import PolicyNetwork

# From the buffer and a key to a minibatch and its rewards.
Draw = Callable[[Replay, Array], tuple[Transitions, Array]]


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
        minibatch = draw(replay, batch_key)
        policy, learner, metrics = sac.step(
            config, network, *carry, step_key, *minibatch, critic_columns
        )
        return (policy, learner), metrics

    keys = jax.random.split(key, config.sac.steps)
    (policy, learner), metrics = repeat(step, (policy, state.learner), keys)
    return policy, OffPolicyState(learner, replay), metrics
