"""Checks and times this machine's GPU. Each part runs alone, and within its own time limit.

It needs no network and no installation. Each row is added to accelerator.jsonl as it comes.
"""

import argparse
import contextlib
import itertools
import json
import os
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import jax

from benchmarks import harness
from benchmarks.accelerator import learning, parity, throughput
from benchmarks.accelerator.workers import Figures, Measure, Row, measured
from seail_jax import Config
from seail_jax.core.errors import InputError, unknown_name
from seail_jax.core.failures import reporting_failures
from seail_jax.core.files import json_numbers
from seail_jax.core.machine import usable_cores
from seail_jax.robot.files import read_model_files
from seail_jax.training.hardware import describe_machine

_CHEETAH = "HalfCheetah-v4"
_LIBRARY_CLIPS = 32  # Over ten minutes of motion, which gets the recipe of a library.
_BYTES_FOR_A_SCALE = 2**31  # Of the memory that JAX may use. An H100 then has a scale of about 30.
_DRAFT_CONTACTS = {"simulator.draft_contacts": True, "simulator.mjx_contacts": 8}
_SHORT = {"rollout.envs": 4, "rollout.length": 5, "job.final_episodes": 1, "job.eval_episodes": 1}
_SHORT_LEARNING = _SHORT | {"steps": 40, "model.first_steps": 1, "model.horizon": 2}

Flags = argparse.Namespace


def _parity(flags: Flags) -> Iterator[Row]:
    for task in _tasks(flags):
        config = _job(flags, task, "mjx", "wide", 1)[1]
        measure = partial(parity.physics, config, 40 if flags.short else 200)
        yield Row({"row": "physics", "task": task}, measure)
    config = _job(flags, _CHEETAH, "mujoco", "fast", 1)[1]
    yield Row({"row": "update", "task": _CHEETAH}, partial(parity.update, config))


def _throughput(measure: Callable[[Config], Measure], flags: Flags) -> Iterator[Row]:
    """In order of worth, since the last may miss the time limit."""
    # Native MuJoCo would take minutes over 32 seeds of `wide`.
    sizes = [("mjx", "wide", 1), ("mujoco", "wide", 1), ("mjx", "wide", 32), ("mujoco", "fast", 32)]
    for size, task in itertools.product(sizes[:2] if flags.short else sizes, _tasks(flags)):
        labels, config = _job(flags, task, *size)
        yield Row(labels, partial(measure, config))


def _sweep(flags: Flags) -> Iterator[Row]:
    config = Config(env=_CHEETAH, backend=flags.backend, preset="wide", seeds=32, steps=1_500_000)
    if flags.short:
        config = config.override(_SHORT | {"seeds": 2, "steps": 100})
    labels = {"task": _CHEETAH, "backend": flags.backend, "seeds": config.seeds}
    yield Row(labels, partial(learning.sweep, config, time.time()))


def _library(flags: Flags) -> Iterator[Row]:
    config = Config(env=str(flags.robot), backend=flags.backend, seeds=1)
    config = config.override(_DRAFT_CONTACTS if flags.backend == "mjx" else {})
    config = config.override(_SHORT_LEARNING if flags.short else {})
    memory = (jax.devices()[0].memory_stats() or {}).get("bytes_limit", 0)
    scale = flags.scale or max(memory // _BYTES_FOR_A_SCALE, 1)
    clips = 2 if flags.short else _LIBRARY_CLIPS
    labels = {"task": "robot", "backend": flags.backend, "clips": clips, "scale": scale}
    yield Row(labels, partial(learning.library, config, clips, scale, time.time()))


PARTS: dict[str, Callable[[Flags], Iterator[Row]]] = {
    "parity": _parity,
    "training": partial(_throughput, throughput.training),
    "physics": partial(_throughput, throughput.physics),
    "sweep": _sweep,
    "library": _library,
}


def _tasks(flags: Flags) -> list[str]:
    return ["robot"] if flags.short else [_CHEETAH, "robot"]


def _job(flags: Flags, task: str, backend: str, preset: str, seeds: int) -> tuple[Figures, Config]:
    config = Config(env=task, backend=backend, preset=preset, seeds=seeds)
    if task == "robot":  # With the flags that the docs recommend for MJX.
        keyframe = "0" if read_model_files(str(flags.robot)).model.nkey else None
        robot = {"env": str(flags.robot), "robot.keyframe": keyframe}
        config = config.override(robot | _DRAFT_CONTACTS)
    config = config.override(_SHORT if flags.short else {})
    labels = {"task": task, "backend": backend, "preset": preset, "seeds": seeds}
    return labels | {"simulations": seeds * config.rollout.envs}, config


def _parse() -> Flags:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("parts", nargs="*", default=list(PARTS), help=f"any of {', '.join(PARTS)}; all by default")
    add("--robot", type=Path, default=harness.BEETLE, help="an MJCF file, such as A1's or G1's")
    add("--minutes", type=float, default=3, help="the time limit of each part")
    add("--backend", choices=("mjx", "mujoco"), default="mjx", help="of the sweep and the library")
    add("--scale", type=harness.count, help="of the library's batches; by the device's memory")
    add("--cpu", action="store_true", help="measure the CPU")
    add("--short", action="store_true", help="a few tiny rows, as a check")
    add("--out", type=Path, default=Path("benchmark"), help="folder for the rows")
    flags = parser.parse_args()
    if unknown := [part for part in flags.parts if part not in PARTS]:
        raise unknown_name("part", unknown[0], PARTS)
    return flags


def _append(file: Path, figures: Figures) -> None:
    line = json.dumps(json_numbers(figures))
    with file.open("a") as rows:
        print(line, file=rows)
    with contextlib.suppress(BrokenPipeError):  # The file is what counts, so the run goes on.
        print(line, flush=True)


@reporting_failures()
def main() -> None:
    began, flags = time.monotonic(), _parse()
    # The workers inherit these, and share the device's memory.
    os.environ["XLA_PYTHON_CLIENT_PREALLOCATE"] = "false"
    os.environ["JAX_ENABLE_COMPILATION_CACHE"] = "false"
    if flags.cpu:
        os.environ["JAX_PLATFORMS"] = "cpu"
        jax.config.update("jax_platforms", "cpu")
    elif jax.default_backend() == "cpu":
        raise InputError(
            "JAX is on the CPU. Install the `cuda` extra and unset JAX_PLATFORMS, or add --cpu."
        )
    robot = harness.robot_name(flags.robot)
    flags.out.mkdir(parents=True, exist_ok=True)
    file, failed = flags.out / "accelerator.jsonl", 0
    _append(file, {"format_version": 2, **describe_machine(), "robot": robot, "short": flags.short})
    for part in flags.parts:
        rows = list(PARTS[part](flags))
        for figures in measured(rows, usable_cores(), began + 60 * flags.minutes):
            _append(file, {"part": part} | figures)
            failed += "error" in figures or not figures.get("passed", True)
        began = time.monotonic()
    if failed:
        raise SystemExit(f"{failed} of the rows failed or missed their tolerance. See {file}.")


if __name__ == "__main__":
    main()
