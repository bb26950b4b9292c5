"""f-GAIL (Zhang et al., 2020): GAIL with a learnt f-divergence, given by its convex conjugate."""

import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
import optax
from jax import Array

from seail_jax.config.runs import Config
from seail_jax.core.batches import Metrics, Transitions
from seail_jax.core.descent import adam, descent_step, repeat
from seail_jax.methods import adversarial
from seail_jax.methods.adversarial import Minibatch, Trained
from seail_jax.methods.interface import Problem
from seail_jax.networks.convex import ConvexNetwork, keep_convex
from seail_jax.networks.mlp import Params

_SEARCH_LIMIT = 50.0
_BISECTIONS = 24


class FgailState(NamedTuple):
    networks: Trained  # T as `critic`, and the unshifted F as `conjugate`.
    shift: Array


def init(problem: Problem, key: Array) -> FgailState:
    config = problem.config
    critic_key, conjugate_key = jax.random.split(key)
    params = {
        "critic": adversarial.init_network(problem, critic_key, *problem.expert.pairs),
        "conjugate": ConvexNetwork(config.fgail.hidden_sizes).init(conjugate_key, jnp.zeros(())),
    }
    networks = Trained(params, _optimizer(config).init(params))
    return FgailState(networks, zero_gap_shift(config, params))


def reward(problem: Problem, state: FgailState, batch: Transitions) -> Array:
    """`F(T(s, a))`."""
    config, params = problem.config, state.networks.params
    scores = adversarial.pair_logits(problem, params["critic"], batch)
    return conjugate(config, params, state.shift, scores)


def update(
    problem: Problem, state: FgailState, key: Array, batch: Transitions
) -> tuple[FgailState, Metrics]:
    config = problem.config

    def step(state: FgailState, minibatch: Minibatch) -> tuple[FgailState, Metrics]:
        params, moments, metrics = descent_step(
            functools.partial(loss, problem, state.shift),
            _optimizer(config),
            *state.networks,
            minibatch,
        )
        params = params | {"conjugate": keep_convex(params["conjugate"])}
        return FgailState(Trained(params, moments), zero_gap_shift(config, params)), metrics

    return repeat(step, state, adversarial.draw_minibatches(problem, key, batch, problem.expert))


def loss(
    problem: Problem, shift: Array, params: Params, minibatch: Minibatch
) -> tuple[Array, Metrics]:
    """`E_pi F(T) - E_E T`: minus a lower bound on the divergence."""
    config, (agent, expert, key) = problem.config, minibatch
    critic = functools.partial(adversarial.network, problem, params["critic"])
    agent_scores, expert_scores = critic(*agent.pairs), critic(*expert.pairs)
    value = conjugate(config, params, shift, agent_scores).mean() - expert_scores.mean()
    penalty = adversarial.gradient_penalty(config, critic, key, agent.pairs, expert.pairs)
    return value + penalty, adversarial.report(value, agent_scores, expert_scores)


def conjugate(config: Config, params: Params, shift: Array, u: Array) -> Array:
    """`F(u)`: the network at `u - shift`, less `shift`."""
    network = ConvexNetwork(config.fgail.hidden_sizes)
    return jnp.asarray(network.apply(params["conjugate"], u - shift)) - shift


def zero_gap_shift(config: Config, params: Params) -> Array:
    """The shift at which `min F(u) - u` is 0, so that equal distributions have divergence 0."""

    def gap(u: Array) -> Array:
        return conjugate(config, params, jnp.zeros(()), u) - u

    def bisect(step: Array, u: Array) -> Array:  # The gap is convex, so its slope only rises.
        return u - jnp.sign(jax.grad(gap)(u)) * _SEARCH_LIMIT * 0.5 ** (step + 1)

    return gap(jax.lax.fori_loop(0, _BISECTIONS, bisect, jnp.zeros(()))) / 2


def _optimizer(config: Config) -> optax.GradientTransformation:
    optimizers = {
        "critic": adversarial.optimizer(config),
        "conjugate": adam(config.fgail.learning_rate),
    }
    return optax.partition(optimizers, {name: name for name in optimizers})
