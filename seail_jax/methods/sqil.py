"""SQIL (Reddy et al., 2020): SAC with reward 1 on demonstrations and 0 on the agent's replay."""

import jax
import jax.numpy as jnp
from jax import Array

from seail_jax.core.batches import Metrics, Pairs, Transitions, concatenate, spaced, take
from seail_jax.core.randomness import draw
from seail_jax.learners import sac
from seail_jax.learners.replay import Replay
from seail_jax.methods.interface import Problem
from seail_jax.networks.mlp import Params

_GAP_ROWS = 256  # Enough for a mean.


def init(problem: Problem, key: Array) -> sac.SacState:
    return sac.init(problem.learner_context, key)


def improve(
    problem: Problem, state: sac.SacState, key: Array, batch: Transitions
) -> tuple[Params, sac.SacState, Metrics]:
    observation, action = problem.expert.pairs
    scale = problem.config.sqil.instance_noise * relative_gap(observation)
    stds = Pairs(scale * observation.std(axis=0), scale * action.std(axis=0))
    if problem.spec.discrete:
        stds = stds._replace(action=jnp.zeros(()))

    def draw_blurred(replay: Replay, key: Array) -> sac.NStepBatch:
        minibatch, rewards = draw_minibatch(problem, replay, key)
        return sac.NStepBatch(blurred(minibatch, jax.random.fold_in(key, 2), stds), rewards)

    return sac.train(problem.learner_context, state, key, batch, draw_blurred)


def draw_minibatch(problem: Problem, replay: Replay, key: Array) -> tuple[Transitions, Array]:
    """As many demonstrated transitions as replayed ones, and their rewards."""
    half, expert = problem.config.sac.batch_size // 2, problem.expert
    expert_key, replay_key = jax.random.split(key)
    rows = jax.random.randint(expert_key, (half,), 0, len(expert.action))
    both = concatenate(take(expert.transitions, rows), replay.sample(replay_key, half))
    rewards = jnp.repeat(jnp.array([1.0, 0.0]), half)
    return both, rewards + problem.ending_reward(both)


def relative_gap(observation: Array) -> Array:
    """How sparse the rows are: their RMS distance to the nearest row, over their RMS radius."""

    def to_nearest(row: Array) -> Array:
        squares = jnp.square(observation - row).sum(axis=1)
        return squares.min(where=squares > 0, initial=squares.max())  # A repeat is no neighbour.

    gaps = jax.lax.map(to_nearest, spaced(observation, _GAP_ROWS))
    return jnp.sqrt(gaps.mean() / (observation.var(axis=0).sum() + 1e-8))


def blurred(batch: Transitions, key: Array, stds: Pairs) -> Transitions:
    """Instance noise on the pairs, which does for the critics what a gradient penalty would.

    Otherwise they learn a reward of 1 at exactly the demonstrated pairs, and of 0 right beside
    them, where a good policy is. A step's two observations get the same noise, so that its change
    is still the one that the action caused.
    """
    shift, action_noise = (
        std * draw(jax.random.normal, own_key, x.shape)
        for x, std, own_key in zip(batch.pairs, stds, jax.random.split(key), strict=True)
    )
    return batch._replace(
        observation=batch.observation + shift,
        action=batch.action + action_noise,
        next_observation=batch.next_observation + shift,
    )
