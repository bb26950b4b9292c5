"""The parent's end of one worker process.

`multiprocessing` will not do: forking is unsafe beside JAX's threads, and spawning runs the
user's script again. loky avoids both, but its executor passes each call through two threads,
which costs more than a step does.
"""

import contextlib
import os
import pickle
import subprocess
import sys
import threading
from typing import Any, BinaryIO, cast

from seail_jax.core.errors import InputError
from seail_jax.envs.adapters.gym.trial import Trial
from seail_jax.envs.adapters.gym.worker import READY, send

_PROGRAM = (
    "import sys; sys.path[:] = sys.argv[1:]; del sys.argv[1:]; "
    "from seail_jax.envs.adapters.gym.worker import serve; serve()"
)
_SECONDS_TO_EXIT = 5


class WorkerError(Exception):
    """Carries the traceback from a worker process."""


class Worker:
    """One process, started on first use. It serves one call at a time, from any thread."""

    def __init__(self, name: str, packed: bytes, expected: Trial | None) -> None:
        self._name = name
        self._environment = (name, packed, expected)
        self._lock = threading.Lock()
        self._process: subprocess.Popen[bytes] | None = None
        self._usable: bool | None = None
        self.failure: str | None = None

    def start(self) -> bool:
        """Whether the process runs, and has loaded the same environment as the parent has."""
        with self._lock:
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
