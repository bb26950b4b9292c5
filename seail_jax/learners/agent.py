"""A policy and a value function, improved together by the configured learner."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import optax
from jax import Array

from seail_jax.batches import Metrics, Transitions
from seail_jax.config.runs import RunConfig
from seail_jax.learners import critic, ppo, trpo
from seail_jax.networks.mlp import Params
from seail_jax.networks.policy import PolicyNetwork
from seail_jax.spec import EnvSpec

# Each module has `init` and `update`, and takes the config group of the same name.
_LEARNERS: dict[str, Any] = {"trpo": trpo, "ppo": ppo}


class AgentState(NamedTuple):
    policy: Params
    averaged_policy: Params
    critic: critic.CriticState
    learner: Any


def policy_network(config: RunConfig, spec: EnvSpec) -> PolicyNetwork:
    return PolicyNetwork(config.policy.hidden_sizes, spec.action_size, spec.discrete)


def init(config: RunConfig, spec: EnvSpec, learner: str, key: Array) -> AgentState:
    policy_key, critic_key = jax.random.split(key)
    policy = policy_network(config, spec).init(
        policy_key, jnp.zeros(spec.observation_size), config.policy.initial_log_std
    )
    return AgentState(
        policy,
        policy,
        critic.init(config.value, critic_key, spec.observation_size),
        _LEARNERS[learner].init(getattr(config, learner), policy),
    )


def update(
    config: RunConfig,
    spec: EnvSpec,
    learner: str,
    state: AgentState,
    key: Array,
    batch: Transitions,
    rewards: Array,
) -> tuple[AgentState, Metrics]:
    """One on-policy step, from normalised transitions and their `[time, envs]` rewards."""
    critic_key, policy_key = jax.random.split(key)
    critic_state, samples, value_metrics = critic.update(
        config.value, state.critic, critic_key, batch, rewards
    )
    policy, learner_state, policy_metrics = _LEARNERS[learner].update(
        getattr(config, learner),
        policy_network(config, spec),
        state.policy,
        state.learner,
        policy_key,
        samples,
    )
    averaged = optax.incremental_update(policy, state.averaged_policy, 1 - config.policy.averaging)
    return AgentState(policy, averaged, critic_state, learner_state), value_metrics | policy_metrics
