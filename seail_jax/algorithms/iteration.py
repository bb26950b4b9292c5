"""One iteration of imitation in the networks' units: the order of the paper's Algorithm 1."""

import functools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from seail_jax.algorithms import absorbing, out_of_range
from seail_jax.algorithms.absorbing import Endings
from seail_jax.algorithms.compared import compared, compared_problem
from seail_jax.core.batches import Metrics, Transitions, merge_time_and_envs, spaced
from seail_jax.core.descent import is_used
from seail_jax.core.dynamics import KnownDynamics
from seail_jax.learners import agent
from seail_jax.learners.agent import AgentState
from seail_jax.learners.interface import KnownValues, Penalty, Reward, no_reward
from seail_jax.learners.registry import LearnerEntry
from seail_jax.methods import bc
from seail_jax.methods.components import REGULARISED
from seail_jax.methods.interface import Demonstrated, PolicyMethod, Problem, Ranked
from seail_jax.methods.registry import Entry

_EXPERT_ROWS = 256  # Enough for the mean reward of the demonstrated pairs.


class ImitationState(NamedTuple):
    """What a seed imitates, and its method's state.

    Attributes:
        endings: None if none is demonstrated.
        goal: Which columns of the observation hold a goal, if any do.
    """

    expert: Demonstrated
    ranked: Ranked | None
    endings: Endings | None
    method: Any
    goal: Array | None = None


def iterate(
    problem: Problem,
    entry: Entry,
    learner: LearnerEntry,
    agent_state: AgentState,
    state: ImitationState,
    key: Array,
    batch: Transitions,
    applied: Array,
    dynamics: KnownDynamics,
) -> tuple[AgentState, Any, Metrics]:
    """The next agent and method state, from `[time, envs, ...]` transitions.

    Args:
        applied: The batch's actions as the simulator got them.
        dynamics: What the task knows of its own transitions, for the forward model.
    """
    config, spec, method = problem.config, problem.spec, entry.module
    assert method is not None
    columns = spec.discriminator_columns
    if isinstance(method, PolicyMethod):
        steps = merge_time_and_envs(batch)
        if state.endings is not None:  # Demonstrated steps earn 1, and the agent's 0.
            terminal = absorbing.terminal_rewards(config, state.endings, steps, jnp.zeros(()), 1.0)
            bonus = functools.partial(
                absorbing.bonus, config, state.endings, terminal, columns=columns
            )
            problem = problem._replace(ending_reward=bonus)
        policy, method_state, metrics = method.improve(problem, state.method, key, steps)
        return agent_state.with_policy(policy, config.policy.averaging), method_state, metrics
    clipped = batch._replace(action=applied) if config.inputs.clip_actions else batch
    shown = merge_time_and_envs(clipped)
    method_problem = compared_problem(problem)

    def reward(steps: Transitions) -> Array:
        steps, weight = compared(spec, steps), config.discriminator.range_penalty
        learnt = method.reward(method_problem, state.method, steps)
        if not is_used(weight):
            return learnt
        demonstrated = method_problem.expert.observation
        return learnt - weight * out_of_range.distance(demonstrated, steps.next_observation)

    rewards = reward(shown)
    ending_reward, known, metrics = _value_endings(problem, state, reward, shown, rewards)
    earned = (rewards + ending_reward(shown)).reshape(batch.terminated.shape)
    context = problem.learner_context._replace(
        dynamics=dynamics, reward=reward, ending_reward=ending_reward, known_values=known
    )
    if learner.replays:
        agent_key, replay_key, method_key = jax.random.split(key, 3)
        agent_state, agent_metrics = agent.update(
            learner, context, agent_state, agent_key, clipped, earned
        )
        shown = agent_state.learner.replay.sample(replay_key, len(rewards))
    else:
        agent_key, method_key = jax.random.split(key)
        anchor = _anchor(problem, entry, state, jax.random.fold_in(key, 2))
        given = batch._replace(action=applied) if learner.applied_actions else batch
        agent_state, agent_metrics = agent.update(
            learner, context._replace(penalty=anchor), agent_state, agent_key, given, earned
        )
    learning = method_problem._replace(dropout_key=jax.random.fold_in(key, 3))
    method_state, method_metrics = method.update(
        learning, state.method, method_key, compared(spec, shown)
    )
    for role in REGULARISED:
        if own := learning.module(role, None):
            method_state = own.refreshed(method_state)
    metrics |= {"imitation_reward": rewards.mean(), **agent_metrics, **method_metrics}
    return agent_state, method_state, metrics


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


def _value_endings(
    problem: Problem,
    state: ImitationState,
    reward: Reward,
    batch: Transitions,
    rewards: Array,
) -> tuple[Reward, KnownValues | None, Metrics]:
    """What a transition earns by ending its episode, and the demonstrated endings' values."""
    config, columns = problem.config, problem.spec.discriminator_columns
    if not config.endings.learn:
        return no_reward, None, {}
    endings, expert_reward = state.endings, None
    if endings is not None:
        expert = spaced(state.expert, _EXPERT_ROWS)
        weights = jnp.ones(len(expert.action)) * expert.weights + 1e-8
        expert_reward = jnp.average(reward(expert.transitions), weights=weights)
    terminal = absorbing.terminal_rewards(config, endings, batch, rewards, expert_reward)
    known = None if endings is None else absorbing.known_values(config, endings, terminal)
    bonus = functools.partial(absorbing.bonus, config, endings, terminal, columns=columns)
    return bonus, known, {"ending_reward": terminal.demonstrated}
