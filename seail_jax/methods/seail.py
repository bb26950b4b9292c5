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

    def loss(params: tuple[Params, Params], minibatch: Minibatch) -> tuple[Array, Metrics]:
        encoders, discriminator = params
        features = functools.partial(_features, problem, encoders)
        head = functools.partial(adversarial.network, problem, discriminator)
        return adversarial.gail_loss(problem.config, features, head, minibatch)

    repr_key, gail_key = jax.random.split(key)
    learnt, repr_metrics = representation.update(
        problem, representation.ReprState(*state[:-2]), repr_key, batch
    )
    trained = Trained((learnt.encoders, state.discriminator), state.gail_optimizer)
    trained, gail_metrics = adversarial.train(problem, loss, trained, gail_key, batch)
    encoders, discriminator = trained.params
    state = SeailState(*learnt._replace(encoders=encoders), discriminator, trained.optimizer)
    return state, repr_metrics | gail_metrics


def _features(problem: Problem, encoders: Params, pairs: Pairs) -> Array:
    """Without demonstrated actions, the action encoder serves the forward model alone."""
    if not problem.has_actions:
        return representation.encode_states(problem, encoders, pairs.observation)
    return jnp.hstack(representation.encode(problem, encoders, pairs))
