"""SEAIL (Jung, Lee and Yoon, 2024): GAIL on self-supervised state and action embeddings."""

import functools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import optax
from jax import Array

from seail_jax import losses
from seail_jax.batches import Metrics, Pairs, Transitions, adam, descend, minibatches
from seail_jax.corruption import swap_corruption
from seail_jax.methods import adversarial
from seail_jax.methods.interface import Problem
from seail_jax.networks.mlp import MLP, Params, ScalarMLP
from seail_jax.networks.representation import ActionEncoder, ForwardModel
from seail_jax.randomness import draw


class SeailState(NamedTuple):
    """Both steps train the encoders, each with Adam moments of its own."""

    encoders: Params
    forward_model: Params
    discriminator: Params
    repr_optimizer: optax.OptState
    gail_optimizer: optax.OptState


class _Networks(NamedTuple):
    state_encoder: Any
    action_encoder: Any  # None for discrete actions, which stay one-hot.
    forward_model: Any
    discriminator: Any


def init(problem: Problem, key: Array) -> SeailState:
    config, expert, networks = problem.config, problem.expert, _networks(problem)
    state_key, action_key, forward_key, discriminator_key = jax.random.split(key, 4)
    encoders = {"state": networks.state_encoder.init(state_key, expert.observation)}
    if networks.action_encoder is not None:
        encoders["action"] = networks.action_encoder.init(action_key, expert.action)
    z = _encode(networks, encoders, expert)
    noise = jnp.zeros((len(expert.action), config.repr.noise_size))
    forward_model = networks.forward_model.init(forward_key, *z, noise)
    discriminator = networks.discriminator.init(discriminator_key, jnp.hstack(z))
    return SeailState(
        encoders,
        forward_model,
        discriminator,
        adam(config.repr.learning_rate).init((encoders, forward_model)),
        adversarial.optimizer(config.discriminator).init((encoders, discriminator)),
    )


def reward(problem: Problem, state: SeailState, batch: Transitions) -> Array:
    logits = functools.partial(_logits, _networks(problem))
    return adversarial.reward(logits, (state.encoders, state.discriminator), batch)


def update(
    problem: Problem, state: SeailState, key: Array, batch: Transitions
) -> tuple[SeailState, Metrics]:
    """Algorithm 1's Repr, then its GAIL."""
    config = problem.config.repr
    batch_key, view_key, gail_key = jax.random.split(key, 3)
    (encoders, forward_model), repr_optimizer, repr_metrics = descend(
        functools.partial(_repr_loss, problem),
        adam(config.learning_rate),
        (state.encoders, state.forward_model),
        state.repr_optimizer,
        (
            minibatches(batch_key, batch, config.steps, config.batch_size),
            jax.random.split(view_key, config.steps),
        ),
    )
    (encoders, discriminator), gail_optimizer, gail_metrics = adversarial.update(
        problem,
        functools.partial(_logits, _networks(problem)),
        (encoders, state.discriminator),
        state.gail_optimizer,
        gail_key,
        batch,
    )
    state = SeailState(encoders, forward_model, discriminator, repr_optimizer, gail_optimizer)
    return state, repr_metrics | gail_metrics


def _networks(problem: Problem) -> _Networks:
    config = problem.config.repr
    action_encoder = ActionEncoder(
        config.action_channels, config.action_embedding_size, config.action_kernel_size
    )
    return _Networks(
        MLP(config.state_hidden_sizes, config.state_embedding_size),
        None if problem.spec.discrete else action_encoder,
        ForwardModel(config.forward_hidden_sizes),
        ScalarMLP(problem.config.discriminator.hidden_sizes),
    )


def _encode(networks: _Networks, encoders: Params, pairs: Pairs) -> tuple[Array, Array]:
    z_state = networks.state_encoder.apply(encoders["state"], pairs.observation)
    if networks.action_encoder is None:
        return z_state, pairs.action
    return z_state, networks.action_encoder.apply(encoders["action"], pairs.action)


def _logits(networks: _Networks, params: tuple[Params, Params], pairs: Pairs) -> Array:
    encoders, discriminator = params
    z = jnp.hstack(_encode(networks, encoders, pairs))
    return networks.discriminator.apply(discriminator, z)


def _repr_loss(
    problem: Problem, params: tuple[Params, Params], minibatch: tuple[Transitions, Array]
) -> tuple[Array, Metrics]:
    """L_SS, the weighted sum of L_F, L_SC and L_AC."""
    config, spec, networks = problem.config.repr, problem.spec, _networks(problem)
    (encoders, forward_model), (batch, key) = params, minibatch
    state_key, action_key, noise_key = jax.random.split(key, 3)
    corrupts_actions = not spec.discrete and spec.action_size >= config.min_action_size

    # Each encoder takes all of its views in one pass.
    corrupted = swap_corruption(state_key, batch.observation, config.state_corruption)
    states, actions = [batch.observation, batch.next_observation, corrupted], [batch.action]
    if corrupts_actions:
        actions.append(swap_corruption(action_key, batch.action, config.action_corruption))
    z_states, z_actions = _encode(networks, encoders, Pairs(jnp.stack(states), jnp.stack(actions)))
    z, z_next, z_corrupted = z_states

    noise = draw(jax.random.normal, noise_key, (len(z), config.noise_size))
    predicted = networks.forward_model.apply(forward_model, z, z_actions[0], noise)
    terms = {
        "forward_loss": losses.forward_info_nce(
            predicted, z, z_next, config.temperature, include_positive=config.include_positive
        ),
        "state_loss": losses.state_consistency(z, z_corrupted),
    }
    loss = config.forward_weight * terms["forward_loss"] + config.state_weight * terms["state_loss"]
    if corrupts_actions:
        terms["action_loss"] = losses.barlow_twins(
            z_actions[0], z_actions[1], config.off_diagonal_weight
        )
        loss += config.action_weight * terms["action_loss"]
    return loss, terms
