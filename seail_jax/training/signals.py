"""Turning Ctrl-C and SIGTERM into a request to save and stop."""

import contextlib
import signal
import threading
from collections.abc import Iterator
from typing import Any


class Interrupted(KeyboardInterrupt):
    """Training stopped for a signal, after saving a checkpoint if it has a run folder."""

    def __init__(self, signal_number: int, steps: int) -> None:
        super().__init__(f"Stopped at step {steps:,}.")
        self.signal_number = signal_number


@contextlib.contextmanager
def deferred_signals() -> Iterator[list[int]]:
    """Yields a list that receives the first stop signal. A second one acts at once."""
    received: list[int] = []
    previous: dict[int, Any] = {}

    def put_back() -> None:
        for number, handler in previous.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)

    def defer(number: int, frame: Any) -> None:
        received.append(number)
        put_back()

    if threading.current_thread() is threading.main_thread():  # No other may set handlers.
        previous.update({n: signal.signal(n, defer) for n in (signal.SIGINT, signal.SIGTERM)})
    try:
        yield received
    finally:
        put_back()
