"""SQIL (Reddy et al., 2020): SAC with reward 1 on demonstrations and 0 on the agent's replay."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from seail_jax.batches import Metrics, Transitions, concatenate, repeat, take
from seail_jax.learners import sac
from seail_jax.learners.replay import Replay
from seail_jax.methods.interface import Problem
from seail_jax.networks.mlp import Params


class SqilState(NamedTuple):
    learner: sac.SacState
    replay: Replay


def init(problem: Problem, key: Array) -> SqilState:
    config = problem.config
    capacity = max(config.sac.buffer_size, config.rollout.batch_size)
    return SqilState(
        sac.init(config, problem.network, problem.policy, key, problem.expert.pairs),
        Replay.empty(_demonstrated(problem), capacity),
    )


def improve(
    problem: Problem, state: SqilState, key: Array, batch: Transitions
) -> tuple[Params, SqilState, Metrics]:
    config, replay = problem.config, state.replay.adding(batch)

    def step(
        carry: tuple[Params, sac.SacState], key: Array
    ) -> tuple[tuple[Params, sac.SacState], Metrics]:
        batch_key, step_key = jax.random.split(key)
        minibatch = draw_minibatch(problem, replay, batch_key)
        policy, learner, metrics = sac.step(config, problem.network, *carry, step_key, *minibatch)
        return (policy, learner), metrics

    keys = jax.random.split(key, config.sac.steps)
    (policy, learner), metrics = repeat(step, (problem.policy, state.learner), keys)
    return policy, SqilState(learner, replay), metrics


def draw_minibatch(problem: Problem, replay: Replay, key: Array) -> tuple[Transitions, Array]:
    """As many demonstrated transitions as replayed ones, and their rewards."""
    half = problem.config.sac.batch_size // 2
    expert_key, replay_key = jax.random.split(key)
    rows = jax.random.randint(expert_key, (half,), 0, len(problem.expert.action))
    both = concatenate(take(_demonstrated(problem), rows), replay.sample(replay_key, half))
    return both, jnp.repeat(jnp.array([1.0, 0.0]), half)


def _demonstrated(problem: Problem) -> Transitions:
    expert = problem.expert
    never = jnp.zeros_like(expert.terminated)
    return Transitions(*expert.pairs, expert.next_observation, expert.terminated, never)
