"""The three losses that train the encoders, and those that the paper tries in their place."""

import chex
import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike


def forward_info_nce(
    predicted: Array,
    current: Array,
    following: Array,
    temperature: ArrayLike = 0.1,
    *,
    include_positive: bool = True,
) -> Array:
    """L_F: each predicted next embedding must pick out the observed one.

    With `s` the cosine similarity over the temperature, row i costs
    `-s(predicted_i, following_i) + log sum_n exp s(predicted_i, n)`. The negatives `n` are the
    current and following embeddings of the other rows.

    Args:
        predicted: The forward model's output, `[batch, features]`.
        current: Embeddings of the states that it started from, same shape.
        following: Embeddings of the observed next states, same shape.
        temperature: The paper's tau.
        include_positive: Whether the sum also holds `following_i`, as in SimCLR. False gives
            the form that the paper prints, which can be negative. Static under `jit`.

    >>> z = jnp.eye(2)
    >>> round(float(forward_info_nce(z, z, z, temperature=1.0)), 4)  # log(e + 2) - 1
    0.5514
    """
    chex.assert_rank(predicted, 2)
    chex.assert_equal_shape([predicted, current, following])
    anchors = _unit_rows(predicted) / temperature
    to_current = anchors @ _unit_rows(current).T
    to_following = anchors @ _unit_rows(following).T
    own_row = jnp.eye(len(predicted), dtype=bool)
    positive = jnp.sum(anchors * _unit_rows(following), axis=1)
    if not include_positive:
        to_following = jnp.where(own_row, -jnp.inf, to_following)
    candidates = jnp.concatenate([jnp.where(own_row, -jnp.inf, to_current), to_following], axis=1)
    return jnp.mean(jax.nn.logsumexp(candidates, axis=1) - positive)


def state_consistency(z: Array, z_corrupted: Array) -> Array:
    """L_SC: the squared difference of clean and corrupted embeddings, averaged over all entries.

    Both views get gradients, so this loss alone would collapse the embeddings;
    L_F prevents that.

    Args:
        z: State embeddings, `[batch, features]`.
        z_corrupted: Embeddings of the corrupted states, same shape.

    >>> float(state_consistency(jnp.array([[1.0, 3.0]]), jnp.array([[1.0, 1.0]])))
    2.0
    """
    chex.assert_equal_shape([z, z_corrupted])
    return jnp.mean(jnp.square(z - z_corrupted))


def barlow_twins(z: Array, z_corrupted: Array, off_diagonal_weight: ArrayLike = 0.005) -> Array:
    """L_AC: draws the cross-correlation C of two views towards the identity.

    The loss is `sum_i (1 - C_ii)^2 + off_diagonal_weight * sum_{i != j} C_ij^2`, where each
    view's columns are standardised over the batch.

    Args:
        z: Action embeddings, `[batch, features]`.
        z_corrupted: Embeddings of the corrupted actions, same shape.
        off_diagonal_weight: Weight of the terms that penalise correlation between features.

    >>> z = jnp.array([[1.0, 1.0], [-1.0, -1.0]])  # Two features that copy each other.
    >>> round(float(barlow_twins(z, z, off_diagonal_weight=0.5)), 3)
    1.0
    """
    chex.assert_rank(z, 2)
    chex.assert_equal_shape([z, z_corrupted])
    correlation = _standard_columns(z).T @ _standard_columns(z_corrupted) / len(z)
    diagonal = jnp.eye(z.shape[1], dtype=bool)
    return jnp.sum(
        jnp.where(diagonal, (1 - correlation) ** 2, off_diagonal_weight * correlation**2)
    )


def byol(predicted: Array, target: Array) -> Array:
    """BYOL in one direction: the mean squared distance between rows scaled to unit length.

    Args:
        predicted: A predictor's output for one view, `[batch, features]`.
        target: The target encoder's embedding of the other view, same shape. It gets no gradient.

    >>> float(byol(jnp.array([[3.0, 0.0]]), jnp.array([[0.0, 5.0]])))
    2.0
    """
    return 2 + 2 * simsiam(predicted, target)


def simsiam(predicted: Array, target: Array) -> Array:
    """SimSiam in one direction: the mean negative cosine similarity of matching rows.

    Args:
        predicted: A predictor's output for one view, `[batch, features]`.
        target: The embedding of the other view, same shape. It gets no gradient.

    >>> float(simsiam(jnp.array([[2.0, 0.0]]), jnp.array([[4.0, 0.0]])))
    -1.0
    """
    chex.assert_rank(predicted, 2)
    chex.assert_equal_shape([predicted, target])
    cosines = jnp.sum(_unit_rows(predicted) * _unit_rows(jax.lax.stop_gradient(target)), axis=1)
    return -jnp.mean(cosines)


def vicreg(z: Array, z_corrupted: Array) -> Array:
    """VICReg: `25 * invariance + 25 * variance + covariance`.

    Invariance is the mean squared difference. Variance is the mean, over both views' columns, of
    how far a standard deviation falls short of 1. Covariance is the sum of both views' squared
    off-diagonal covariances, over the number of features.

    Args:
        z: Embeddings, `[batch, features]`.
        z_corrupted: Embeddings of the corrupted inputs, same shape.

    >>> z = jnp.array([[1.0, 1.0], [-1.0, -1.0]])  # Each covariance is 2.
    >>> float(vicreg(z, z))
    8.0
    """
    chex.assert_rank(z, 2)
    loss = 25 * state_consistency(z, z_corrupted)
    for view in (z, z_corrupted):
        centred = view - view.mean(axis=0)
        covariance = centred.T @ centred / (len(view) - 1)
        shortfall = jax.nn.relu(1 - jnp.sqrt(jnp.diagonal(covariance) + 1e-4))
        between_features = jnp.where(jnp.eye(z.shape[1], dtype=bool), 0.0, covariance)
        loss += 25 * shortfall.mean() / 2 + jnp.sum(between_features**2) / z.shape[1]
    return loss


def _unit_rows(z: Array) -> Array:
    # The floor sits inside the root so that the gradient at a zero row is finite.
    return z * jax.lax.rsqrt(jnp.maximum(jnp.sum(z * z, axis=1, keepdims=True), 1e-12))


def _standard_columns(z: Array) -> Array:
    return (z - z.mean(axis=0)) * jax.lax.rsqrt(z.var(axis=0) + 1e-5)
