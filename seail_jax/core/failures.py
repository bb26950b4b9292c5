"""How a command-line program fails: with one line and an exit code."""

import contextlib
import functools
import os
import sys
import warnings
from collections.abc import Iterator
from typing import Any, NoReturn

from seail_jax.core.errors import InputError, InputWarning
from seail_jax.core.files import NO_SPACE
from seail_jax.core.text import printable


@contextlib.contextmanager
def reporting_failures() -> Iterator[None]:
    """Shows warnings and failures as one line each, and exits on a failure."""
    _silence_abandoned_writes()
    try:
        with warnings.catch_warnings(action="default", category=InputWarning):
            warnings.showwarning = _show_warning
            yield
            sys.stdout.flush()  # Redirected output can meet a full disk too.
    except InputError as error:
        _fail(f"error: {error}", 2)
    except BrokenPipeError:  # The reader, such as `head`, has all that it wants.
        sys.stdout = sys.stderr
        sys.exit(1)
    except OSError as error:
        if error.errno in NO_SPACE:
            _fail_for_lack_of_space(error)
        place = f": {error.filename}" if error.filename else ""
        _fail(f"error: {error.strerror or error}{place}", 1)
    except MemoryError:
        _fail("error: Out of memory. Lower --seeds, --episodes or --rollout.envs.", 1)
    except KeyboardInterrupt as stop:
        _fail(str(stop) or "Interrupted.", 128 + getattr(stop, "signal_number", 2))


@functools.cache
def _silence_abandoned_writes() -> None:
    """When a checkpoint fails, each of Orbax's unfinished writes prints a traceback of its own.

    Some do so after the error has been reported, so this lasts until the process ends.
    """
    show = sys.unraisablehook

    def show_unless_abandoned_write(unraisable: Any) -> None:
        if str(unraisable.exc_value) != "Event loop is closed":
            show(unraisable)

    sys.unraisablehook = show_unless_abandoned_write


def _fail_for_lack_of_space(error: OSError) -> NoReturn:
    try:
        sys.stdout.flush()
    except OSError:  # Otherwise Python tries again at exit, and prints that error too.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    _fail(
        f"error: Cannot write {error.filename or 'the output'}: {error.strerror}. What was saved "
        "before is intact. Free some space and run the command again (for training, add --resume).",
        1,
    )


def _show_warning(message: Warning | str, *details: Any, **more: Any) -> None:
    print(printable(f"warning: {message}"), file=sys.stderr)


def _fail(message: str, code: int) -> NoReturn:
    print(printable(message), file=sys.stderr)
    sys.exit(code)
