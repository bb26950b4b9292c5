"""RIL-CO (Tangkaratt et al., 2021): two discriminators that label each other's poor pairs."""

import functools

import jax
import jax.numpy as jnp
from jax import Array

from seail_jax.config.runs import Config
from seail_jax.core.batches import Metrics, Transitions, masked_mean, take
from seail_jax.methods import adversarial
from seail_jax.methods.adversarial import Minibatch, Trained
from seail_jax.methods.interface import Problem
from seail_jax.networks.mlp import Params


def symmetric_loss(margin: Array) -> Array:
    """The mean of the normalised logistic and the sigmoid loss, so that `l(z) + l(-z) = 1`."""
    wrong, right = jax.nn.softplus(-margin), jax.nn.softplus(margin)
    return 0.5 * wrong / (wrong + right) + 0.5 * jax.nn.sigmoid(-margin)


def init(problem: Problem, key: Array) -> Trained:
    config, pairs = problem.config, problem.expert.pairs
    twins = [adversarial.init_network(problem, key, *pairs) for key in jax.random.split(key)]
    return adversarial.start(config, twins)


def reward(problem: Problem, state: Trained, batch: Transitions) -> Array:
    return symmetric_loss(-adversarial.pair_logits(problem, state.params[0], batch))


def update(
    problem: Problem, state: Trained, key: Array, batch: Transitions
) -> tuple[Trained, Metrics]:
    # The pairs were drawn in random order, so the two halves are a random split. With an odd
    # number, the middle pair is in both.
    config, pairs = problem.config, problem.expert.pairs
    half = (len(pairs.action) + 1) // 2
    halves = (take(pairs, slice(half)), take(pairs, slice(-half, None)))
    batches = adversarial.draw_minibatches(problem, key, batch, halves)
    return adversarial.fit(config, functools.partial(loss, problem), state, batches)


def loss(problem: Problem, twins: Params, minibatch: Minibatch) -> tuple[Array, Metrics]:
    """The sum over both of `E_own l(g) + (1 - w) E_pi l(-g) + w E_P l(-g)`.

    P holds the pairs of the other half that the other discriminator rejects most firmly.
    """
    config, (agent, halves, key) = problem.config, minibatch
    networks = [functools.partial(adversarial.network, problem, params) for params in twins]
    own_logits = [network(*half) for network, half in zip(networks, halves, strict=True)]
    total, reports = jnp.zeros(()), []
    for own, other in ((0, 1), (1, 0)):
        network, rejected = networks[own], _rejected(config, own_logits[other])
        weight = jnp.where(rejected.sum() >= 2, config.rilco.negative_weight, 0.0)
        agent_logits = network(*agent.pairs)
        value = (
            symmetric_loss(own_logits[own]).mean()
            + (1 - weight) * symmetric_loss(-agent_logits).mean()
            + weight * masked_mean(symmetric_loss(-network(*halves[other])), rejected)
        )
        total += value + adversarial.gradient_penalty(
            config, network, key, agent.pairs, halves[own]
        )
        report = adversarial.report(value, agent_logits, own_logits[own])
        reports.append(report | {"rejected_share": rejected.mean()})
    return total, reports[0]


def _rejected(config: Config, logits: Array) -> Array:
    place = jnp.argsort(jnp.argsort(logits))
    return (logits < 0) & (place + 1 <= config.rilco.negative_share * len(logits) * (1 + 1e-6))
