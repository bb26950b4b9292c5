"""The data that learners and methods train on, and minibatch descent over it."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import optax
from jax import Array

Tree = TypeVar("Tree")
Metrics = dict[str, Array]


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


class Pairs(NamedTuple):
    """Observations and the actions taken at them, `[pairs, ...]`, in NumPy or JAX."""

    observation: Any
    action: Any


def merge_time_and_envs(tree: Tree) -> Tree:
    """`[time, envs, ...]` to `[time * envs, ...]`."""
    return jax.tree.map(lambda x: x.reshape(-1, *x.shape[2:]), tree)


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
        keys = jax.random.split(key, math.ceil(steps / per_epoch))
        epochs = jax.vmap(lambda key: jax.random.permutation(key, rows))(keys)
        order = epochs[:, : per_epoch * batch_size].reshape(-1, batch_size)[:steps]
    return jax.tree.map(lambda x: jnp.asarray(x)[order], data)


def adam(learning_rate: float) -> optax.GradientTransformation:
    """Adam on all weights as one vector, which compiles to one kernel instead of hundreds."""
    return optax.flatten(optax.adam(learning_rate))


def descend(
    loss: Callable[[Any, Any], tuple[Array, Metrics]],
    optimizer: optax.GradientTransformation,
    params: Tree,
    optimizer_state: optax.OptState,
    batches: Any,
) -> tuple[Tree, optax.OptState, Metrics]:
    """One step on `loss(params, batch)` for each of `batches`. Metrics are means over the steps."""

    def step(carry: tuple[Any, Any], batch: Any) -> tuple[tuple[Any, Any], Metrics]:
        params, optimizer_state = carry
        gradients, metrics = jax.grad(loss, has_aux=True)(params, batch)
        updates, optimizer_state = optimizer.update(gradients, optimizer_state, params)
        return (optax.apply_updates(params, updates), optimizer_state), metrics

    (params, optimizer_state), metrics = jax.lax.scan(step, (params, optimizer_state), batches)
    return params, optimizer_state, jax.tree.map(jnp.mean, metrics)
