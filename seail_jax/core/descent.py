"""Minibatch gradient descent as one `lax.scan`."""

import math
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jax import Array

from seail_jax.core.batches import Metrics, Tree

Loss = Callable[[Any, Any], tuple[Array, Metrics]]  # Of parameters and a batch.


def minibatches(key: Array, data: Tree, steps: int, batch_size: int) -> Tree:
    """`steps` minibatches of `data`'s rows, `[steps, batch, ...]`, in shuffled epochs.

    A `batch_size` above the number of rows gives every row in each minibatch.
    """
    rows = len(jax.tree.leaves(data)[0])
    batch_size = min(batch_size, rows)
    per_epoch = rows // batch_size
    if batch_size == rows:
        order = jnp.tile(jnp.arange(rows), (steps, 1))
    else:
        epochs = _shuffles(key, rows, math.ceil(steps / per_epoch))
        order = epochs[:, : per_epoch * batch_size].reshape(-1, batch_size)[:steps]
    return jax.tree.map(lambda x: jnp.asarray(x)[order], data)


def _shuffles(key: Array, size: int, count: int) -> Array:
    """`count` random orders of `range(size)`: a fixed shuffle between two random rotations.

    `jax.random.permutation` sorts, which took a tenth of an update's time on CPU.
    """
    table = jnp.asarray(np.random.default_rng(0).permutation(size))
    first, second = jax.random.randint(key, (2, count, 1), 0, size)
    return table[(table[(jnp.arange(size) + first) % size] + second) % size]


def adam(learning_rate: float) -> optax.GradientTransformation:
    """Adam on all weights as one vector, which compiles to one kernel instead of hundreds."""
    return optax.flatten(optax.adam(learning_rate))


def muon(
    learning_rate: float, schedule: optax.Schedule, iterations: int, weight_decay: float = 0.0
) -> optax.GradientTransformation:
    """Muon on the matrices and Adam on the rest, after clipping the gradient's norm to 1.

    Args:
        schedule: A factor on the step size, by the number of steps so far.
        iterations: Those of Newton and Schulz, which make each step orthogonal.
    """
    return optax.chain(
        optax.clip_by_global_norm(1.0),
        optax.contrib.muon(
            learning_rate,
            ns_steps=iterations,
            weight_decay=weight_decay,
            adam_learning_rate=learning_rate / 5,
        ),
        optax.scale_by_schedule(schedule),
    )


def steps_taken(state: Any) -> Array:
    """By a `muon` in this state."""
    return state[-1].count


def descent_step(
    loss: Loss,
    optimizer: optax.GradientTransformation,
    params: Tree,
    optimizer_state: optax.OptState,
    batch: Any,
) -> tuple[Tree, optax.OptState, Metrics]:
    """One step on `loss(params, batch)`."""
    gradients, metrics = jax.grad(loss, has_aux=True)(params, batch)
    updates, optimizer_state = optimizer.update(gradients, optimizer_state, params)
    return optax.apply_updates(params, updates), optimizer_state, metrics


def descend(
    loss: Loss,
    optimizer: optax.GradientTransformation,
    params: Tree,
    optimizer_state: optax.OptState,
    batches: Any,
) -> tuple[Tree, optax.OptState, Metrics]:
    """A `descent_step` for each of `batches`."""

    def step(carry: tuple[Any, Any], batch: Any) -> tuple[tuple[Any, Any], Metrics]:
        params, optimizer_state, metrics = descent_step(loss, optimizer, *carry, batch)
        return (params, optimizer_state), metrics

    (params, optimizer_state), metrics = repeat(step, (params, optimizer_state), batches)
    return params, optimizer_state, metrics


def repeat(
    step: Callable[[Tree, Any], tuple[Tree, Metrics]], state: Tree, batches: Any
) -> tuple[Tree, Metrics]:
    """`step(state, batch)` for each of `batches` in turn. Metrics are means over the steps."""
    state, metrics = jax.lax.scan(step, state, batches)
    return state, jax.tree.map(jnp.mean, metrics)


def is_used(weight: float) -> bool:
    """Whether a loss term must be computed. A traced weight may be anything."""
    return isinstance(weight, Array) or weight != 0
