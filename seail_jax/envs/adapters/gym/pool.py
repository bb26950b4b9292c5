"""Batches of a costly environment, spread over worker processes.

`multiprocessing` will not do: forking is unsafe beside JAX's threads, and spawning runs the
user's script again. loky avoids both, but its executor passes each call through two threads,
which costs more than a step does.
"""

import contextlib
import itertools
import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, BinaryIO, cast

import cloudpickle
import numpy as np

from seail_jax.core.errors import InputError
from seail_jax.envs.adapters.gym.trial import Source, Trial, try_new
from seail_jax.envs.adapters.gym.worker import READY, Batches, send
from seail_jax.envs.protocols import Step

Call = Callable[..., Any]  # `Batches.call`, wherever the batches are.

_PROGRAM = (
    "import sys; sys.path[:] = sys.argv[1:]; del sys.argv[1:]; "
    "from seail_jax.envs.adapters.gym.worker import serve; serve()"
)
_SECONDS_TO_EXIT = 5


def pack(source: Source) -> bytes | None:
    """The environment's pickled factory, or None if it cannot be pickled."""
    try:
        return cloudpickle.dumps(source.create)
    except Exception:
        return None


class WorkerError(Exception):
    """Carries the traceback from a worker process."""


class Worker:
    """One process, started on first use. It serves one call at a time, from any thread.

    If it cannot load the same environment as the parent has, calls go to `instead`.
    """

    def __init__(self, name: str, packed: bytes, expected: Trial | None, instead: Call) -> None:
        self._name, self._instead = name, instead
        self._environment = (name, packed, expected)
        self._lock = threading.Lock()
        self._process: subprocess.Popen[bytes] | None = None
        self._usable: bool | None = None
        self.failure: str | None = None

    def _start(self) -> bool:
        if self._usable is None:
            self._usable = False
            with contextlib.suppress(OSError, EOFError, pickle.UnpicklingError):
                self._usable = self._launch()
            if not self._usable:
                self._end()
        return self._usable

    def _launch(self) -> bool:
        self._process = subprocess.Popen(
            [sys.executable, "-u", "-c", _PROGRAM, *map(str, sys.path)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            # An environment that uses JAX itself must not claim the accelerator's whole memory.
            env=os.environ | {"XLA_PYTHON_CLIENT_PREALLOCATE": "false"},
            # Outside our group, Ctrl-C cannot reach it even before it has set its handlers.
            process_group=0,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )
        self._requests = cast(BinaryIO, self._process.stdin)
        self._answers = cast(BinaryIO, self._process.stdout)
        if not any(line.endswith(READY) for line in self._answers):
            return False
        send(self._requests, self._environment)
        return pickle.load(self._answers)

    def call(self, *request: Any) -> Any:
        """`Batches.call` in the process. Waiting on the pipe leaves the GIL to other threads."""
        with self._lock:
            if self.failure:
                raise InputError(self.failure)
            if not self._start():
                return self._instead(*request)
            try:
                send(self._requests, request)
                result, problem = pickle.load(self._answers)
            except (OSError, EOFError, pickle.UnpicklingError):
                self.failure = (
                    f"{self._name} crashed its worker process, with exit code {self._end()}. "
                    "To run it in this process, use --simulator.threads 1."
                )
                raise InputError(self.failure) from None
            except BaseException:
                # The answer is still to come, and the next call would take it for its own.
                self.failure = f"A call to {self._name} was interrupted, which ended its worker."
                self._end(patience=0)
                raise
        if problem:
            raise InputError(problem[0]) from WorkerError(problem[1])
        return result

    def ask_to_stop(self) -> None:
        with self._lock, contextlib.suppress(OSError):
            if self._process:
                send(self._requests, None)

    def wait(self) -> None:
        """Returns once the process has gone, by force if need be."""
        with self._lock:
            self._end()

    def _end(self, patience: float = _SECONDS_TO_EXIT) -> int | None:
        process, self._process = self._process, None
        if process is None:
            return None
        for pipe in (self._requests, self._answers):
            with contextlib.suppress(OSError):
                pipe.close()
        with contextlib.suppress(subprocess.TimeoutExpired):
            return process.wait(patience)
        process.kill()
        return process.wait()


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
        with self._lock:
            key, worker = next(self._keys), self._least_loaded()
            self._loads[worker][key] = size
        return PooledBatch(worker, key, size, lambda: self._release(worker, key))

    def _least_loaded(self) -> Worker:
        alive = {worker: load for worker, load in self._loads.items() if not worker.failure}
        if len(alive) < self._size and all(alive.values()):
            worker = Worker(self._name, self._packed, self._expected, self._call_here)
            self._loads[worker] = {}
            return worker
        # Batches count first: one large, mostly idle batch must not keep a worker to itself.
        return min(alive, key=lambda worker: (len(alive[worker]), sum(alive[worker].values())))

    def _call_here(self, *request: Any) -> Any:
        return self._thread.submit(self._here.call, *request).result()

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

    def __init__(self, worker: Worker, key: int, size: int, release: Callable[[], None]) -> None:
        self._worker, self._key, self._release, self._is_closed = worker, key, release, False
        # This returns at once, so that batches which are opened in a row start up side by side.
        starter = ThreadPoolExecutor(1)
        self._opened = starter.submit(worker.call, key, "open", size)
        starter.shutdown(wait=False)

    def _call(self, method: str, *arrays: np.ndarray) -> Any:
        self._opened.result()
        # A JAX array would make the worker import JAX.
        return self._worker.call(self._key, method, *map(np.asarray, arrays))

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
        if self._is_closed:
            return
        self._is_closed = True
        try:
            if self._opened.exception() is None and not self._worker.failure:
                self._call("close")
        finally:
            self._release()
