"""Behaviour cloning: supervised learning of the demonstrated actions."""

import jax.numpy as jnp
import optax
from jax import Array

from seail_jax.config.groups import CloningConfig
from seail_jax.core.batches import Metrics
from seail_jax.core.descent import descend, minibatches
from seail_jax.methods.interface import Demonstrated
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
