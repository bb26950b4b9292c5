"""SQIL (Reddy et al., 2020): SAC with reward 1 on demonstrations and 0 on the agent's replay."""

import functools

import jax
import jax.numpy as jnp
from jax import Array

from seail_jax.core.batches import Metrics, Transitions, concatenate, take
from seail_jax.learners import off_policy
from seail_jax.learners.off_policy import OffPolicyState
from seail_jax.learners.replay import Replay
from seail_jax.methods.interface import Problem
from seail_jax.networks.mlp import Params


def init(problem: Problem, key: Array) -> OffPolicyState:
    return off_policy.init(
        problem.config,
        problem.network,
        problem.policy,
        key,
        problem.expert.pairs,
        problem.spec.critic_columns,
    )


def improve(
    problem: Problem, state: OffPolicyState, key: Array, batch: Transitions
) -> tuple[Params, OffPolicyState, Metrics]:
    draw = functools.partial(draw_minibatch, problem)
    return off_policy.update(
        problem.config,
        problem.network,
        problem.policy,
        state,
        key,
        batch,
        draw,
        problem.spec.critic_columns,
    )


def draw_minibatch(problem: Problem, replay: Replay, key: Array) -> tuple[Transitions, Array]:
    """As many demonstrated transitions as replayed ones, and their rewards."""
    half, expert = problem.config.sac.batch_size // 2, problem.expert
    never = jnp.zeros_like(expert.terminated)
    demonstrated = Transitions(*expert.pairs, expert.next_observation, expert.terminated, never)
    expert_key, replay_key = jax.random.split(key)
    rows = jax.random.randint(expert_key, (half,), 0, len(expert.action))
    both = concatenate(take(demonstrated, rows), replay.sample(replay_key, half))
    rewards = jnp.repeat(jnp.array([1.0, 0.0]), half)
    return both, rewards + problem.ending_bonus(both) if problem.ending_bonus else rewards
