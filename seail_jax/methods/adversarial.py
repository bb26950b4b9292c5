"""What the methods with a discriminator share: minibatches, the optimiser and the GAIL loss."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import flax.linen as nn
import jax
import jax.numpy as jnp
import optax
from jax import Array

from seail_jax import losses
from seail_jax.config.runs import Config
from seail_jax.core.batches import Metrics, Pairs, Transitions, concatenate
from seail_jax.core.descent import Loss, adam, descend, is_used, minibatches
from seail_jax.methods import mixup
from seail_jax.methods.interface import Problem
from seail_jax.networks.mlp import Discriminator, Params, pytorch_init


class Trained(NamedTuple):
    """Weights and their optimiser's state."""

    params: Params
    optimizer: optax.OptState


class Minibatch(NamedTuple):
    agent: Transitions
    expert: Any  # Rows of `Demonstrated`, unless a method draws from something else.
    key: Array


def optimizer(config: Config) -> optax.GradientTransformation:
    return adam(config.discriminator.learning_rate)


def start(config: Config, params: Params) -> Trained:
    return Trained(params, optimizer(config).init(params))


def init_network(problem: Problem, key: Array, *inputs: Array) -> Params:
    """New weights for `network`."""
    params = _discriminator(problem).init(key, jnp.concatenate(inputs, axis=-1))
    if problem.config.weights.like_pytorch and problem.components.discriminator is None:
        return pytorch_init(key, params)
    return params


def network(problem: Problem, params: Params, *inputs: Array) -> Array:
    """One number for each row of `inputs`, from a network of the discriminator's form."""
    features = jnp.concatenate(inputs, axis=-1)
    return jnp.asarray(_discriminator(problem).apply(params, features)).reshape(features.shape[:-1])


def pair_logits(problem: Problem, params: Params, batch: Transitions) -> Array:
    """`network` of the agent's pairs, or of its states if no actions are demonstrated."""
    return network(problem, params, *problem.as_demonstrated(batch).pairs)


def _discriminator(problem: Problem) -> Any:
    config = problem.config.discriminator
    default = Discriminator(config.hidden_sizes, getattr(nn, config.activation))
    return problem.module("discriminator", default)


def draw_minibatches(problem: Problem, key: Array, agent: Transitions, expert: Any) -> Minibatch:
    """An iteration's minibatches, `[steps, batch, ...]`."""
    steps, size = problem.config.discriminator.steps, problem.config.discriminator.batch_size
    agent_key, expert_key, loss_key = jax.random.split(key, 3)
    return Minibatch(
        problem.as_demonstrated(minibatches(agent_key, agent, steps, size)),
        minibatches(expert_key, expert, steps, size),
        jax.random.split(loss_key, steps),
    )


def train(
    loss: Callable[[Problem, Params, Minibatch], tuple[Array, Metrics]],
    problem: Problem,
    state: Trained,
    key: Array,
    batch: Transitions,
) -> tuple[Trained, Metrics]:
    """An iteration's steps on `loss`. With that bound, this is a method's `update`."""
    batches = draw_minibatches(problem, key, batch, problem.expert)
    return fit(problem.config, functools.partial(loss, problem), state, batches)


def fit(config: Config, loss: Loss, state: Trained, batches: Any) -> tuple[Trained, Metrics]:
    """A step of the discriminator's optimiser for each of `batches`."""
    params, moments, metrics = descend(loss, optimizer(config), *state, batches)
    return Trained(params, moments), metrics


def report(loss: Array, agent_logits: Array, expert_logits: Array) -> Metrics:
    return {
        "gail_loss": loss,
        "agent_logit": agent_logits.mean(),
        "expert_logit": expert_logits.mean(),
    }


def gail_loss(
    config: Config,
    features: Callable[[Pairs], Array],
    head: Callable[[Array], Array],
    minibatch: Minibatch,
) -> tuple[Array, Metrics]:
    """The loss of the logit `head(features(pairs))`, with 2IWIL's weights and mixup if given."""
    agent, expert, key = minibatch
    z, agents = features(concatenate(agent.pairs, expert.pairs)), len(agent.action)
    agent_logits, expert_logits = jnp.split(head(z), [agents])
    loss = losses.gail(agent_logits, expert_logits, expert.weights)
    metrics = report(loss, agent_logits, expert_logits)
    if expert.optimal is not None:
        key, mixup_key = jax.random.split(key)
        mixed, confidence = mixup.mix(config.mixup, mixup_key, z[agents:], expert)
        metrics["mixup_loss"] = losses.mixup(head(mixed), confidence)
        loss += config.mixup.weight * metrics["mixup_loss"]

    def logits(*pairs: Array) -> Array:
        return head(features(Pairs(*pairs)))

    return loss + gradient_penalty(config, logits, key, agent.pairs, expert.pairs), metrics


def gradient_penalty(
    config: Config,
    logits: Callable[..., Array],
    key: Array,
    agent: tuple[Array, ...],
    expert: tuple[Array, ...],
) -> Array:
    """The weighted mean squared norm of the logit's gradient, between agent and expert inputs.

    With few demonstrations, it keeps the reward smooth, and not a narrow peak at each pair.
    """
    weight = config.discriminator.gradient_penalty
    if not is_used(weight):
        return jnp.zeros(())
    rows = jnp.arange(len(agent[0])) % len(expert[0])
    share = jax.random.uniform(key, (len(rows), 1))
    between = [share * a + (1 - share) * e[rows] for a, e in zip(agent, expert, strict=True)]
    slopes = jax.grad(lambda inputs: logits(*inputs).sum())(between)
    return weight * jnp.sum(jnp.hstack(slopes) ** 2) / len(rows)
