"""The maps between a task's units and the networks'. Actions may be NumPy or JAX arrays.

To a network, a discrete action is one-hot, and a continuous one mostly lies within -1 and 1.
"""

import functools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from seail_jax.core.spec import EnvSpec, one_hot

_LARGEST_REAL_BOUND = 1e30  # A bound above this is a placeholder for "no limit".


class Normalizer(NamedTuple):
    """Maps raw observations to `clip((x - mean) / scale, -limit, limit)`.

    A `projection`, `[D, D]`, multiplies them before the clip, to drop what is to be ignored.
    """

    mean: Array
    scale: Array
    limit: Array
    projection: Array | None = None

    @staticmethod
    def identity(size: int) -> "Normalizer":
        # The largest float, not infinity: a state that is not finite counts as diverged.
        return Normalizer(jnp.zeros(size), jnp.ones(size), jnp.asarray(jnp.finfo("float32").max))

    def __call__(self, observation: Any) -> Any:
        x = (observation - self.mean) / self.scale
        if self.projection is not None:
            # In an accelerator's default precision, the ignored noise would leak through.
            with jax.default_matmul_precision("highest"):
                x = x @ self.projection
        xp = x.__array_namespace__()
        return xp.minimum(xp.maximum(x, -self.limit), self.limit)


class ActionScale(NamedTuple):
    """A network's output `x` is the action `middle + reach * x`. Both are `[action_size]`."""

    middle: Any
    reach: Any


@functools.cache  # A host simulator asks at every step.
def action_bounds(spec: EnvSpec) -> tuple[np.ndarray, np.ndarray]:
    return np.array(spec.action_low, np.float32), np.array(spec.action_high, np.float32)


@functools.cache
def scale_of_bounds(spec: EnvSpec) -> ActionScale:
    """Puts the bounds at -1 and 1. A dimension without both keeps the task's own units."""
    low, high = action_bounds(spec)
    bounded = np.maximum(abs(low), abs(high)) < _LARGEST_REAL_BOUND
    middle = np.where(bounded, high / 2 + low / 2, np.clip(np.zeros_like(low), low, high))
    return ActionScale(middle, np.where(bounded, high / 2 - low / 2, np.ones_like(low)))


def to_task_units(spec: EnvSpec, scale: ActionScale | None, action: Any) -> Any:
    """Network outputs as unclipped actions for the task. `scale` defaults to the bounds'."""
    if not spec.discrete:
        middle, reach = scale or scale_of_bounds(spec)
        return middle + reach * action
    ends = np.cumsum(spec.choices)
    picks = [
        action[..., end - size : end].argmax(axis=-1).astype(np.int32) + start
        for end, size, start in zip(ends, spec.choices, spec.starts, strict=True)
    ]
    return action.__array_namespace__().stack(picks, axis=-1) if spec.action_shape else picks[0]


def to_network_units(spec: EnvSpec, scale: ActionScale | None, action: Any) -> Any:
    """The inverse of `to_task_units`."""
    if spec.discrete:
        return one_hot(
            action if spec.action_shape else action[..., None], spec.choices, spec.starts
        )
    middle, reach = scale or scale_of_bounds(spec)
    return (action - middle) / reach


def as_applied(spec: EnvSpec, action: Any) -> Any:
    """An action in the task's units as the simulator gets it: clipped, and rounded if integer."""
    if spec.discrete:
        return action
    xp, (low, high) = action.__array_namespace__(), action_bounds(spec)
    clipped = xp.minimum(xp.maximum(action, low), high)  # NumPy's `clip` takes twice as long.
    return clipped.round().astype(np.int32) if spec.integer_actions else clipped
