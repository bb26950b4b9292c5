"""ASAF-1 (Barde et al., 2020): the policy is its own discriminator, and needs no reward."""

import functools
from typing import Any

import jax
import optax
from jax import Array

from seail_jax import losses
from seail_jax.core.batches import Metrics, Pairs, Transitions
from seail_jax.core.descent import adam, descend, minibatches
from seail_jax.methods import adversarial, bc
from seail_jax.methods.interface import Problem
from seail_jax.networks.mlp import Params

# Pairs, with their log-probability under the policy that gathered this iteration's transitions.
Scored = tuple[Pairs, Array]


def init(problem: Problem, key: Array) -> optax.OptState:
    return _optimizer(problem).init(problem.policy)


def improve(
    problem: Problem, state: optax.OptState, key: Array, batch: Transitions
) -> tuple[Params, optax.OptState, Metrics]:
    config = problem.config.asaf
    old = functools.partial(_log_prob, problem, problem.policy)
    batches = [
        minibatches(key, (pairs, old(pairs)), config.steps, config.batch_size)
        for key, pairs in zip(
            jax.random.split(key), (batch.pairs, problem.expert.pairs), strict=True
        )
    ]
    objective = functools.partial(loss, problem)
    return descend(objective, _optimizer(problem), problem.policy, state, batches)


def loss(problem: Problem, policy: Params, batch: list[Scored]) -> tuple[Array, Metrics]:
    """Half of GAIL's loss, with the logit `log pi - log pi_old`, on agent and expert pairs."""
    agent_logits, expert_logits = (_log_prob(problem, policy, pairs) - old for pairs, old in batch)
    value = losses.gail(agent_logits, expert_logits) / 2
    return value, adversarial.report(value, agent_logits, expert_logits)


def _log_prob(problem: Problem, policy: Params, pairs: Pairs) -> Array:
    distribution = problem.network.distribution(policy, pairs.observation)
    if problem.config.asaf.tails:
        return problem.log_prob(pairs, distribution)
    return distribution.log_prob(pairs.action)


def _optimizer(problem: Problem) -> optax.GradientTransformation:
    """Adam with weight decay. Otherwise the mean overfits a few pairs, and the std collapses."""
    config, trust = problem.config.asaf, bc.trust(problem.config.cloning, problem.expert)
    clip = optax.clip_by_global_norm(config.max_gradient_norm)
    plain = optax.chain(clip, adam(config.learning_rate))
    shrinkage = config.learning_rate * config.weight_decay * (1 - trust)
    decay = optax.add_decayed_weights(-shrinkage, bc.decayed)

    def update(gradients: Any, state: optax.OptState, params: Any = None) -> Any:
        steps, state = plain.update(gradients, state, params)
        # The decay is applied outside the chain, so that stored optimiser states keep their shape.
        return decay.update(steps, decay.init(params), params)[0], state

    return optax.GradientTransformation(plain.init, update)
