"""ASAF-1 (Barde et al., 2020): the policy is its own discriminator, and needs no reward."""

import functools

import jax
import optax
from jax import Array

from seail_jax import losses
from seail_jax.config.methods import AsafConfig
from seail_jax.core.batches import Metrics, Pairs, Transitions
from seail_jax.core.descent import adam, descend, minibatches
from seail_jax.methods import adversarial
from seail_jax.methods.interface import Problem
from seail_jax.networks.mlp import Params

# Pairs, with their log-probability under the policy that gathered this iteration's transitions.
Scored = tuple[Pairs, Array]


def init(problem: Problem, key: Array) -> optax.OptState:
    return _optimizer(problem.config.asaf).init(problem.policy)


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
    return descend(objective, _optimizer(config), problem.policy, state, batches)


def loss(problem: Problem, policy: Params, batch: list[Scored]) -> tuple[Array, Metrics]:
    """Half of GAIL's loss, with the logit `log pi - log pi_old`, on agent and expert pairs."""
    agent_logits, expert_logits = (_log_prob(problem, policy, pairs) - old for pairs, old in batch)
    value = losses.gail(agent_logits, expert_logits) / 2
    return value, adversarial.report(value, agent_logits, expert_logits)


def _log_prob(problem: Problem, policy: Params, pairs: Pairs) -> Array:
    return problem.network.distribution(policy, pairs.observation).log_prob(pairs.action)


def _optimizer(config: AsafConfig) -> optax.GradientTransformation:
    clip = optax.clip_by_global_norm(config.max_gradient_norm)
    return optax.chain(clip, adam(config.learning_rate))
