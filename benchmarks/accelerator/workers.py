"""Measurements that compile side by side, each in its own process, and are then timed in turn.

Compiling takes most of the time and uses one core, while timing needs the whole machine.
"""

import contextlib
import multiprocessing
import time
from collections.abc import Callable, Iterator, Sequence
from multiprocessing.connection import Connection
from typing import Any, NamedTuple

import jax

Figures = dict[str, Any]
Report = Callable[[Figures], None]
Measure = Callable[[Report], Figures]  # Returns its result, and may report its progress before.

_COMPILING_SHARE = 0.8  # Of the time left. A slow compilation must leave time to measure the rest.
_LONGEST_ERROR = 500  # XLA's messages can hold a whole program.


class Row(NamedTuple):
    """`prepare` compiles, and returns the function that measures. `labels` say what it is."""

    labels: Figures
    prepare: Callable[[], Measure]


def measured(rows: Sequence[Row], at_once: int, deadline: float) -> Iterator[Figures]:
    """Each row's figures, as they come. One that fails, or misses the deadline, gets an `error`.

    Args:
        deadline: On the clock of `time.monotonic`.
    """
    for first in range(0, len(rows), at_once):
        wave = rows[first : first + at_once]
        with contextlib.ExitStack() as stack:
            workers = [stack.enter_context(contextlib.closing(_Worker(row))) for row in wave]
            patience = time.monotonic() + _COMPILING_SHARE * (deadline - time.monotonic())
            prepared = [worker.receive(patience) for worker in workers]
            for row, worker, figures in zip(wave, workers, prepared, strict=True):
                for later in [{}] if "error" in figures else worker.measure(deadline):
                    yield row.labels | later | figures


class _Worker:
    def __init__(self, row: Row) -> None:
        context = multiprocessing.get_context("spawn")
        self._pipe, theirs = context.Pipe()
        arguments = (row.prepare, jax.default_backend(), theirs)
        self._process = context.Process(target=_serve, args=arguments)
        self._process.start()
        theirs.close()

    def measure(self, deadline: float) -> Iterator[Figures]:
        with contextlib.suppress(ConnectionError):  # It died waiting, which `receive` reports.
            self._pipe.send("measure")
        while "progress" in (figures := self.receive(deadline)):
            yield figures
        self.close()  # The next row may need its memory.
        yield figures

    def receive(self, deadline: float) -> Figures:
        try:
            if self._pipe.poll(max(deadline - time.monotonic(), 0)):
                return self._pipe.recv()
            error = "out of time"
        except (EOFError, OSError):
            error = "its process ended"
        self.close()
        return {"error": error}

    def close(self) -> None:
        self._process.kill()
        self._process.join()


def _serve(prepare: Callable[[], Measure], platform: str, pipe: Connection) -> None:
    try:
        began = time.monotonic()
        if jax.default_backend() != platform:  # As when the device's memory has run out.
            raise RuntimeError(f"JAX fell back from the {platform} to the {jax.default_backend()}.")
        measure = prepare()
        pipe.send({"prepare_seconds": time.monotonic() - began})
        pipe.recv()
        pipe.send(measure(lambda figures: pipe.send({"progress": True} | figures)))
    except Exception as error:  # One row's failure is a result, and the others go on.
        pipe.send({"error": f"{type(error).__name__}: {error}"[:_LONGEST_ERROR]})
