"""The state of one seed, and what every update does to it."""

import functools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jax.flatten_util import ravel_pytree

from seail_jax.core.batches import Transitions
from seail_jax.core.randomness import threefry
from seail_jax.core.spec import EnvSpec
from seail_jax.learners.agent import AgentState
from seail_jax.learners.imagination import ImaginationState
from seail_jax.learners.replay import Replay
from seail_jax.networks.policy import Actor
from seail_jax.networks.units import ActionScale, Normalizer, to_network_units


class TrainState(NamedTuple):
    """Everything that one seed has learnt.

    Attributes:
        key: The randomness of the next update.
        rollout_key: The randomness of the next rollout, if `train` makes it.
        steps: How many transitions it has learnt from.
        swept: This seed's own values of settings, by dotted name: the swept ones, and those that
            change for demonstrations without actions.
        normalizer: How raw observations reach every network.
        action_scale: How continuous actions do, where the demonstrations decide that.
        agent: The policy, the value function and their optimisers.
        reward_state: What its rewards come from: an `ImitationState`, or an expert's statistics.
        diverged: An update gave values that are not finite. The state is the last good one.
    """

    key: Array
    rollout_key: Array
    steps: Array
    swept: dict[str, Array]
    normalizer: Normalizer
    action_scale: ActionScale | None
    agent: AgentState
    reward_state: Any
    diverged: Array

    @property
    def exploring_actor(self) -> Actor:
        policy = self.agent.learner.acting_policy if acts_ahead(self) else self.agent.policy
        return Actor(policy, self.normalizer, self.action_scale)

    @property
    def reported_actor(self) -> Actor:
        return Actor(self.agent.averaged_policy, self.normalizer, self.action_scale)


def acts_ahead(state: TrainState) -> bool:
    """Whether the rollout after an update is independent of that update."""
    return isinstance(state.agent.learner, ImaginationState)


def next_rollout_inputs(state: TrainState) -> tuple[Actor, Array]:
    """The actor and the key that a state which `acts_ahead` will have after its next update."""
    actor = Actor(state.agent.policy, state.normalizer, state.action_scale)
    return actor, split_for_update(state.key)[1]


@jax.jit
def split_for_update(key: Array) -> tuple[Array, Array, Array]:
    """The next `key`, the next `rollout_key`, and the update's own."""
    with threefry():
        following, rollout, own = jax.random.split(key, 3)
    return following, rollout, own


def first_state(
    key: Array, swept: Any, actor: Actor, agent: AgentState, rewards: Any
) -> TrainState:
    """`actor` gives the units."""
    key, rollout_key = jax.random.split(key)
    units = (actor.normalizer, actor.action_scale)
    return TrainState(
        key, rollout_key, jnp.uint32(0), swept, *units, agent, rewards, jnp.bool(False)
    )


def next_state(state: TrainState, batch: Transitions, **learnt: Any) -> TrainState:
    """The state after an update on `batch`, with the fields that it has `learnt`."""
    key, rollout_key, _ = split_for_update(state.key)
    steps = state.steps + batch.terminated.size
    return unless_diverged(
        state, state._replace(key=key, rollout_key=rollout_key, steps=steps, **learnt)
    )


def in_network_units(spec: EnvSpec, state: TrainState, batch: Transitions) -> Transitions:
    return batch._replace(
        observation=state.normalizer(batch.observation),
        action=to_network_units(spec, state.action_scale, batch.action),
        next_observation=state.normalizer(batch.next_observation),
    )


def unless_diverged(old: TrainState, new: TrainState) -> TrainState:
    """`new`, or `old` for good once any value is not finite. Other seeds are not affected.

    A replay buffer is neither checked nor kept, which would each copy it.
    """

    def is_replay(part: Any) -> bool:
        return isinstance(part, Replay)

    def choose(diverged: Array, old: Any, new: Any) -> Any:
        return new if is_replay(new) else jnp.where(diverged, old, new)

    learnt = [part for part in jax.tree.leaves(new, is_leaf=is_replay) if not is_replay(part)]
    diverged = old.diverged | ~jnp.isfinite(ravel_pytree(learnt)[0]).all()
    kept = jax.tree.map(functools.partial(choose, diverged), old, new, is_leaf=is_replay)
    return kept._replace(diverged=diverged)
