"""An agent: a policy, its moving average, and the state of the learner that improves it."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import optax
from jax import Array

from seail_jax.config.runs import RunConfig
from seail_jax.core.batches import Metrics, Transitions
from seail_jax.core.spec import EnvSpec
from seail_jax.learners import critic
from seail_jax.learners.interface import LearnerContext
from seail_jax.learners.registry import LearnerEntry
from seail_jax.networks.mlp import Params, pytorch_init
from seail_jax.networks.policy_network import PolicyNetwork


class AgentState(NamedTuple):
    """`critic` and `learner` are empty where there is none."""

    policy: Params
    averaged_policy: Params
    critic: Any = ()
    learner: Any = ()

    def with_policy(self, policy: Params, averaging: float) -> "AgentState":
        """The state after a step to `policy`, which the moving average follows."""
        averaged = optax.incremental_update(policy, self.averaged_policy, 1 - averaging)
        return self._replace(policy=policy, averaged_policy=averaged)


def split_for_init(key: Array) -> tuple[Array, tuple[Array, Array]]:
    """The key of `init_policy`, and the keys of `init`."""
    policy_key, critic_key = jax.random.split(key)
    return policy_key, (critic_key, jax.random.fold_in(key, 2))


def init_policy(config: RunConfig, spec: EnvSpec, network: PolicyNetwork, key: Array) -> Params:
    policy = network.init(key, jnp.zeros(spec.observation_size), config.policy.initial_log_std)
    if config.weights.like_pytorch and network.body is None:
        return pytorch_init(key, policy)
    return policy


def init(learner: LearnerEntry, context: LearnerContext, keys: tuple[Array, Array]) -> AgentState:
    """An agent that starts from `context.policy`."""
    critic_key, learner_key = keys
    values = critic.init(context, critic_key) if learner.has_critic else ()
    own = learner.module.init(context, learner_key)
    return AgentState(context.policy, context.policy, values, own)


def update(
    learner: LearnerEntry,
    context: LearnerContext,
    state: AgentState,
    key: Array,
    batch: Transitions,
    rewards: Array,
) -> tuple[AgentState, Metrics]:
    """One iteration of the learner, on `[time, envs, ...]` transitions and their rewards."""
    given = (state.critic, state.learner) if learner.has_critic else state.learner
    policy, returned, metrics = learner.module.update(context, given, key, batch, rewards)
    values, own = returned if learner.has_critic else ((), returned)
    state = state._replace(critic=values, learner=own)
    return state.with_policy(policy, context.config.policy.averaging), metrics
