"""GAIL (Ho and Ermon, 2016): a discriminator on raw state-action pairs."""

import functools
from typing import NamedTuple

import jax.numpy as jnp
import optax
from jax import Array

from seail_jax.batches import Metrics, Pairs, Transitions
from seail_jax.methods import adversarial
from seail_jax.methods.interface import Problem
from seail_jax.networks.mlp import Params, ScalarMLP


class GailState(NamedTuple):
    params: Params
    optimizer: optax.OptState


def init(problem: Problem, key: Array) -> GailState:
    config = problem.config.discriminator
    params = ScalarMLP(config.hidden_sizes).init(key, jnp.hstack(problem.expert))
    return GailState(params, adversarial.optimizer(config).init(params))


def reward(problem: Problem, state: GailState, batch: Transitions) -> Array:
    return adversarial.reward(functools.partial(_logits, problem), state.params, batch)


def update(
    problem: Problem, state: GailState, key: Array, batch: Transitions
) -> tuple[GailState, Metrics]:
    logits = functools.partial(_logits, problem)
    params, optimizer, metrics = adversarial.update(problem, logits, *state, key, batch)
    return GailState(params, optimizer), metrics


def _logits(problem: Problem, params: Params, pairs: Pairs) -> Array:
    network = ScalarMLP(problem.config.discriminator.hidden_sizes)
    return jnp.asarray(network.apply(params, jnp.hstack(pairs)))
