"""Behaviour cloning: supervised learning of the demonstrated actions.

A policy cloned from a few pairs generalises badly, and one cloned from a whole episode does well.
So the number of cloning steps, and the weight of the cloning loss in later training (the anchor),
grow with the number of pairs.
"""

import math
from typing import Any

import jax
import jax.numpy as jnp
import optax
from jax import Array

from seail_jax.config.groups import CloningConfig
from seail_jax.core.batches import Metrics, take
from seail_jax.core.columns import select
from seail_jax.core.descent import descend, is_used, minibatches
from seail_jax.learners.interface import Penalty
from seail_jax.methods.interface import Demonstrated, Problem
from seail_jax.networks.distributions import Gaussian
from seail_jax.networks.mlp import Params

_AT_BOUND = 1e-3  # A file's rounding, or a tanh, may leave an action just short of its bound.
_FURTHEST_MARGINS = 3  # From much further out, exploration could never bring an action back.
_SPREAD_OVER_ERROR = math.exp(2)  # Then a usual error gives about as much noise as otherwise.


def trust(config: CloningConfig, expert: Demonstrated) -> float:
    """The factor `min(1, sqrt(pairs / trusted_pairs))`, which scales the cloning settings."""
    return math.sqrt(min(len(expert.action) / config.trusted_pairs, 1))


def clone(problem: Problem, key: Array, at_rest: bool = False, axes: Any = None) -> Params:
    """Fits the policy's deterministic action to the pairs. The noise is scaled, not fitted.

    Args:
        at_rest: The demonstrator mostly holds still. Its clone may then have the wrong feedback
            sign, so the noise is not scaled down: that would make TRPO's steps too short to fix it.
        axes: `ObservationFilter.axes`, in the units of normalised observations.
    """
    config, expert, params = problem.config.cloning, problem.expert, problem.policy
    network, margin = problem.network, config.margin * trust(config, expert)
    is_clipped = not (network.discrete or network.squashed) and is_used(config.margin)

    def loss(params: Params, rows: Array) -> tuple[Array, Metrics]:
        batch = take(expert, rows)  # All minibatches at once could take gigabytes.
        distribution, target = network.distribution(params, batch.observation), batch.action
        if is_clipped:
            reach = (margin, _FURTHEST_MARGINS * margin)
            target = aim(distribution.mean, target, problem.action_bounds, *reach)
        error = jnp.mean(batch.weights * distribution.cloning_loss(target))
        return error + _first_layer_penalty(problem, params, axes), {}

    steps, decay = _steps_and_decay(problem)
    rate: Any = config.learning_rate
    if config.anneal and steps:
        rate = optax.cosine_decay_schedule(rate, steps)
    optimizer = optax.adamw(rate, weight_decay=decay, mask=decayed(params))
    batches = minibatches(key, jnp.arange(len(expert.action)), steps, config.batch_size)
    params = descend(loss, optimizer, params, optimizer.init(params), batches)[0]
    if network.discrete or at_rest or not config.scale_noise:
        return params
    # The right amount of exploration noise depends on how large the demonstrated actions are.
    spread = expert.action.std(axis=0) + config.spread_offset
    if config.noise_from_error:
        fitted = network.distribution(params, expert.observation).mode.clip(*problem.action_bounds)
        error = jnp.sqrt(jnp.square(fitted - expert.action).mean(axis=0))
        spread = _SPREAD_OVER_ERROR * (error + config.spread_offset)
    if is_clipped:  # With a tiny std on a saturated action, any step would reach the KL limit.
        at_low, at_high = _at_bounds(expert.action, problem.action_bounds)
        spread = jnp.maximum(spread, (at_low | at_high).mean(axis=0))
    log_std = params["params"]["log_std"] + jnp.log(spread)
    return {"params": params["params"] | {"log_std": log_std}}


def decayed(params: Params) -> Params:
    """The mask of weight decay: every parameter except `log_std`."""
    return {"params": {name: name != "log_std" for name in params["params"]}}


def aim(mean: Array, action: Array, bounds: tuple[Any, Any], least: Any, most: Any) -> Array:
    """Regression targets for a `mean` that will be clipped. All arrays are `[..., action_size]`.

    If the mean is exactly at a bound, half of the samples fall short of it. So for a demonstrated
    action at a bound, any mean from `least` to `most` beyond the bound has no error.
    """
    (low, high), mean = bounds, jax.lax.stop_gradient(mean)
    at_low, at_high = _at_bounds(action, bounds)
    below, above = mean.clip(low - most, low - least), mean.clip(high + least, high + most)
    return jnp.where(at_low, below, jnp.where(at_high, above, action))


def anchor(problem: Problem, key: Array, weight: Any) -> Penalty:
    """`weight` times the cloning loss of one minibatch, for a step of TRPO or PPO."""
    batch = take(minibatches(key, problem.expert, 1, 2 * problem.config.cloning.batch_size), 0)

    def loss(params: Params) -> Array:
        distribution, target = problem.network.distribution(params, batch.observation), batch.action
        if isinstance(distribution, Gaussian):
            target = aim(distribution.mean, target, problem.action_bounds, 0.0, jnp.inf)
        return weight * jnp.mean(batch.weights * distribution.cloning_loss(target))

    return Penalty(loss, batch.observation)


def _first_layer_penalty(problem: Problem, params: Params, axes: Any) -> Any:
    """Keeps a clone from learning each of a few episodes by heart."""
    config, network, penalty = problem.config.cloning, problem.network, 0.0
    if network.body is not None or not network.hidden_sizes:
        return penalty
    kernel = params["params"]["mlp"]["hidden_0"]["kernel"]
    if is_used(config.sparsity):
        penalty += config.sparsity * abs(kernel).sum()
    if is_used(config.shift_penalty) and axes is not None:
        penalty += config.shift_penalty * abs(select(axes, network.columns) @ kernel).sum()
    return penalty


def _steps_and_decay(problem: Problem) -> tuple[int, Any]:
    """Cloning steps and weight decay. `bc` gets more of both, as no training follows it."""
    config, alone = problem.config.cloning, problem.config.bc
    share, decay = trust(config, problem.expert), config.weight_decay
    if problem.config.method == "bc":
        decay += alone.extra_weight_decay * (1 - share)
        share = 1.0 if alone.all_steps else share
    return round(config.steps * max(config.steps_factor * share, 1)), decay


def _at_bounds(action: Array, bounds: tuple[Any, Any]) -> tuple[Array, Array]:
    low, high = bounds
    return action <= low + _AT_BOUND, action >= high - _AT_BOUND
