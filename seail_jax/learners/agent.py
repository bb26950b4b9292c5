"""A policy and a value function, improved together by the configured learner."""

from typing import Any, NamedTuple

import flax.linen as nn
import jax
import jax.numpy as jnp
import optax
from jax import Array

from seail_jax.config.runs import RunConfig
from seail_jax.core.batches import Metrics, Transitions
from seail_jax.core.columns import Columns
from seail_jax.core.spec import EnvSpec
from seail_jax.learners import critic, ppo, trpo
from seail_jax.networks import pytorch
from seail_jax.networks.mlp import Params
from seail_jax.networks.policy_network import PolicyNetwork

# Each module has `init` and `update`, and takes the config group of the same name.
_LEARNERS: dict[str, Any] = {"trpo": trpo, "ppo": ppo}


class AgentState(NamedTuple):
    policy: Params
    averaged_policy: Params
    critic: Any
    learner: Any

    def with_policy(self, policy: Params, averaging: float) -> "AgentState":
        """The state after a step to `policy`, which the moving average follows."""
        averaged = optax.incremental_update(policy, self.averaged_policy, 1 - averaging)
        return self._replace(policy=policy, averaged_policy=averaged)


def policy_network(
    config: RunConfig, spec: EnvSpec, squashed: bool = False, body: nn.Module | None = None
) -> PolicyNetwork:
    sizes = config.policy.hidden_sizes
    return PolicyNetwork(
        sizes,
        spec.action_size,
        spec.discrete,
        squashed,
        spec.action_choices,
        body,
        spec.policy_columns,
    )


def init(
    config: RunConfig,
    spec: EnvSpec,
    network: PolicyNetwork,
    learner: str | None,
    key: Array,
    value: nn.Module | None = None,
) -> AgentState:
    """A new agent. Without a `learner` it is a policy alone, which its caller trains."""
    policy_key, critic_key = jax.random.split(key)
    observation = jnp.zeros(spec.observation_size)
    policy = network.init(policy_key, observation, config.policy.initial_log_std)
    if config.weights.like_pytorch and network.body is None:
        policy = pytorch.redrawn(policy_key, policy)
    if learner is None:
        return AgentState(policy, policy, (), ())
    values = critic.init(
        config.value, critic_key, len(spec.critic_columns) or spec.observation_size, value
    )
    if config.weights.like_pytorch and value is None:
        values = values._replace(params=pytorch.redrawn(critic_key, values.params))
    if learner not in _LEARNERS:  # It needs more than the policy, so its caller adds its state.
        return AgentState(policy, policy, values, ())
    learner_state = _LEARNERS[learner].init(getattr(config, learner), policy)
    return AgentState(policy, policy, values, learner_state)


def update(
    config: RunConfig,
    network: PolicyNetwork,
    learner: str,
    state: AgentState,
    key: Array,
    batch: Transitions,
    rewards: Array,
    known: critic.KnownValues | None = None,
    penalty: critic.Penalty | None = None,
    critic_columns: Columns = (),
    value: nn.Module | None = None,
) -> tuple[AgentState, Metrics]:
    """One on-policy step, from normalised transitions and their `[time, envs]` rewards."""
    critic_key, policy_key = jax.random.split(key)
    critic_state, samples, value_metrics = critic.update(
        config.value, state.critic, critic_key, batch, rewards, known, critic_columns, value
    )
    policy, learner_state, policy_metrics = _LEARNERS[learner].update(
        getattr(config, learner), network, state.policy, state.learner, policy_key, samples, penalty
    )
    state = state._replace(critic=critic_state, learner=learner_state)
    return state.with_policy(policy, config.policy.averaging), value_metrics | policy_metrics
