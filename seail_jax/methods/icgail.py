"""IC-GAIL (Wu et al., 2019): the agent and the poor pairs together must match the mixture."""

import functools

import jax
import jax.numpy as jnp
from jax import Array

from seail_jax.core.batches import Metrics, masked_mean
from seail_jax.methods import adversarial, gail
from seail_jax.methods.adversarial import Minibatch
from seail_jax.methods.interface import Problem
from seail_jax.networks.mlp import Params


def loss(problem: Problem, params: Params, minibatch: Minibatch) -> tuple[Array, Metrics]:
    """`E_U sp(-d) + w E_pi sp(d) + (1 - w) E_L[(1 - c) sp(d)] / (1 - m)`.

    m is the mean label, and w is the larger of m and `min_agent_weight`.
    """
    config, (agent, expert, key) = problem.config, minibatch
    logits = functools.partial(adversarial.network, problem, params)
    agent_logits, expert_logits = logits(*agent.pairs), logits(*expert.pairs)
    optimality = problem.expert.mean_label
    agent_weight = jnp.maximum(optimality, config.icgail.min_agent_weight)
    # When every label is 1, the poor pairs' term is 0 / 0 with nothing in it.
    poor_weight = (1 - agent_weight) / jnp.maximum(1 - optimality, 1e-6)
    # When every pair is labelled, they stand for the mixture too.
    mixture = ~expert.labelled | problem.expert.labelled.all()
    value = (
        masked_mean(jax.nn.softplus(-expert_logits), mixture)
        + agent_weight * jax.nn.softplus(agent_logits).mean()
        + poor_weight
        * masked_mean((1 - expert.confidence) * jax.nn.softplus(expert_logits), expert.labelled)
    )
    penalty = adversarial.gradient_penalty(config, logits, key, agent.pairs, expert.pairs)
    return value + penalty, adversarial.report(value, agent_logits, expert_logits)


init, reward, update = gail.init, gail.reward, functools.partial(adversarial.train, loss)
