"""How a command-line program fails: with one line and an exit code."""

import contextlib
import sys
import warnings
from collections.abc import Iterator
from typing import Any, NoReturn

from seail_jax.core.errors import InputError, InputWarning
from seail_jax.core.text import printable


@contextlib.contextmanager
def reporting_failures() -> Iterator[None]:
    """Shows warnings and failures as one line each, and exits on a failure."""
    try:
        with warnings.catch_warnings(action="default", category=InputWarning):
            warnings.showwarning = _show_warning
            yield
    except InputError as error:
        _fail(f"error: {error}", 2)
    except BrokenPipeError:  # The reader, such as `head`, has all that it wants.
        sys.stdout = sys.stderr
        sys.exit(1)
    except OSError as error:
        place = f": {error.filename}" if error.filename else ""
        _fail(f"error: {error.strerror or error}{place}", 1)
    except MemoryError:
        _fail("error: Out of memory. Lower --seeds, --episodes or the rollout's size.", 1)
    except KeyboardInterrupt as stop:
        _fail(str(stop) or "Interrupted.", 128 + getattr(stop, "signal_number", 2))


def _show_warning(message: Warning | str, *details: Any, **more: Any) -> None:
    print(printable(f"warning: {message}"), file=sys.stderr)


def _fail(message: str, code: int) -> NoReturn:
    print(printable(message), file=sys.stderr)
    sys.exit(code)
