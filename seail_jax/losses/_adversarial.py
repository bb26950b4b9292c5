"""Discriminator losses. Logits are high for experts throughout."""

import jax
import jax.numpy as jnp
from jax import Array


def gail(agent_logits: Array, expert_logits: Array) -> Array:
    """The discriminator's loss: `mean softplus(agent) + mean softplus(-expert)`.

    Logits are high for experts, so the paper's D is `sigmoid(-logit)` and its reward
    `-log D` is `softplus(logit)`.

    Args:
        agent_logits: Logits of the agent's pairs, `[agent_batch]`.
        expert_logits: Logits of demonstrated pairs, `[expert_batch]`.

    >>> round(float(gail(jnp.zeros(4), jnp.zeros(2))), 4)  # A coin toss: 2 log 2.
    1.3863
    """
    return jnp.mean(jax.nn.softplus(agent_logits)) + jnp.mean(jax.nn.softplus(-expert_logits))
