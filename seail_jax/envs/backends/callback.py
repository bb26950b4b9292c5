"""Native MuJoCo as pure functions, which a JAX program calls on the host."""

import contextlib
import functools
import math
import threading
from collections.abc import Iterator
from typing import Any

import jax
import numpy as np

from seail_jax.core.quiet import quiet_mujoco
from seail_jax.envs.protocols import HostBatch, HostEnv


class CallbackEnv:
    """A `JaxEnv` whose state is a host batch's snapshot. Under `vmap`, one call steps all rows."""

    def __init__(self, env: HostEnv) -> None:
        self.spec, self._lock = env.spec, threading.Lock()
        self._batch = functools.cache(lambda size: env.open(size, env.lanes))
        # What one environment's `reset` returns. Only its shapes and types are used.
        self._start = self._reset(np.uint32(0))

    def reset(self, key: jax.Array) -> tuple[Any, jax.Array]:
        seed = jax.random.bits(key, dtype=np.uint32)
        return jax.pure_callback(self._reset, self._start, seed, vmap_method="broadcast_all")

    def step(self, state: Any, action: jax.Array) -> tuple[Any, ...]:
        like = (*self._start, np.float32(0), np.False_)
        return jax.pure_callback(self._step, like, state, action, vmap_method="broadcast_all")

    def _reset(self, seed: Any) -> Any:
        seeds = _as_rows(seed.shape, seed)
        with self._using(len(seeds)) as batch:
            observation = batch.reset(np.arange(len(seeds)), seeds)
            return _as_results(seed.shape, (batch.snapshot(), observation))

    def _step(self, state: Any, action: Any) -> Any:
        axes = action.shape[:-1]
        state, actions = _as_rows(axes, (state, action))
        with self._using(len(actions)) as batch:
            batch.restore(state)
            observation, reward, terminated, *_ = batch.step(actions)
            results = _as_results(axes, (batch.snapshot(), observation, reward, terminated))
            # MuJoCo remembers a blow-up until a reset, and the next call may bring other episodes.
            if len(blown := np.flatnonzero(~np.isfinite(observation).all(axis=-1))):
                batch.reset(blown, seeds=blown)
        return results

    @contextlib.contextmanager
    def _using(self, size: int) -> Iterator[HostBatch]:
        """JAX may run several callbacks at once, and each needs the batch to itself."""
        with self._lock, quiet_mujoco(), np.errstate(over="ignore"):
            yield self._batch(size)


def _as_rows(axes: tuple[int, ...], tree: Any) -> Any:
    """NumPy arrays with one leading axis in place of `axes`, which are those of any `vmap`."""
    return jax.tree.map(
        lambda x: np.asarray(x).reshape(math.prod(axes), *x.shape[len(axes) :]), tree
    )


def _as_results(axes: tuple[int, ...], tree: Any) -> Any:
    def restored(rows: np.ndarray) -> np.ndarray:
        values = rows if rows.dtype == bool else rows.astype(np.float32)
        return values.reshape((*axes, *rows.shape[1:]))

    return jax.tree.map(restored, tree)
