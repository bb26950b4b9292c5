"""A ring buffer of the agent's latest transitions."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from seail_jax.core.batches import Transitions, take


class Replay(NamedTuple):
    """`[capacity, ...]` transitions, of which `size` are filled and `cursor` is the next to go."""

    transitions: Transitions
    size: Array
    cursor: Array

    @staticmethod
    def empty(like: Transitions, capacity: int) -> "Replay":
        blank = jax.tree.map(lambda x: jnp.zeros((capacity, *x.shape[1:]), x.dtype), like)
        return Replay(blank, jnp.int32(0), jnp.int32(0))

    def adding(self, batch: Transitions) -> "Replay":
        """The buffer with `batch` in place of its oldest rows. `batch` must fit in it."""
        capacity, count = len(self.transitions.observation), len(batch.observation)
        rows = (self.cursor + jnp.arange(count)) % capacity
        stored = jax.tree.map(lambda old, new: old.at[rows].set(new), self.transitions, batch)
        size = jnp.minimum(self.size + count, capacity)
        return Replay(stored, size, (self.cursor + count) % capacity)

    def sample(self, key: Array, count: int) -> Transitions:
        """`count` of the filled rows, with replacement."""
        return take(self.transitions, jax.random.randint(key, (count,), 0, self.size))

    def windows(self, key: Array, count: int, length: int) -> Transitions:
        """`[length, count, ...]`: a sample of the filled rows, and the rows that follow each."""
        rows = jax.random.randint(key, (count,), 0, self.size) + jnp.arange(length)[:, None]
        return take(self.transitions, rows % len(self.transitions.observation))
