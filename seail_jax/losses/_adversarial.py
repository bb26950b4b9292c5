"""Losses of discriminators and confidence classifiers. Logits are high for experts throughout."""

import chex
import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from seail_jax.core.batches import masked_mean


def gail(agent_logits: Array, expert_logits: Array, expert_weights: ArrayLike = 1.0) -> Array:
    """The discriminator's loss: `mean softplus(agent) + mean weight * softplus(-expert)`.

    Logits are high for experts, so the paper's D is `sigmoid(-logit)` and its reward
    `-log D` is `softplus(logit)`.

    Args:
        agent_logits: Logits of the agent's pairs, `[agent_batch]`.
        expert_logits: Logits of demonstrated pairs, `[expert_batch]`.
        expert_weights: For 2IWIL, each one's confidence divided by the mean confidence.

    >>> round(float(gail(jnp.zeros(4), jnp.zeros(2))), 4)  # A coin toss: 2 log 2.
    1.3863
    """
    expert_losses = expert_weights * jax.nn.softplus(-expert_logits)
    return jnp.mean(jax.nn.softplus(agent_logits)) + jnp.mean(expert_losses)


def mixup(logits: Array, confidences: Array) -> Array:
    """The loss on mixed pairs: `-mean log(y * sigmoid(d) + (1 - y) * sigmoid(-d))`.

    Args:
        logits: The discriminator's logits d of mixed features, `[batch]`.
        confidences: Their mixed confidences y, same shape.

    >>> round(float(mixup(jnp.log(jnp.array([3.0])), jnp.array([0.75]))), 4)  # -log(10 / 16)
    0.47
    """
    chex.assert_equal_shape([logits, confidences])
    log_chances = jax.nn.log_sigmoid(jnp.stack([logits, -logits]))
    shares = jnp.stack([confidences, 1 - confidences])
    return -jnp.mean(jax.nn.logsumexp(log_chances, axis=0, b=shares))


def confidence_risk(logits: Array, confidences: Array, labelled: Array) -> Array:
    """2IWIL's non-negative risk, for a classifier of optimal pairs that has few labels.

    With `l+ = softplus(-logit)`, `l- = softplus(logit)` and b the unlabelled share, the risk is
    `max(0, E_L[c l+]) + max(0, E_L[(1 - b - c) l-] + b E_U[l-])`. Where the labels' mean is above
    one half, the two classes are swapped, so that unlabelled pairs stand for the commoner one.

    Args:
        logits: The classifier's logits, `[batch]`.
        confidences: The labels c, same shape. Those of unlabelled pairs are ignored, and may be
            NaN.
        labelled: Which pairs are labelled, same shape.

    >>> labelled = jnp.array([True, True, False])
    >>> round(float(confidence_risk(jnp.zeros(3), jnp.array([1.0, 0.0, 0.0]), labelled)), 4)
    0.6931
    """
    chex.assert_equal_shape([logits, confidences, labelled])
    confidences = jnp.where(labelled, confidences, 0.0)
    mostly_optimal = masked_mean(confidences, labelled) > 0.5
    rarer = jnp.where(mostly_optimal, 1 - confidences, confidences)
    rarer_logits = jnp.where(mostly_optimal, -logits, logits)
    as_rarer, as_commoner = jax.nn.softplus(-rarer_logits), jax.nn.softplus(rarer_logits)
    # (1 - b) E_L + b E_U is the mean over all pairs.
    commoner_risk = jnp.mean(as_commoner) - masked_mean(rarer * as_commoner, labelled)
    return masked_mean(rarer * as_rarer, labelled) + jnp.maximum(commoner_risk, 0.0)
