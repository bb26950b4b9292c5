"""What the benchmark scripts share: their flags, alternating rounds, the peer and the record."""

import argparse
import contextlib
import itertools
import json
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from seail_jax import Demonstrations
from seail_jax.core.files import json_numbers, write_json
from seail_jax.core.machine import usable_cores
from seail_jax.robot.files import read_model_files
from seail_jax.training.hardware import describe_machine

HERE = Path(__file__).resolve().parent
BEETLE = HERE.parent / "examples" / "robot" / "beetle.xml"
_SCRIPTS = "Scripts" if sys.platform == "win32" else "bin"


def count(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"needs a whole number from 1, not {text!r}")
    return int(text)


def flag_parser(description: str | None) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--rounds", type=count, default=3, help="runs of each contender")
    parser.add_argument("--out", type=Path, default=Path("benchmark"), help="folder for the JSON")
    return parser


def add_peer_flag(parser: argparse.ArgumentParser) -> None:
    default = HERE.parent / ".venv-peer"
    parser.add_argument("--peer", type=Path, default=default, help="the peer's environment")


def alternate(contenders: Mapping[str, Callable[[], float]], rounds: int) -> dict[str, list[float]]:
    """Each contender's figure in each round. A drift in the machine's speed reaches all alike."""
    figures: dict[str, list[float]] = {name: [] for name in contenders}
    for index in range(rounds):
        for name, contender in contenders.items():
            figures[name].append(contender())
            print(f"round {index + 1}  {name}: {figures[name][-1]:,.6g}", flush=True)
    return figures


def ratio(figures: Mapping[str, list[float]], above: str, below: str) -> float:
    """The median over the rounds of one contender's figure over another's."""
    return statistics.median(a / b for a, b in zip(figures[above], figures[below], strict=True))


def record(path: Path, figures: Mapping[str, list[float]], **conclusions: float) -> None:
    medians = {name: statistics.median(values) for name, values in figures.items()}
    for name, value in (medians | conclusions).items():
        print(f"{name:<45} {value:,.6g}")
    content = {"rounds": figures, "medians": medians, "conclusions": conclusions}
    write_json(path, json_numbers({"format_version": 1, **describe_machine(), **content}))


def robot_name(file: Path) -> str:
    """The model's own name, since a path would say nothing on another machine."""
    return read_model_files(str(file)).model.names.partition(b"\0")[0].decode()


def run_or_exit(*command: str | Path) -> None:
    """A command that fails has already said why."""
    if status := subprocess.call(command):
        sys.exit(status)


@contextlib.contextmanager
def peer(
    environment: Path, pairs: Demonstrations, **flags: Any
) -> Iterator[Iterator[dict[str, float]]]:
    """Runs `peer/gail.py`, whose rows it yields, and installs its environment if there is none."""
    python, installed = environment.absolute() / _SCRIPTS / "python", environment / ".installed"
    if not installed.exists():
        run_or_exit(sys.executable, "-m", "venv", environment)
        requirements = HERE / "peer" / "requirements.txt"
        run_or_exit(python, "-m", "pip", "install", "--quiet", "-r", requirements)
        installed.touch()
    with tempfile.TemporaryDirectory() as folder:
        np.savez(
            f"{folder}/pairs.npz", observations=pairs.observations, actions=pairs.arrays["actions"]
        )
        options = [f"--{name.replace('_', '-')}={value}" for name, value in flags.items()]
        command = [python, HERE / "peer" / "gail.py", "--pairs=pairs.npz", *options]
        with json_lines(command, cwd=folder) as rows:
            yield rows


def peer_speed(environment: Path, pairs: Demonstrations, **flags: Any) -> float:
    with peer(environment, pairs, **flags) as rows:
        timed = list(itertools.islice(rows, 4))  # The first round has start-up in it.
    return statistics.median(
        (now["steps"] - then["steps"]) / (now["clock"] - then["clock"])
        for then, now in itertools.pairwise(timed)
    )


def fastest_peer(environment: Path, pairs: Demonstrations, **flags: Any) -> dict[str, Any]:
    """`flags`, with the vector environment and the threads that suit the peer best."""
    setups = [
        {**flags, "vector": vector, "threads": threads}
        for vector, threads in (("dummy", 1), ("dummy", usable_cores()), ("subprocess", 1))
    ]
    fastest = max(setups, key=lambda setup: peer_speed(environment, pairs, **setup))
    print(f"The peer is fastest with {fastest}.", flush=True)
    return fastest


@contextlib.contextmanager
def json_lines(command: list[Any], **options: Any) -> Iterator[Iterator[dict[str, float]]]:
    """The objects that a process prints while it runs. It is stopped on leaving."""

    def rows() -> Iterator[dict[str, float]]:
        assert process.stdout is not None
        yield from (json.loads(line) for line in process.stdout if line.startswith("{"))
        log.seek(0)
        sys.exit(f"A contender ended early:\n{log.read()}")

    with (
        tempfile.TemporaryFile("w+") as log,
        subprocess.Popen(
            command, stdout=subprocess.PIPE, stderr=log, text=True, **options
        ) as process,
    ):
        try:
            yield rows()
        finally:
            process.kill()
