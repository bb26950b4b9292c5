"""The state of one member of a job, and what every update does to it."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jax.flatten_util import ravel_pytree

from seail_jax.core.batches import Metrics
from seail_jax.learners.agent import AgentState
from seail_jax.networks.policy import Actor, Normalizer, PolicyNetwork
from seail_jax.rollouts.rollout import Rollout


class TrainState(NamedTuple):
    """Everything that one member has learnt.

    Attributes:
        key: The randomness of the next update.
        rollout_key: The randomness of the next rollout.
        swept: This member's values of the swept settings, by dotted name.
        normalizer: How raw observations reach every network.
        agent: The policy, the value function and their optimisers.
        reward_source: The imitation method's state, or an expert's running statistics.
        diverged: An update gave values that are not finite. The state is the last good one.
    """

    key: Array
    rollout_key: Array
    swept: dict[str, Array]
    normalizer: Normalizer
    agent: AgentState
    reward_source: Any
    diverged: Array

    @property
    def exploring_actor(self) -> Actor:
        return Actor(self.agent.policy, self.normalizer)

    @property
    def reported_actor(self) -> Actor:
        return Actor(self.agent.averaged_policy, self.normalizer)


class Algorithm(NamedTuple):
    """Pure functions of one member.

    Attributes:
        network: The policy that it trains.
        init: From a key, swept settings and the member's data to its first state.
        learn: From a state and a rollout to the next state and metrics.
    """

    network: PolicyNetwork
    init: Callable[[Array, dict[str, Array], Any], TrainState]
    learn: Callable[[TrainState, Rollout], tuple[TrainState, Metrics]]


def first_state(
    key: Array, swept: dict[str, Array], normalizer: Normalizer, agent: AgentState, source: Any
) -> TrainState:
    key, rollout_key = jax.random.split(key)
    return TrainState(key, rollout_key, swept, normalizer, agent, source, jnp.asarray(False))


def normalized(normalizer: Normalizer, steps: Any) -> Any:
    """Transitions or demonstrated pairs, with their observations as the networks take them."""
    following = steps.next_observation
    return steps._replace(
        observation=normalizer(steps.observation),
        next_observation=None if following is None else normalizer(following),
    )


def unless_diverged(old: TrainState, new: TrainState) -> TrainState:
    """`new`, or `old` for good once any value is not finite. Other members are not affected."""
    diverged = old.diverged | ~jnp.isfinite(ravel_pytree(new)[0]).all()
    kept = jax.tree.map(functools.partial(jnp.where, diverged), old, new)
    return kept._replace(diverged=diverged)
