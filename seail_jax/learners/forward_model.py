"""A model of the agent's own transitions, fitted to predict several steps from one state."""

import functools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import optax
from jax import Array

from seail_jax.config.model import ModelConfig
from seail_jax.core.batches import Metrics, Transitions, in_sequence, masked_mean, until_first_end
from seail_jax.core.descent import descent_step, is_used, muon
from seail_jax.core.dynamics import KnownDynamics
from seail_jax.learners.interface import LearnerContext, blank_transitions
from seail_jax.learners.replay import Replay
from seail_jax.networks.mlp import DynamicsNetwork, Params

_QUADRATIC_WITHIN = 0.1  # Larger errors count by their size, so that impacts do not dominate.
_LAST_STEP_SIZE = 0.05  # As a share of the first, so that a run that is extended still learns.
_ENDING_BIAS = -5.0  # Few steps end an episode.


class ForwardModelState(NamedTuple):
    """`replay` holds `KnownDynamics.state` as its observations, and `control` as its actions."""

    params: Params
    optimizer: optax.OptState
    replay: Replay


def init(context: LearnerContext, key: Array) -> ForwardModelState:
    config, dynamics = context.config.model, context.dynamics
    capacity = max(config.buffer_size, context.config.rollout.batch_size)
    steps = _as_stored(dynamics, blank_transitions(context.spec, 1, 1))
    inputs = dynamics.inputs(steps.observation, steps.action)
    params = _network(context, steps.observation).init(key, inputs)
    optimizer = _optimizer(config).init(params)
    return ForwardModelState(params, optimizer, Replay.empty(steps, capacity))


def predict(
    context: LearnerContext, params: Params, state: Array, control: Array
) -> tuple[Array, Array]:
    """The next state, and the logit of the episode's ending there."""
    network, dynamics = _network(context, state), context.dynamics
    output = jnp.asarray(network.apply(params, dynamics.inputs(state, control)))
    return dynamics.integrate(state, control, output[..., :-1]), output[..., -1] + _ENDING_BIAS


def update(
    context: LearnerContext, state: ForwardModelState, key: Array, batch: Transitions
) -> tuple[ForwardModelState, Metrics]:
    """Stores `[time, envs, ...]` transitions, and fits the model to windows of all it has."""
    config, new = context.config.model, _as_stored(context.dynamics, batch)
    # Measured before the model has seen these steps, so that overfitting cannot hide.
    predicted, _ = predict(context, state.params, new.observation, new.action)
    error = abs(predicted - new.next_observation).mean()
    replay = state.replay.adding(new)
    loss, optimizer = functools.partial(window_loss, context), _optimizer(config)

    def step(index: Array, carry: tuple[Params, optax.OptState, Metrics]) -> Any:
        windows = replay.windows(jax.random.fold_in(key, index), config.batch_size, config.window)
        return descent_step(loss, optimizer, *carry[:2], windows)

    # A policy that learns in an untrained model thrashes, and its steps then teach little.
    steps = jnp.where(state.replay.size, config.steps, config.first_steps)
    carry = (state.params, state.optimizer, {"model_loss": jnp.zeros(())})
    params, moments, metrics = jax.lax.fori_loop(0, steps, step, carry)
    return ForwardModelState(params, moments, replay), {"model_error": error, **metrics}


def window_loss(
    context: LearnerContext, params: Params, window: Transitions
) -> tuple[Array, Metrics]:
    """The pseudo-Huber error of open-loop predictions over `[window, batch, ...]` steps.

    Steps after the end of a window's episode do not count. Endings that the task does not declare
    add their cross-entropy.
    """

    def step(state: Array, control: Array) -> tuple[Array, Any]:
        following, ending = predict(context, params, state, control)
        return following, (following, ending)

    _, (predicted, ending) = jax.lax.scan(step, window.observation[0], window.action)
    squares = jnp.square((predicted - window.next_observation) / context.dynamics.tolerance)
    losses = jnp.sqrt(squares + _QUADRATIC_WITHIN**2).mean(axis=-1) - _QUADRATIC_WITHIN
    if context.dynamics.survival is None:
        losses += optax.sigmoid_binary_cross_entropy(ending, window.terminated)
    loss = masked_mean(losses, until_first_end(window))
    return loss, {"model_loss": loss}


def _as_stored(dynamics: KnownDynamics, batch: Transitions) -> Transitions:
    """Each environment's steps in a row, with the last one marked as cut off."""
    parts = dynamics.unpack(batch.observation)
    steps = batch._replace(
        observation=dynamics.state(parts),
        action=dynamics.control(parts, batch.action),
        next_observation=dynamics.state(dynamics.unpack(batch.next_observation)),
    )
    return in_sequence(steps)


def _network(context: LearnerContext, state: Array) -> DynamicsNetwork:
    size = context.dynamics.predicted_size(state)
    return DynamicsNetwork(context.config.model.hidden_sizes, size + 1)


def _optimizer(config: ModelConfig) -> optax.GradientTransformation:
    return muon(config.learning_rate, schedule(config, config.steps), config.muon_iterations)


def schedule(config: ModelConfig, steps: int) -> optax.Schedule:
    """The factor on the step size of an optimiser that takes so many `steps` in an iteration."""

    def factor(count: Any) -> Any:
        slowing = jax.lax.rsqrt(1 + 3 * count / (config.half_life * steps))
        if not is_used(config.annealing):
            return slowing
        return slowing * jnp.maximum(1 - progress(config, steps, count), _LAST_STEP_SIZE)

    return factor


def progress(config: ModelConfig, steps: int, count: Array) -> Array:
    """The share of the annealing that is done after `count` steps. Without any, it is all."""
    total = config.annealing * steps
    return jnp.where(count < total, count / jnp.maximum(total, 1), 1.0)
