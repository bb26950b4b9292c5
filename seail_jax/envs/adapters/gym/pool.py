"""Batches of a costly environment, spread over worker processes."""

import itertools
import threading
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

import cloudpickle
import numpy as np

from seail_jax.envs.adapters.gym.process import Worker
from seail_jax.envs.adapters.gym.trial import Source, try_new
from seail_jax.envs.adapters.gym.worker import Batches
from seail_jax.envs.protocols import Step

Call = Callable[..., Any]  # `Batches.call`, wherever the batches are.


def pack(source: Source) -> bytes | None:
    """The environment's pickled factory, or None if it cannot be pickled."""
    try:
        return cloudpickle.dumps(source.create)
    except Exception:
        return None


class WorkerPool:
    """Up to `size` workers, which live while any batch is open."""

    def __init__(self, source: Source, packed: bytes, size: int) -> None:
        self._name = source.spec.name
        self._packed = packed
        self._size = size
        # If the environment is deterministic, each worker must reproduce its first steps.
        repeats = try_new(self._name, source.create) == source.trial
        self._expected = source.trial if repeats else None
        self._lock = threading.Lock()
        self._keys = itertools.count()
        self._loads: dict[Worker, dict[int, int]] = {}  # The size of each batch, by its key.
        # What a worker cannot load runs here, and on one thread, since it may not be thread-safe.
        self._here = Batches(source.spec, source.create)
        self._thread = ThreadPoolExecutor(1)

    def open(self, size: int) -> "PooledBatch":
        """Returns at once, so that batches which are opened in a row start up side by side."""
        with self._lock:
            key, worker = next(self._keys), self._least_loaded()
            self._loads[worker][key] = size
        starter = ThreadPoolExecutor(1)
        opened = starter.submit(self._open, worker, key, size)
        starter.shutdown(wait=False)
        return PooledBatch(key, opened, lambda: self._close(worker, key, opened))

    def _least_loaded(self) -> Worker:
        alive = {worker: load for worker, load in self._loads.items() if not worker.failure}
        if len(alive) < self._size and all(alive.values()):
            worker = Worker(self._name, self._packed, self._expected)
            self._loads[worker] = {}
            return worker
        # Batches count first: one large, mostly idle batch must not keep a worker to itself.
        return min(alive, key=lambda worker: (len(alive[worker]), sum(alive[worker].values())))

    def _open(self, worker: Worker, key: int, size: int) -> Call:
        call: Call = worker.call if worker.start() else self._call_here
        call(key, "open", size)
        return call

    def _call_here(self, *request: Any) -> Any:
        return self._thread.submit(self._here.call, *request).result()

    def _close(self, worker: Worker, key: int, opened: Future[Call]) -> None:
        try:
            if opened.exception() is None and not worker.failure:
                opened.result()(key, "close")
        finally:
            self._release(worker, key)

    def _release(self, worker: Worker, key: int) -> None:
        with self._lock:
            del self._loads[worker][key]
            if any(self._loads.values()):
                return
            idle, self._loads = self._loads, {}
        for each in idle:
            each.ask_to_stop()
        for each in idle:
            each.wait()


class PooledBatch:
    """A `HostBatch` in a pool. An error in making its environments shows on first use."""

    def __init__(self, key: int, opened: Future[Call], close: Callable[[], None]) -> None:
        self._key = key
        self._opened = opened
        self._close: Callable[[], None] | None = close

    def _call(self, method: str, *arrays: np.ndarray) -> Any:
        # A JAX array would make the worker import JAX.
        return self._opened.result()(self._key, method, *map(np.asarray, arrays))

    def reset(self, ids: np.ndarray, seeds: np.ndarray) -> np.ndarray:
        return self._call("reset", ids, seeds)

    def restart(self, ids: np.ndarray, seeds: np.ndarray) -> np.ndarray:
        return self._call("restart", ids, seeds)

    def step(self, actions: np.ndarray) -> Step:
        return self._call("step", actions)

    def snapshot(self) -> dict[str, np.ndarray]:
        return {}

    def restore(self, snapshot: dict[str, np.ndarray]) -> None:
        """There is nothing to restore: the environments carry on as they are."""

    def close(self) -> None:
        close, self._close = self._close, None
        if close:
            close()
