"""SQIL (Reddy et al., 2020): SAC with reward 1 on demonstrations and 0 on the agent's replay."""

import functools

import jax
import jax.numpy as jnp
from jax import Array

from seail_jax.core.batches import Metrics, Transitions, concatenate, take
from seail_jax.core.randomness import draw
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
    return off_policy.update(
        problem.config,
        problem.network,
        problem.policy,
        state,
        key,
        batch,
        functools.partial(draw_minibatch, problem),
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
    if problem.ending_bonus:
        rewards += problem.ending_bonus(both)
    return _with_instance_noise(problem, jax.random.fold_in(key, 2), both), rewards


def _with_instance_noise(problem: Problem, key: Array, batch: Transitions) -> Transitions:
    """Blurs the pairs of both halves, which does for the critics what a gradient penalty would.

    Otherwise they learn a reward of 1 at exactly the demonstrated pairs, and of 0 right beside
    them, where a good policy is.
    """
    config = problem.config.sqil
    stds = (config.observation_noise, 0.0 if problem.spec.discrete else config.action_noise)
    observation, action = (
        x + std * draw(jax.random.normal, own_key, x.shape)
        for x, std, own_key in zip(batch.pairs, stds, jax.random.split(key), strict=True)
    )
    return batch._replace(observation=observation, action=action)
