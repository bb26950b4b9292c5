"""CAIL (Zhang et al., 2021): AIRL, with pair weights learnt so that its reward ranks episodes."""

import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
import optax
from jax import Array

from seail_jax.config.parsing import substitute
from seail_jax.core.batches import Metrics, Transitions, take
from seail_jax.core.descent import is_used, repeat
from seail_jax.methods import adversarial, airl
from seail_jax.methods.adversarial import Minibatch, Trained
from seail_jax.methods.interface import Problem
from seail_jax.networks.mlp import Params

_SMOOTHING = 1e-5


class CailState(NamedTuple):
    discriminator: Trained
    confidence: Array  # One for each demonstrated pair.
    iteration: Array


def init(problem: Problem, key: Array) -> CailState:
    discriminator = adversarial.start(problem.config, airl.init_networks(problem, key, True))
    return CailState(discriminator, jnp.ones(len(problem.expert.action)), jnp.int32(0))


def reward(problem: Problem, state: CailState, batch: Transitions) -> Array:
    """`softplus(f - entropy_weight * log pi)`. A weight of 1 gives the authors' reward."""
    step = (*batch.pairs, batch.next_observation, batch.terminated)
    f = airl.advantage(problem, state.discriminator.params, *step)
    return jax.nn.softplus(f - problem.config.cail.entropy_weight * problem.log_prob(batch.pairs))


def update(
    problem: Problem, state: CailState, key: Array, batch: Transitions
) -> tuple[CailState, Metrics]:
    config, rows = problem.config, jnp.arange(len(state.confidence))
    warm = state.iteration >= -(-config.cail.warm_up_steps // config.rollout.batch_size)

    def step(state: CailState, batches: tuple[Minibatch, Minibatch]) -> tuple[CailState, Metrics]:
        (params, moments), confidence = state.discriminator, state.confidence
        outer_loss, slope = jax.value_and_grad(outer_objective, argnums=2)(
            problem, params, confidence, batches[0]
        )
        confidence = jnp.maximum(confidence - config.cail.confidence_rate * slope, 0.0)
        confidence = jnp.minimum(confidence / (confidence.mean() + 1e-8), 2.0)

        inner, metrics = jax.grad(_inner_loss, 1, has_aux=True)(
            problem, params, confidence, batches[1]
        )
        outer = jax.grad(ranking_loss, argnums=1)(problem, params)
        skipped = warm & (optax.tree.vdot(inner, outer) < 0)
        updates, moments = adversarial.optimizer(config).update(inner, moments)
        stepped = Trained(optax.apply_updates(params, updates), moments)
        kept = jax.tree.map(functools.partial(jnp.where, skipped), state.discriminator, stepped)
        metrics |= {"ranking_loss": outer_loss, "skipped_share": skipped.astype(jnp.float32)}
        return state._replace(discriminator=kept, confidence=confidence), metrics

    draws = [adversarial.draw_minibatches(problem, k, batch, rows) for k in jax.random.split(key)]
    state, metrics = repeat(step, state, tuple(draws))
    return state._replace(iteration=state.iteration + 1), metrics


def outer_objective(
    problem: Problem, params: Params, confidence: Array, minibatch: Minibatch
) -> Array:
    """The ranking loss after one plain gradient step on the loss weighted by `confidence`."""
    gradient, _ = jax.grad(_inner_loss, 1, has_aux=True)(problem, params, confidence, minibatch)
    rate = problem.config.discriminator.learning_rate
    return ranking_loss(problem, jax.tree.map(lambda w, g: w - rate * g, params, gradient))


def ranking_loss(problem: Problem, params: Params) -> Array:
    """The sum of `max(0, R_worse - R_better)` over pairs of episodes, smoothed near 0."""
    ranked = problem.ranked
    assert ranked is not None
    rewards = adversarial.network(problem, params["state_reward"], ranked.observation)
    returns = ranked.length * rewards.mean(axis=1)
    excess = returns[None, :] - returns[:, None]
    corner = jnp.square(excess + _SMOOTHING) / (4 * _SMOOTHING)
    hinge = jnp.where(jnp.abs(excess) < _SMOOTHING, corner, jax.nn.relu(excess))
    return jnp.sum(hinge, where=ranked.rank[:, None] > ranked.rank[None, :])


def _inner_loss(
    problem: Problem, params: Params, confidence: Array, minibatch: Minibatch
) -> tuple[Array, Metrics]:
    """AIRL's loss. `minibatch.expert` holds row numbers, so that each pair keeps its weight."""
    expert = take(problem.expert._replace(weight=confidence), minibatch.expert)
    return airl.loss(_with_scaled_penalty(problem), params, minibatch._replace(expert=expert))


def _with_scaled_penalty(problem: Problem) -> Problem:
    share, usual = problem.config.cail.penalty_share, problem.config.discriminator.gradient_penalty
    own = {"discriminator.gradient_penalty": share * usual if is_used(share) else 0.0}
    return problem._replace(config=substitute(problem.config, own))
