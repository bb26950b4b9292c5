"""Measurements that compile side by side, each in its own process, and are then timed in turn.

Compiling takes most of the time and uses one core, while timing needs the whole machine.
"""

import contextlib
import multiprocessing
import os
import time
from collections.abc import Callable, Iterator, Sequence
from multiprocessing.connection import Connection
from typing import Any, NamedTuple

Figures = dict[str, Any]
Measure = Callable[[], Figures]


class Row(NamedTuple):
    """`prepare` compiles, and returns the function that measures. `labels` say what it is."""

    labels: Figures
    prepare: Callable[[], Measure]


def measured(rows: Sequence[Row], at_once: int, deadline: float) -> Iterator[Figures]:
    """Each row's labels and figures. One that fails, or misses the deadline, has an `error`.

    Args:
        deadline: On the clock of `time.monotonic`.
    """
    for first in range(0, len(rows), at_once):
        wave = rows[first : first + at_once]
        with contextlib.ExitStack() as stack:
            workers = [stack.enter_context(contextlib.closing(_Worker(row))) for row in wave]
            # A row that compiles for too long must not take the others' time to be measured.
            patience = time.monotonic() + 0.8 * (deadline - time.monotonic())
            prepared = [worker.receive(patience) for worker in workers]
            for row, worker, figures in zip(wave, workers, prepared, strict=True):
                later = {} if "error" in figures else worker.measure(deadline)
                yield row.labels | later | figures


class _Worker:
    def __init__(self, row: Row) -> None:
        context = multiprocessing.get_context("spawn")
        self._pipe, theirs = context.Pipe()
        self._process = context.Process(target=_serve, args=(row.prepare, theirs))
        self._process.start()
        theirs.close()

    def measure(self, deadline: float) -> Figures:
        self._pipe.send("measure")
        with contextlib.closing(self):
            return self.receive(deadline)

    def receive(self, deadline: float) -> Figures:
        try:
            if self._pipe.poll(max(deadline - time.monotonic(), 0)):
                return self._pipe.recv()
        except EOFError:
            return {"error": "its process ended"}
        self.close()
        return {"error": "out of time"}

    def close(self) -> None:
        self._process.kill()
        self._process.join()


def _serve(prepare: Callable[[], Measure], pipe: Connection) -> None:
    os.environ["XLA_PYTHON_CLIENT_PREALLOCATE"] = "false"  # The workers share one device.
    try:
        began = time.monotonic()
        measure = prepare()
        pipe.send({"prepare_seconds": time.monotonic() - began})
        pipe.recv()
        pipe.send(measure())
    except Exception as error:  # One row's failure is a result, and the others go on.
        pipe.send({"error": f"{type(error).__name__}: {error}"[:500]})
