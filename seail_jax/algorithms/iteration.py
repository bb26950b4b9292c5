"""The paper's Algorithm 1 on checked arrays: the first state, and one iteration."""

from typing import Any, NamedTuple, cast

import jax
import jax.numpy as jnp
from jax import Array

from seail_jax.algorithms import absorbing, demonstrated
from seail_jax.algorithms.checks import RUN_METRICS
from seail_jax.algorithms.demonstrated import ImitationState
from seail_jax.algorithms.state import (
    TrainState,
    first_state,
    in_network_units,
    next_state,
    split_for_update,
    unless_diverged,
)
from seail_jax.config.runs import Config
from seail_jax.core.batches import Metrics, Transitions, merge_time_and_envs, spaced
from seail_jax.core.descent import is_used
from seail_jax.core.dynamics import KnownDynamics
from seail_jax.core.observation_filter import ObservationFilter
from seail_jax.core.spec import EnvSpec
from seail_jax.demos.demonstrations import Demonstrations
from seail_jax.learners import agent
from seail_jax.learners.agent import AgentState
from seail_jax.learners.interface import LearnerContext, Penalty
from seail_jax.learners.registry import LearnerEntry
from seail_jax.methods import bc
from seail_jax.methods.components import REGULARISED, Components
from seail_jax.methods.interface import PolicyMethod, Problem, Ranked, RewardMethod, compared
from seail_jax.methods.registry import Entry
from seail_jax.networks.policy import Actor
from seail_jax.networks.policy_network import PolicyNetwork
from seail_jax.networks.units import action_bounds, as_applied, to_network_units

_EXPERT_ROWS = 256  # Enough for the mean reward of the demonstrated pairs.
_RANGE_STD_OFFSET = 0.05  # In standardised units. It keeps a constant column finite.
_RANGE_MARGIN = 5.0  # A gait that is still being learnt strays about this far, and should not pay.


class AlgorithmParts(NamedTuple):
    """What an algorithm is made of, besides its settings. `sweep` names those that vary."""

    spec: EnvSpec
    method: Entry
    learner: LearnerEntry
    components: Components
    network: PolicyNetwork
    sweep: tuple[str, ...]
    dynamics: KnownDynamics = KnownDynamics()

    def problem(self, config: Config, state: TrainState) -> Problem:
        spec, (expert, ranked, *_) = self.spec, state.reward_state
        policy = state.agent.policy
        problem = Problem(config, spec, expert, ranked, self.network, policy, self.components)
        if spec.discrete:
            return problem
        low, high = (to_network_units(spec, state.action_scale, x) for x in action_bounds(spec))
        return problem._replace(action_bounds=(low, high))


def init(
    parts: AlgorithmParts,
    config: Config,
    swept: dict[str, Array],
    key: Array,
    demos: Demonstrations,
    action_range: Any,
    ranked: Ranked | None,
    view: ObservationFilter,
) -> TrainState:
    """Fits the units to the pairs, then starts the method, clones, and starts the learner."""
    spec, entry, has_actions = parts.spec, parts.method, demos.actions is not None
    key, agent_key, method_key, cloning_key = jax.random.split(key, 4)
    raw = demonstrated.as_pairs(config, spec, entry.needs, demos)
    normalizer = demonstrated.fit_normalizer(config.inputs, raw.observation, view)
    actions = raw.action if action_range is None else jnp.asarray(action_range)
    scale = demonstrated.fit_action_scale(config.inputs, spec, actions) if has_actions else None
    expert = raw._replace(
        observation=normalizer(raw.observation),
        action=to_network_units(spec, scale, raw.action) if has_actions else raw.action,
        next_observation=jax.tree.map(normalizer.__call__, raw.next_observation),
    )
    expert = jax.tree.map(jnp.asarray, expert)  # NumPy cannot be indexed by traced rows.
    for annotate in entry.annotations:
        method_key, annotation_key = jax.random.split(method_key)
        annotated = annotate(config, annotation_key, compared(spec, expert))
        expert = annotated._replace(
            observation=expert.observation, next_observation=expert.next_observation
        )
    if "ranking" in entry.needs:
        ranked = ranked or demonstrated.rank(config, demos)
        ranked = ranked._replace(observation=normalizer(ranked.observation))
    endings = None
    if entry.has_rewards:
        endings = demonstrated.find_endings(config, spec, demos, normalizer, expert)
    imitation = ImitationState(expert, ranked, endings, goal=view.goal)

    policy_key, learner_keys = agent.split_for_init(agent_key)
    policy = agent.init_policy(config, spec, parts.network, policy_key)
    actor = Actor(policy, normalizer, scale)
    state = first_state(key, swept, actor, AgentState(policy, policy), imitation)
    problem = parts.problem(config, state)
    if entry.module is not None:
        shown = problem.compared if isinstance(entry.module, RewardMethod) else problem
        imitation = imitation._replace(method=entry.module.init(shown, method_key))
        state = state._replace(reward_state=imitation)
    if entry.module is None or (config.cloning.warm_start and has_actions):
        axes = None if view.axes is None else view.axes / normalizer.scale
        clone = bc.clone(problem, cloning_key, view.still is not None, axes)
        state = unless_diverged(state, state._replace(agent=AgentState(clone, clone)))
    if isinstance(entry.module, PolicyMethod):
        return state
    context = problem.learner_context._replace(policy=state.agent.policy, dynamics=parts.dynamics)
    return state._replace(agent=agent.init(parts.learner, context, learner_keys))


