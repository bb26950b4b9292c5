"""SEAIL (Jung, Lee and Yoon, 2024): GAIL on self-supervised state and action embeddings."""

import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
import optax
from jax import Array

from seail_jax.core.batches import Metrics, Pairs, Transitions
from seail_jax.methods import adversarial, representation
from seail_jax.methods.adversarial import Minibatch, Trained
from seail_jax.methods.interface import Problem
from seail_jax.networks.mlp import Params


class SeailState(NamedTuple):
    """The fields of a `ReprState`, then the GAIL step's. Both steps train the encoders."""

    encoders: Params
    forward_model: Params
    predictors: Params
    targets: Params
    repr_optimizer: optax.OptState
    discriminator: Params
    gail_optimizer: optax.OptState


def init(problem: Problem, key: Array) -> SeailState:
    repr_key, discriminator_key = jax.random.split(key)
    learnt = representation.init(problem, repr_key)
    z = _features(problem, learnt.encoders, problem.expert.pairs)
    discriminator = adversarial.init_network(problem, discriminator_key, z)
    moments = adversarial.optimizer(problem.config).init((learnt.encoders, discriminator))
    if problem.config.repr.shared_moments:
        learnt = learnt._replace(optimizer=_with_count_per_weight(learnt.optimizer))
        moments = _with_count_per_weight(moments)
    return SeailState(*learnt, discriminator, moments)


def reward(problem: Problem, state: SeailState, batch: Transitions) -> Array:
    z = _features(problem, state.encoders, batch.pairs)
    return jax.nn.softplus(adversarial.network(problem, state.discriminator, z))


def encode(problem: Problem, state: SeailState, pairs: Pairs) -> Pairs:
    return representation.encode(problem, state.encoders, pairs)


def update(
    problem: Problem, state: SeailState, key: Array, batch: Transitions
) -> tuple[SeailState, Metrics]:
    """Algorithm 1's Repr, then its GAIL."""
    repr_key, gail_key = jax.random.split(key)
    handed_over = functools.partial(_with_encoder_moments, problem, state.encoders)
    learnt, repr_metrics = representation.update(
        problem, representation.ReprState(*state[:-2]), repr_key, batch
    )
    moments = handed_over(learnt.optimizer, state.gail_optimizer)
    trained = Trained((learnt.encoders, state.discriminator), moments)
    trained, gail_metrics = adversarial.train(_gail_loss, problem, trained, gail_key, batch)
    encoders, discriminator = trained.params
    moments = handed_over(trained.optimizer, learnt.optimizer)
    learnt = learnt._replace(encoders=encoders, optimizer=moments)
    return SeailState(*learnt, discriminator, trained.optimizer), repr_metrics | gail_metrics


def _gail_loss(problem: Problem, params: Params, minibatch: Minibatch) -> tuple[Array, Metrics]:
    encoders, discriminator = params
    features = functools.partial(_features, problem, encoders)
    head = functools.partial(adversarial.network, problem, discriminator)
    return adversarial.gail_loss(problem.config, features, head, minibatch)


def _with_count_per_weight(moments: optax.OptState) -> optax.OptState:
    """Gives each weight its own step count for Adam's bias correction, as shared ones get more."""
    counts = jnp.zeros(optax.tree.get(moments, "mu").shape, jnp.int32)
    return optax.tree.set(moments, count=counts)


def _with_encoder_moments(
    problem: Problem, encoders: Params, source: optax.OptState, target: optax.OptState
) -> optax.OptState:
    """Copies the encoders' moments, which come first, from `source` to `target` if shared."""
    if not problem.config.repr.shared_moments:
        return target
    size = sum(leaf.size for leaf in jax.tree.leaves(encoders))
    return jax.tree.map(lambda new, old: old.at[:size].set(new[:size]), source, target)


def _features(problem: Problem, encoders: Params, pairs: Pairs) -> Array:
    """Without demonstrated actions, the action encoder serves the forward model alone."""
    if not problem.has_actions:
        return representation.encode_states(problem, encoders, pairs.observation)
    return jnp.hstack(representation.encode(problem, encoders, pairs))
