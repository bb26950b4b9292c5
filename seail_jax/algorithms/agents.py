"""A new agent for each kind of learner."""

import flax.linen as nn
import jax
import jax.numpy as jnp
from jax import Array

from seail_jax.config.runs import Config
from seail_jax.core.batches import Pairs
from seail_jax.core.dynamics import KnownDynamics
from seail_jax.core.spec import EnvSpec
from seail_jax.learners import agent, imagination, off_policy
from seail_jax.learners.agent import AgentState
from seail_jax.methods.interface import PolicyMethod
from seail_jax.methods.registry import Entry
from seail_jax.networks.mlp import Params
from seail_jax.networks.policy_network import PolicyNetwork


def fresh(
    config: Config,
    spec: EnvSpec,
    network: PolicyNetwork,
    dynamics: KnownDynamics,
    method: Entry,
    key: Array,
    observation: Array,
    value: nn.Module | None,
) -> AgentState:
    """`observation` holds any normalised rows, which give the buffers their shapes."""
    has_critic = config.learner != "sac" and not isinstance(method.module, PolicyMethod)
    new = agent.init(config, spec, network, config.learner if has_critic else None, key, value)
    if config.learner not in ("sac", "model"):
        return new
    key = jax.random.fold_in(key, 2)
    like = Pairs(observation, jnp.zeros((len(observation), spec.action_size)))
    if config.learner == "sac":
        learner = off_policy.init(config, network, new.policy, key, like, spec.critic_columns)
        return new._replace(learner=learner)
    return new._replace(learner=imagination.init(config, dynamics, new.policy, key, like))


def starting_from(new: AgentState, policy: Params) -> AgentState:
    """A `fresh` agent with other first weights, such as a clone's."""
    if isinstance(new.learner, imagination.ImaginationState):
        new = new._replace(learner=new.learner._replace(acting_policy=policy))
    return new._replace(policy=policy, averaged_policy=policy)
