"""The entry point: picks a command, and turns failures into one line and an exit code."""

import importlib
import io
import sys

from seail_jax.core.errors import unknown_name
from seail_jax.core.failures import reporting_failures
from seail_jax.core.startup import collect_garbage_rarely, use_compilation_cache
from seail_jax.core.version import VERSION

# Each is a module of this package, with a `main(arguments)`.
_COMMANDS = {
    "train": "Learn policies from demonstrations, for many seeds in one job.",
    "eval": "Score a run's policies by return and by imitation distance.",
    "expert": "Train a demonstrator with PPO on the true reward.",
    "collect": "Record a policy's episodes as demonstrations.",
    "inspect": "Describe a demonstration file.",
    "retarget": "Put motion capture on a robot, and write it as a clip.",
    "report": "Make tables, plots and a web page from runs.",
    "video": "Film a policy.",
    "export": "Write a policy as an ONNX file.",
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


def _dispatch(arguments: list[str]) -> None:
    command, *rest = arguments or ["--help"]
    if command in ("-h", "--help"):
        lines = "\n".join(f"  {name:<11} {summary}" for name, summary in _COMMANDS.items())
        print(f"usage: seail COMMAND [--help] [OPTIONS]\n\n{lines}")
    elif command == "--version":
        print(VERSION)
    elif command in _COMMANDS:
        # As under `python -m`, `--env module:Env-v0` finds a module in the working folder.
        sys.path.append("")
        collect_garbage_rarely()
        use_compilation_cache()
        importlib.import_module(f"seail_jax.cli.{command}").main(rest)
    else:
        raise unknown_name("command", command, _COMMANDS)
