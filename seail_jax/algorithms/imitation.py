"""Algorithm 1 for one member, as pure functions. A sweep is `jit(vmap(update))`."""

import functools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from seail_jax.algorithms.state import (
    Algorithm,
    TrainState,
    first_state,
    normalized,
    unless_diverged,
)
from seail_jax.config.groups import InputConfig
from seail_jax.config.parsing import substitute
from seail_jax.config.runs import Config
from seail_jax.core.batches import Metrics, Transitions, merge_time_and_envs
from seail_jax.core.spec import EnvSpec
from seail_jax.learners import agent, off_policy
from seail_jax.learners.agent import AgentState
from seail_jax.learners.replay import Replay
from seail_jax.methods import bc
from seail_jax.methods.interface import Demonstrated, PolicyMethod, Problem, Ranked, RewardMethod
from seail_jax.methods.registry import find_method
from seail_jax.networks.policy import Normalizer, PolicyNetwork


class Imitator(NamedTuple):
    """What a member imitates, and its method's state."""

    expert: Demonstrated
    ranked: Ranked | None = None
    method: Any = ()


def algorithm(config: Config, spec: EnvSpec) -> Algorithm:
    # Only the transitions are passed on: the true reward stops here.
    return Algorithm(
        _network(config, spec),
        functools.partial(init, config, spec),
        lambda state, rollout: update(config, spec, state, rollout.transitions),
    )


def init(
    config: Config, spec: EnvSpec, key: Array, swept: dict[str, Array], raw: Imitator
) -> TrainState:
    """A member's first state, from demonstrations whose observations are not yet normalised."""
    config, entry, network = substitute(config, swept), find_method(config), _network(config, spec)
    key, agent_key, method_key, cloning_key = jax.random.split(key, 4)
    normalizer = _fit_normalizer(config.inputs, raw.expert.observation)
    expert = normalized(normalizer, raw.expert)
    ranked = raw.ranked and raw.ranked._replace(observation=normalizer(raw.ranked.observation))
    for annotate in entry.annotations:
        method_key, annotation_key = jax.random.split(method_key)
        expert = annotate(config, annotation_key, expert)

    on_policy = config.learner != "sac" and not isinstance(entry.module, PolicyMethod)
    fresh = agent.init(config, spec, network, config.learner if on_policy else None, agent_key)
    if config.learner == "sac":
        sac_key = jax.random.fold_in(agent_key, 2)
        learner = off_policy.init(config, network, fresh.policy, sac_key, expert.pairs)
        fresh = fresh._replace(learner=learner)
    problem = Problem(config, spec, expert, ranked, network, fresh.policy)
    method_state = entry.module.init(problem, method_key) if entry.module else ()
    state = first_state(key, swept, normalizer, fresh, Imitator(expert, ranked, method_state))
    if entry.module and not config.cloning.warm_start:
        return state
    clone = bc.clone(config.cloning, network, fresh.policy, cloning_key, expert)
    return unless_diverged(
        state, state._replace(agent=fresh._replace(policy=clone, averaged_policy=clone))
    )


def update(
    config: Config, spec: EnvSpec, state: TrainState, batch: Transitions
) -> tuple[TrainState, Metrics]:
    """One iteration on `[time, envs, ...]` transitions."""
    config, method = substitute(config, state.swept), find_method(config).module
    assert method is not None, "Behaviour cloning has no iterations."
    key, rollout_key, step_key = jax.random.split(state.key, 3)
    expert, ranked, method_state = state.reward_source
    problem = Problem(config, spec, expert, ranked, _network(config, spec), state.agent.policy)
    batch = normalized(state.normalizer, batch)
    if isinstance(method, PolicyMethod):
        policy, method_state, metrics = method.improve(
            problem, method_state, step_key, merge_time_and_envs(batch)
        )
        agent_state = state.agent.with_policy(policy, config.policy.averaging)
    else:
        learn = _learn_off_policy if config.learner == "sac" else _learn_on_policy
        agent_state, method_state, metrics = learn(
            problem, method, state.agent, method_state, step_key, batch
        )
    updated = state._replace(
        key=key,
        rollout_key=rollout_key,
        agent=agent_state,
        reward_source=Imitator(expert, ranked, method_state),
    )
    return unless_diverged(state, updated), metrics


def _learn_on_policy(
    problem: Problem,
    method: RewardMethod,
    agent_state: AgentState,
    method_state: Any,
    key: Array,
    batch: Transitions,
) -> tuple[AgentState, Any, Metrics]:
    """TRPO or PPO on the method's current rewards, then the method's own steps."""
    config, shown = problem.config, merge_time_and_envs(batch)
    agent_key, method_key = jax.random.split(key)
    if config.inputs.clip_actions:
        shown = shown._replace(action=jnp.clip(shown.action, -1.0, 1.0))
    rewards = method.reward(problem, method_state, shown).reshape(batch.terminated.shape)
    agent_state, agent_metrics = agent.update(
        config, problem.network, config.learner, agent_state, agent_key, batch, rewards
    )
    method_state, method_metrics = method.update(problem, method_state, method_key, shown)
    metrics = {"imitation_reward": rewards.mean(), **agent_metrics, **method_metrics}
    return agent_state, method_state, metrics


def _learn_off_policy(
    problem: Problem,
    method: RewardMethod,
    agent_state: AgentState,
    method_state: Any,
    key: Array,
    batch: Transitions,
) -> tuple[AgentState, Any, Metrics]:
    """SAC on the method's current rewards, then the method's own steps, both on the replay."""
    config, batch = problem.config, merge_time_and_envs(batch)
    agent_key, replay_key, method_key = jax.random.split(key, 3)
    reward = functools.partial(method.reward, problem, method_state)

    def draw(replay: Replay, key: Array) -> tuple[Transitions, Array]:
        minibatch = replay.sample(key, config.sac.batch_size)
        return minibatch, config.value.reward_scale * reward(minibatch)

    policy, learner, agent_metrics = off_policy.update(
        config, problem.network, agent_state.policy, agent_state.learner, agent_key, batch, draw
    )
    agent_state = agent_state._replace(learner=learner).with_policy(policy, config.policy.averaging)
    replayed = learner.replay.sample(replay_key, config.rollout.batch_size)
    method_state, method_metrics = method.update(problem, method_state, method_key, replayed)
    metrics = {"imitation_reward": reward(batch).mean(), **agent_metrics, **method_metrics}
    return agent_state, method_state, metrics


def _network(config: Config, spec: EnvSpec) -> PolicyNetwork:
    squashed = find_method(config).squashed or config.learner == "sac"
    return agent.policy_network(config, spec, squashed)


def _fit_normalizer(config: InputConfig, observation: Array) -> Normalizer:
    if not config.normalize:
        return Normalizer.identity(observation.shape[1])
    scale = observation.std(axis=0) + config.std_offset
    return Normalizer(observation.mean(axis=0), scale, jnp.float32(config.limit))