def iterate(
    parts: AlgorithmParts, config: Config, state: TrainState, raw: Transitions
) -> tuple[TrainState, Metrics]:
    """One iteration, on `[time, envs, ...]` transitions in the task's units."""
    problem, method = parts.problem(config, state), parts.method.module
    batch, key = in_network_units(parts.spec, state, raw), split_for_update(state.key)[2]
    if isinstance(method, PolicyMethod):
        improved, learnt, metrics = _improve_directly(problem, method, state, key, batch)
    else:
        applied = as_applied(parts.spec, raw.action)
        applied = to_network_units(parts.spec, state.action_scale, applied)
        improved, learnt, metrics = _learn_in_turn(parts, problem, state, key, batch, applied)
    imitation = state.reward_state._replace(method=learnt)
    return next_state(state, raw, agent=improved, reward_state=imitation), metrics


def _improve_directly(
    problem: Problem, method: PolicyMethod, state: TrainState, key: Array, batch: Transitions
) -> tuple[AgentState, Any, Metrics]:
    steps, imitation = merge_time_and_envs(batch), state.reward_state
    if imitation.endings is not None:  # Demonstrated steps earn 1, and the agent's 0.
        bonus, *_ = absorbing.valued(problem, imitation.endings, steps, jnp.zeros(()), 1.0)
        problem = problem._replace(ending_reward=bonus)
    policy, learnt, metrics = method.improve(problem, imitation.method, key, steps)
    return state.agent.with_policy(policy, problem.config.policy.averaging), learnt, metrics


def _learn_in_turn(
    parts: AlgorithmParts,
    problem: Problem,
    state: TrainState,
    key: Array,
    batch: Transitions,
    applied: Array,
) -> tuple[AgentState, Any, Metrics]:
    """The learner's step, then the method's. `applied` are the actions that the simulator got."""
    learner, imitation = parts.learner, state.reward_state
    method = cast(RewardMethod, parts.method.module)
    clipped = batch._replace(action=applied) if problem.config.inputs.clip_actions else batch
    shown = merge_time_and_envs(clipped)
    context, rewards, metrics = _rewarded(problem, method, imitation, shown)
    if learner.replays:
        agent_key, replay_key, method_key = jax.random.split(key, 3)
        batch, anchor = clipped, None
    else:
        agent_key, method_key = jax.random.split(key)
        batch = batch._replace(action=applied) if learner.applied_actions else batch
        anchor = _anchor(problem, parts.method, imitation, jax.random.fold_in(key, 2))
    context = context._replace(dynamics=parts.dynamics, penalty=anchor)
    rewards = rewards.reshape(batch.terminated.shape)
    improved, agent_metrics = agent.update(learner, context, state.agent, agent_key, batch, rewards)
    if learner.replays:
        shown = improved.learner.replay.sample(replay_key, rewards.size)

    learning = problem.compared._replace(dropout_key=jax.random.fold_in(key, 3))
    shown = compared(parts.spec, shown)
    learnt, method_metrics = method.update(learning, imitation.method, method_key, shown)
    method_metrics = {
        f"method/{name}" if name in RUN_METRICS else name: x for name, x in method_metrics.items()
    }
    for role in REGULARISED:
        if own := learning.module(role, None):
            learnt = own.refreshed(learnt)
    return improved, learnt, metrics | agent_metrics | method_metrics


def _rewarded(
    problem: Problem, method: RewardMethod, state: ImitationState, batch: Transitions
) -> tuple[LearnerContext, Array, Metrics]:
    """A learner's context with the current rewards, and all that `[samples, ...]` steps earn."""
    config, shown = problem.config, problem.compared

    def reward(steps: Transitions) -> Array:
        steps, weight = compared(problem.spec, steps), config.discriminator.range_penalty
        learnt = method.reward(shown, state.method, steps)
        if not is_used(weight):
            return learnt
        return learnt - weight * range_excess(shown.expert.observation, steps.next_observation)

    context, rewards = problem.learner_context._replace(reward=reward), reward(batch)
    metrics, expert_reward = {"imitation_reward": rewards.mean()}, None
    if not config.endings.learn:
        return context, rewards, metrics
    if state.endings is not None:
        expert = spaced(state.expert, _EXPERT_ROWS)
        weights = jnp.ones(len(expert.action)) * expert.weights + 1e-8
        expert_reward = jnp.average(reward(expert.transitions), weights=weights)
    bonus, known, level = absorbing.valued(problem, state.endings, batch, rewards, expert_reward)
    context = context._replace(ending_reward=bonus, known_values=known)
    return context, rewards + bonus(batch), metrics | {"ending_reward": level}


def range_excess(demonstrated: Array, observation: Array) -> Array:
    """How far the farthest column is beyond its range and a margin, in its standard deviations.

    A discriminator cannot guide out there. A sum over the columns would also charge for the
    vigorous movements that a recovery needs.

    Args:
        demonstrated: Standardised observations, `[pairs, columns]`.
        observation: `[..., columns]`, standardised in the same way.
    """
    below, above = demonstrated.min(axis=0) - observation, observation - demonstrated.max(axis=0)
    excess = jnp.maximum(below, above) / (demonstrated.std(axis=0) + _RANGE_STD_OFFSET)
    return jnp.maximum(excess.max(axis=-1) - _RANGE_MARGIN, 0.0)


def _anchor(problem: Problem, entry: Entry, state: ImitationState, key: Array) -> Penalty | None:
    """What holds an on-policy step to the demonstrated actions."""
    config = problem.config.cloning
    if not problem.has_actions:
        return None
    if state.goal is not None:
        weight, share = config.anchor_weight, 1.0
    elif entry.doubts_pairs or not config.warm_start:
        return None
    else:
        weight, share = config.base_anchor_weight, bc.trust(config, problem.expert)
    return bc.anchor(problem, key, share * weight) if is_used(weight) else None
