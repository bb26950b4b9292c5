"""What a learner is given, and what it must provide."""

from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

import flax.linen as nn
import jax.numpy as jnp
from jax import Array

from seail_jax.core.batches import Metrics, Transitions
from seail_jax.core.dynamics import KnownDynamics
from seail_jax.core.spec import EnvSpec
from seail_jax.networks.mlp import Params
from seail_jax.networks.policy_network import PolicyNetwork

# From `[samples, ...]` transitions to `[samples]` rewards.
Reward = Callable[[Transitions], Array]


def no_reward(steps: Transitions) -> Array:
    return jnp.zeros(steps.terminated.shape)


class KnownValues(NamedTuple):
    """States that share one discounted return, which is known without a visit if `valid`."""

    observation: Array
    value: Array
    valid: Array


class Penalty(NamedTuple):
    """A further loss of the policy's weights, and the observations at which it is measured."""

    loss: Callable[[Params], Array]
    observation: Array


class LearnerContext(NamedTuple):
    """The task and the policy so far: the first argument of a learner's functions.

    Observations are normalised, and actions are one-hot or mostly within -1 and 1.

    Attributes:
        config: The settings of learning. Real-valued ones may be traced.
        spec: The environment.
        network: The policy's module. `network.apply(policy, observation)` is a distribution, with
            `log_prob(action)` and `entropy()`.
        policy: Its current weights.
        action_bounds: The lowest and the highest continuous actions.
        value_network: The user's own value function, if there is one.
        dynamics: What the task knows of its own transitions, for a forward model.
        reward: In an update, the current reward of any `[samples, ...]` transitions, with a
            gradient.
        ending_reward: What each of them earns besides, if it terminates its episode.
        known_values: Those of the demonstrated endings, if there are any.
        penalty: If not None, `penalty.loss(policy)` holds the policy to the demonstrated actions.
    """

    config: Any
    spec: EnvSpec
    network: PolicyNetwork
    policy: Params
    action_bounds: tuple[Any, Any] = (-1.0, 1.0)
    value_network: nn.Module | None = None
    dynamics: KnownDynamics = KnownDynamics()
    reward: Reward = no_reward
    ending_reward: Reward = no_reward
    known_values: KnownValues | None = None
    penalty: Penalty | None = None


class Learner(Protocol):
    """A module that improves a policy on rewards, wherever they come from."""

    def init(self, context: LearnerContext, key: Array) -> Any:
        """The learner's starting state: any pytree of arrays."""

    def update(
        self, context: LearnerContext, state: Any, key: Array, batch: Transitions, rewards: Array
    ) -> tuple[Params, Any, Metrics]:
        """The next policy and state, from `[time, envs, ...]` transitions and their rewards."""


def blank_transitions(spec: EnvSpec, *leading: int) -> Transitions:
    """Zeros with the shapes and types that a learner is given."""
    observation = jnp.zeros((*leading, spec.observation_size), jnp.float32)
    action, never = jnp.zeros((*leading, spec.action_size), jnp.float32), jnp.zeros(leading, bool)
    return Transitions(observation, action, observation, never, never)
