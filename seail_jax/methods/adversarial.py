"""The GAIL step, for any network that gives a state-action pair a logit."""

import functools
from collections.abc import Callable

import jax
import jax.numpy as jnp
import optax
from jax import Array

from seail_jax import losses
from seail_jax.batches import Metrics, Pairs, Transitions, adam, descend, minibatches
from seail_jax.config.groups import DiscriminatorConfig
from seail_jax.methods.interface import Problem
from seail_jax.networks.mlp import Params

# From parameters and `[batch, ...]` pairs to `[batch]` logits, high for experts.
Logits = Callable[[Params, Pairs], Array]


def optimizer(config: DiscriminatorConfig) -> optax.GradientTransformation:
    return adam(config.learning_rate)


def reward(logits: Logits, params: Params, batch: Transitions) -> Array:
    """The paper's `-log D`."""
    return jax.nn.softplus(logits(params, Pairs(batch.observation, batch.action)))


def update(
    problem: Problem,
    logits: Logits,
    params: Params,
    optimizer_state: optax.OptState,
    key: Array,
    batch: Transitions,
) -> tuple[Params, optax.OptState, Metrics]:
    """Trains everything in `params` to tell the demonstrations from `batch`."""
    config = problem.config.discriminator
    agent_key, expert_key, penalty_key = jax.random.split(key, 3)
    agent = Pairs(batch.observation, batch.action)
    batches = (
        minibatches(agent_key, agent, config.steps, config.batch_size),
        minibatches(expert_key, problem.expert, config.steps, config.batch_size),
        jax.random.split(penalty_key, config.steps),
    )
    loss = functools.partial(_loss, config, logits)
    return descend(loss, optimizer(config), params, optimizer_state, batches)


def gradient_penalty(
    logits: Callable[[Pairs], Array], key: Array, agent: Pairs, expert: Pairs
) -> Array:
    """The mean squared norm of the logit's gradient, between agent and expert pairs.

    It keeps the reward sloping towards a handful of demonstrations instead of spiking on them.
    """
    rows = jnp.arange(len(agent.action)) % len(expert.action)
    share = jax.random.uniform(key, (len(rows), 1))
    between = jax.tree.map(lambda a, e: share * a + (1 - share) * e[rows], agent, expert)
    slopes = jax.grad(lambda pairs: logits(pairs).sum())(between)
    return (jnp.sum(slopes.observation**2) + jnp.sum(slopes.action**2)) / len(rows)


def _loss(
    config: DiscriminatorConfig, logits: Logits, params: Params, batch: tuple[Pairs, Pairs, Array]
) -> tuple[Array, Metrics]:
    agent, expert, key = batch
    both = jax.tree.map(lambda *parts: jnp.concatenate(parts), agent, expert)
    agent_logits, expert_logits = jnp.split(logits(params, both), [len(agent.action)])
    loss = losses.gail(agent_logits, expert_logits)
    metrics = {
        "gail_loss": loss,
        "agent_logit": agent_logits.mean(),
        "expert_logit": expert_logits.mean(),
    }
    # A swept weight is traced, and has to be applied even where it is zero.
    if isinstance(config.gradient_penalty, Array) or config.gradient_penalty:
        penalty = gradient_penalty(functools.partial(logits, params), key, agent, expert)
        loss += config.gradient_penalty * penalty
    return loss, metrics
