"""The data that learners and methods train on, and minibatch descent over it."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jax import Array

Tree = TypeVar("Tree")
Metrics = dict[str, Array]
Loss = Callable[[Any, Any], tuple[Array, Metrics]]  # Of parameters and a batch.


class Transitions(NamedTuple):
    """Steps of experience, `[time, envs, ...]`. They hold no reward.

    Attributes:
        observation: What the policy saw.
        action: What it drew, in the network's units and not yet clipped.
        next_observation: What followed. At an episode's end this is the true final observation,
            never the start of the next episode.
        terminated: The task ended the episode, so nothing more is to be earned.
        truncated: A time limit ended it, so values bootstrap from `next_observation`.
    """

    observation: Array
    action: Array
    next_observation: Array
    terminated: Array
    truncated: Array

    @property
    def pairs(self) -> "Pairs":
        return Pairs(self.observation, self.action)


class Pairs(NamedTuple):
    """Observations and the actions taken at them, `[pairs, ...]`, in NumPy or JAX."""

    observation: Any
    action: Any


def merge_time_and_envs(tree: Tree) -> Tree:
    """`[time, envs, ...]` to `[time * envs, ...]`."""
    return jax.tree.map(lambda x: x.reshape(-1, *x.shape[2:]), tree)


def take(tree: Tree, rows: Any) -> Tree:
    """Indexes the leading axis of every array in `tree`."""
    return jax.tree.map(lambda x: x[rows], tree)


def concatenate(*trees: Tree) -> Tree:
    """The rows of each of `trees`, one after another."""
    return jax.tree.map(lambda *parts: jnp.concatenate(parts), *trees)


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
    """Whether a loss term must be computed. A swept weight is traced, and may not be zero."""
    return isinstance(weight, Array) or weight != 0


def masked_mean(values: Array, mask: Array) -> Array:
    """The mean of `values` where `mask` holds, or 0 where it holds nowhere."""
    return jnp.sum(values * mask) / jnp.maximum(jnp.sum(mask), 1)
