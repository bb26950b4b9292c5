"""Behaviour cloning: supervised learning of the demonstrated actions."""

import jax.numpy as jnp
import optax
from jax import Array

from seail_jax.config.groups import CloningConfig
from seail_jax.core.batches import Metrics, take
from seail_jax.core.descent import descend, minibatches
from seail_jax.learners.critic import Penalty
from seail_jax.methods.interface import Demonstrated, Problem
from seail_jax.networks.distributions import Gaussian
from seail_jax.networks.mlp import Params
from seail_jax.networks.policy_network import PolicyNetwork


def clone(
    config: CloningConfig, network: PolicyNetwork, params: Params, key: Array, expert: Demonstrated
) -> Params:
    """Fits the policy's deterministic action to `expert`. The noise is scaled, not fitted."""

    def loss(params: Params, batch: Demonstrated) -> tuple[Array, Metrics]:
        errors = network.distribution(params, batch.observation).cloning_loss(batch.action)
        return jnp.mean(batch.weights * errors), {}

    decayed = {"params": {name: name != "log_std" for name in params["params"]}}
    optimizer = optax.adamw(config.learning_rate, weight_decay=config.weight_decay, mask=decayed)
    batches = minibatches(key, expert, config.steps, config.batch_size)
    params = descend(loss, optimizer, params, optimizer.init(params), batches)[0]
    if network.discrete or not config.scale_noise:
        return params
    # Noise that suits a gait of large actions would drown one of small actions.
    spread = expert.action.std(axis=0) + config.spread_offset
    log_std = params["params"]["log_std"] + jnp.log(spread)
    return {"params": params["params"] | {"log_std": log_std}}


def anchor(problem: Problem, key: Array) -> Penalty:
    """The cloning loss of one minibatch, weighted for a step of TRPO or PPO."""
    config = problem.config.cloning
    batch = take(minibatches(key, problem.expert, 1, 2 * config.batch_size), 0)

    def penalty(params: Params) -> Array:
        distribution = problem.network.distribution(params, batch.observation)
        if isinstance(distribution, Gaussian):  # Beyond a bound is as good as at it.
            (low, high), mean = problem.action_bounds, distribution.mean
            beyond = ((batch.action <= low) & (mean < low)) | (
                (batch.action >= high) & (mean > high)
            )
            distribution = distribution._replace(mean=jnp.where(beyond, batch.action, mean))
        errors = distribution.cloning_loss(batch.action)
        return config.anchor_weight * jnp.mean(batch.weights * errors)

    return penalty
