"""Algorithm 1 for one member, as pure functions. A sweep is `jit(vmap(update))`."""

import functools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from seail_jax.batches import Metrics, Pairs, Transitions, merge_time_and_envs
from seail_jax.config.groups import InputConfig
from seail_jax.config.parsing import substitute
from seail_jax.config.runs import Config
from seail_jax.learners import agent
from seail_jax.methods import bc
from seail_jax.methods.interface import Problem
from seail_jax.methods.registry import find_method
from seail_jax.networks.policy import Normalizer
from seail_jax.spec import EnvSpec
from seail_jax.training.state import (
    Algorithm,
    TrainState,
    first_state,
    normalized,
    unless_diverged,
)


class Imitator(NamedTuple):
    """Where an imitating member's rewards come from."""

    expert: Pairs
    method: Any


def algorithm(config: Config, spec: EnvSpec) -> Algorithm:
    # Only the transitions are passed on: the true reward stops here.
    return Algorithm(
        functools.partial(init, config, spec),
        lambda state, rollout: update(config, spec, state, rollout.transitions),
    )


def init(
    config: Config, spec: EnvSpec, key: Array, swept: dict[str, Array], pairs: Pairs
) -> TrainState:
    """A member's first state, from its raw demonstrated observations and their actions."""
    config, method = substitute(config, swept), find_method(config.method)
    key, agent_key, method_key, cloning_key = jax.random.split(key, 4)
    normalizer = _fit_normalizer(config.inputs, pairs.observation)
    expert = pairs._replace(observation=normalizer(pairs.observation))
    method_state = method.init(Problem(config, spec, expert), method_key) if method else ()
    fresh = agent.init(config, spec, config.learner, agent_key)
    state = first_state(key, swept, normalizer, fresh, Imitator(expert, method_state))
    if method and not config.cloning.warm_start:
        return state
    network = agent.policy_network(config, spec)
    clone = bc.clone(config.cloning, network, fresh.policy, cloning_key, expert)
    return unless_diverged(
        state, state._replace(agent=fresh._replace(policy=clone, averaged_policy=clone))
    )


def update(
    config: Config, spec: EnvSpec, state: TrainState, batch: Transitions
) -> tuple[TrainState, Metrics]:
    """One iteration on `[time, envs, ...]` transitions: TRPO, then the method's own steps."""
    config, method = substitute(config, state.swept), find_method(config.method)
    assert method is not None, "Behaviour cloning has no iterations."
    key, rollout_key, agent_key, method_key = jax.random.split(state.key, 4)
    expert, method_state = state.reward_source
    problem = Problem(config, spec, expert)

    batch = normalized(state.normalizer, batch)
    shown = merge_time_and_envs(batch)
    if config.inputs.clip_actions:
        shown = shown._replace(action=jnp.clip(shown.action, -1.0, 1.0))

    rewards = method.reward(problem, method_state, shown).reshape(batch.terminated.shape)
    agent_state, agent_metrics = agent.update(
        config, spec, config.learner, state.agent, agent_key, batch, rewards
    )
    method_state, method_metrics = method.update(problem, method_state, method_key, shown)

    updated = state._replace(
        key=key,
        rollout_key=rollout_key,
        agent=agent_state,
        reward_source=Imitator(expert, method_state),
    )
    metrics = {"imitation_reward": rewards.mean(), **agent_metrics, **method_metrics}
    return unless_diverged(state, updated), metrics


def _fit_normalizer(config: InputConfig, observation: Array) -> Normalizer:
    if not config.normalize:
        return Normalizer.identity(observation.shape[1])
    scale = observation.std(axis=0) + config.std_offset
    return Normalizer(observation.mean(axis=0), scale, jnp.float32(config.limit))
