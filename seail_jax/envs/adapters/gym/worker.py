"""What runs in a worker process: it holds batches, and answers requests on its standard input."""

import contextlib
import os
import pickle
import signal
import sys
import threading
import time
import traceback
from typing import Any, BinaryIO

from seail_jax.core.errors import InputError
from seail_jax.core.spec import EnvSpec
from seail_jax.envs.adapters.gym.calls import Factory, GymBatch
from seail_jax.envs.adapters.gym.trial import Trial, try_new
from seail_jax.envs.user_errors import summarise

# Marks the end of anything that was printed during start-up. Only answers follow.
READY = b"seail-jax worker ready\n"

_STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM)


class Batches:
    """Batches of one environment, each under a key."""

    def __init__(self, spec: EnvSpec, create: Factory) -> None:
        self._spec = spec
        self._create = create
        self._open: dict[int, GymBatch] = {}

    def call(self, key: int, method: str, *arguments: Any) -> Any:
        """`open`, or a method of the batch `key`."""
        if method == "open":
            self._open[key] = GymBatch(self._spec, self._create, *arguments)
            return None
        batch = self._open.pop(key) if method == "close" else self._open[key]
        return getattr(batch, method)(*arguments)

    def close(self) -> None:
        while self._open:
            self._open.popitem()[1].close()


def send(file: BinaryIO, message: Any) -> None:
    file.write(pickle.dumps(message, pickle.HIGHEST_PROTOCOL))
    file.flush()


def serve() -> None:
    """Loads an environment, says whether that worked, and answers until told to stop."""
    requests, answers = _take_over_pipes()
    _follow_only_the_parent(requests, answers)
    # These mean that the parent has gone.
    with contextlib.suppress(EOFError, OSError, pickle.UnpicklingError), answers:
        answers.write(READY)
        answers.flush()
        batches = _load(*pickle.load(requests))
        send(answers, batches is not None)
        if batches is not None:
            with contextlib.closing(batches):
                while request := pickle.load(requests):
                    send(answers, _answer(batches, request))


def _load(name: str, packed: bytes, expected: Trial | None) -> Batches | None:
    """None if the environment is not the same here, as after a script has patched its module."""
    with contextlib.suppress(Exception):
        create = pickle.loads(packed)
        trial = try_new(name, create)
        if expected in (None, trial):
            return Batches(trial.spec, create)
    return None


def _answer(batches: Batches, request: tuple[Any, ...]) -> tuple[Any, tuple[str, str] | None]:
    """A result, or else a message and its traceback. An exception itself may not unpickle."""
    try:
        return batches.call(*request), None
    except Exception as error:
        message = str(error) if isinstance(error, InputError) else summarise(error)
        return None, (message, traceback.format_exc())


def _take_over_pipes() -> tuple[BinaryIO, BinaryIO]:
    """Moves them out of the environment's reach. What it prints goes to standard error."""
    requests, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    nothing = os.open(os.devnull, os.O_RDWR)
    os.dup2(nothing, 0)
    os.dup2(2 if sys.stderr else nothing, 1)
    return requests, answers


def _follow_only_the_parent(*pipes: BinaryIO) -> None:
    """Ignores stop signals, so that the parent can save, and exits when the parent does."""
    # Unlike SIG_IGN, a handler does not pass to the programs that an environment starts.
    for number in _STOP_SIGNALS:
        signal.signal(number, lambda *_: None)
    descriptors = [pipe.fileno() for pipe in pipes]

    def release_forked_child() -> None:
        for number in _STOP_SIGNALS:
            signal.signal(number, signal.SIG_DFL)
        while descriptors:  # Held open there, they would hide this worker's crash.
            os.dup2(0, descriptors.pop())

    if hasattr(os, "register_at_fork"):
        os.register_at_fork(after_in_child=release_forked_child)
    threading.Thread(target=_exit_when_orphaned, args=(os.getppid(),), daemon=True).start()


def _exit_when_orphaned(parent: int) -> None:
    """For a worker that is stuck in a step, and so never sees its pipe close."""
    while os.getppid() == parent:
        time.sleep(1)
    time.sleep(2)  # Time to close the environments in good order.
    os._exit(1)
