"""The entry point: picks a command, and turns failures into one line and an exit code."""

import contextlib
import importlib
import io
import sys
import warnings
from collections.abc import Iterator
from importlib import metadata
from typing import Any, NoReturn

from seail_jax.cli.jax_setup import collect_garbage_rarely, use_compilation_cache
from seail_jax.errors import InputError, InputWarning, unknown_name

# Each is a module of this package, with a `main(arguments)`.
_COMMANDS = {
    "train": "Learn policies from demonstrations, for many seeds in one job.",
    "eval": "Score a run's policies on the true reward.",
    "expert": "Train a demonstrator with PPO on the true reward.",
    "collect": "Record a policy's episodes as demonstrations.",
    "inspect": "Describe a demonstration file.",
    "report": "Make tables, plots and a web page from runs.",
    "video": "Film a policy.",
    "corruption": "Measure the variance and the outliers of corrupted states.",
    "benchmark": "Measure speed and memory, and recommend a sweep size.",
    "parity": "Compare MJX with native MuJoCo.",
}


def main(arguments: list[str] | None = None) -> None:
    arguments = sys.argv[1:] if arguments is None else arguments
    if isinstance(sys.stdout, io.TextIOWrapper):  # A user's path may not fit the locale.
        sys.stdout.reconfigure(errors="backslashreplace")
    with reporting_failures():
        _dispatch(arguments)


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


def _dispatch(arguments: list[str]) -> None:
    command, *rest = arguments or ["--help"]
    if command in ("-h", "--help"):
        lines = "\n".join(f"  {name:<11} {summary}" for name, summary in _COMMANDS.items())
        print(f"usage: seail COMMAND [--help] [OPTIONS]\n\n{lines}")
    elif command == "--version":
        print(metadata.version("seail-jax"))
    elif command in _COMMANDS:
        # As under `python -m`, `--env module:Env-v0` finds a module in the working folder.
        sys.path.append("")
        collect_garbage_rarely()
        use_compilation_cache()
        importlib.import_module(f"seail_jax.cli.{command}").main(rest)
    else:
        raise unknown_name("command", command, _COMMANDS)


def _show_warning(message: Warning | str, *details: Any, **more: Any) -> None:
    print(f"warning: {message}", file=sys.stderr)


def _fail(message: str, code: int) -> NoReturn:
    print(message, file=sys.stderr)
    sys.exit(code)
