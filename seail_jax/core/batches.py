"""The data that learners and methods train on, and ways to rearrange it."""

import math
from collections.abc import Iterable
from typing import Any, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

Tree = TypeVar("Tree")
Metrics = dict[str, Array]


class Transitions(NamedTuple):
    """Steps of experience. They hold no reward. `Algorithm.update` takes them as `[time, envs]`.

    Attributes:
        observation: What the policy saw, `[..., observation_size]`.
        action: What it drew, not yet clipped: `[..., action_size]`, or `[...]` integers.
        next_observation: What followed. At an episode's end this is the true final observation,
            never the start of the next episode.
        terminated: The task ended the episode, `[...]` bool.
        truncated: A time limit ended it, so values bootstrap from `next_observation`.
    """

    observation: Any
    action: Any
    next_observation: Any
    terminated: Any
    truncated: Any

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


def in_sequence(batch: Transitions) -> Transitions:
    """`[time, envs, ...]` to `[samples, ...]`, with each environment's steps one after another.

    Each environment's last step counts as truncated, because another environment follows it.
    """
    batch = batch._replace(truncated=jnp.asarray(batch.truncated).at[-1].set(True))
    return merge_time_and_envs(jax.tree.map(lambda x: x.swapaxes(0, 1), batch))


def until_first_end(batch: Transitions) -> Array:
    """Which of the `[time, ...]` steps belong to the episode that the first one is in."""
    ended = batch.terminated | batch.truncated
    return jnp.cumsum(ended, axis=0) == ended


def take(tree: Tree, rows: Any) -> Tree:
    """Indexes the leading axis of every array in `tree`."""
    return jax.tree.map(lambda x: x[rows], tree)


def concatenate(*trees: Tree) -> Tree:
    """The rows of each of `trees`, one after another."""
    return jax.tree.map(lambda *parts: jnp.concatenate(parts), *trees)


def stack(trees: Iterable[Tree]) -> Tree:
    """One tree of NumPy arrays, with a new leading axis over `trees`."""
    return jax.tree.map(lambda *leaves: np.stack(leaves), *trees)


def joined(trees: Iterable[Any], axis: int) -> Any:
    """One tree of NumPy arrays, with `trees` one after another along `axis`."""
    return jax.tree.map(lambda *parts: np.concatenate(parts, axis), *trees)


def spaced(tree: Tree, most: int) -> Tree:
    """Up to `most` evenly spaced rows of every array in `tree`."""
    return take(tree, slice(None, None, math.ceil(len(jax.tree.leaves(tree)[0]) / most)))


def masked_mean(values: Array, mask: Array) -> Array:
    """The mean of `values` where `mask` holds, or 0 where it holds nowhere."""
    return jnp.sum(values * mask) / jnp.maximum(jnp.sum(mask), 1)
