"""GAIL (Ho and Ermon, 2016): a discriminator on raw state-action pairs."""

import functools

import jax
import jax.numpy as jnp
from jax import Array

from seail_jax.core.batches import Metrics, Transitions
from seail_jax.methods import adversarial
from seail_jax.methods.adversarial import Minibatch, Trained
from seail_jax.methods.interface import Problem
from seail_jax.networks.mlp import Params


def init(problem: Problem, key: Array) -> Trained:
    params = adversarial.init_network(problem, key, *problem.expert.pairs)
    return adversarial.start(problem.config, params)


def reward(problem: Problem, state: Trained, batch: Transitions) -> Array:
    """The paper's `-log D`."""
    return jax.nn.softplus(adversarial.pair_logits(problem, state.params, batch))


def loss(problem: Problem, params: Params, minibatch: Minibatch) -> tuple[Array, Metrics]:
    logits = functools.partial(adversarial.network, problem, params)
    return adversarial.gail_loss(problem.config, jnp.hstack, logits, minibatch)


update = functools.partial(adversarial.train, loss)
