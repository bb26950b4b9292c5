"""Parity, throughput and a sweep of seeds on this machine's accelerator, within a time limit.

It needs no network and no installation. Each row is written as soon as it is measured.
"""

import argparse
import json
import os
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from benchmarks import harness
from benchmarks.accelerator import parity, sweep, throughput
from benchmarks.accelerator.workers import Figures, Row, measured
from seail_jax import Config
from seail_jax.core.failures import reporting_failures
from seail_jax.core.files import json_numbers, write_json
from seail_jax.core.machine import usable_cores
from seail_jax.robot.files import read_model_files
from seail_jax.training.hardware import describe_machine

_CHEETAH = "HalfCheetah-v4"
_BEETLE = harness.HERE.parent / "examples" / "robot" / "beetle.xml"
_SWEEP_SHARE = 0.4  # Of the time limit.
_SHORT = {"rollout.envs": 4, "rollout.length": 5, "job.final_episodes": 1, "job.eval_episodes": 1}


def robot_settings(path: Path) -> Figures:
    """The flags that the docs recommend for a robot on MJX."""
    keyframe = "0" if read_model_files(str(path)).model.nkey else None
    return {
        "env": str(path),
        "robot.keyframe": keyframe,
        "simulator.draft_contacts": True,
        "simulator.mjx_contacts": 8,
    }


def rows(robot: Path, short: bool) -> Iterator[Row]:
    """In order of worth, since the last may miss the time limit."""
    tasks = {_CHEETAH: {"env": _CHEETAH}, "robot": robot_settings(robot)}

    def job(task: str, backend: str, preset: str, seeds: int) -> tuple[Figures, Config]:
        config = Config(backend=backend, preset=preset, seeds=seeds)
        config = config.override(tasks[task] | (_SHORT if short else {}))
        labels = {"task": task, "backend": backend, "preset": preset, "seeds": seeds}
        return labels | {"simulations": seeds * config.rollout.envs}, config

    for task in ["robot"] if short else tasks:
        config = job(task, "mjx", "wide", 1)[1]
        yield Row(
            {"row": "parity", "task": task}, partial(parity.physics, config, 40 if short else 200)
        )
    config = job(_CHEETAH, "mujoco", "fast", 1)[1]
    yield Row({"row": "update parity", "task": _CHEETAH}, partial(parity.update, config))

    sizes = [("wide", 32), ("wide", 1), ("wide", 8), ("fast", 32)]
    for preset, seeds in sizes[1:2] if short else sizes:
        for task in ["robot"] if short else tasks:
            for backend in ("mjx", "mujoco"):
                labels, config = job(task, backend, preset, seeds)
                yield Row({"row": "training"} | labels, partial(throughput.training, config))
                yield Row({"row": "physics"} | labels, partial(throughput.physics, config))


def sweep_row(short: bool) -> Row:
    config = Config(env=_CHEETAH, preset="wide", seeds=32, steps=1_500_000)
    if short:
        config = config.override(_SHORT | {"seeds": 2, "steps": 100})
    labels = {"row": "sweep", "task": _CHEETAH, "seeds": config.seeds, "steps": config.steps}
    return Row(labels, partial(sweep.launch, config, time.time()))


@reporting_failures()
def main() -> None:
    began = time.monotonic()
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--robot", type=Path, default=_BEETLE, help="an MJCF file, such as A1's")
    parser.add_argument("--minutes", type=float, default=9, help="the time limit")
    parser.add_argument("--short", action="store_true", help="a few tiny rows, as a check")
    parser.add_argument("--out", type=Path, default=Path("benchmark"), help="folder for the JSON")
    flags = parser.parse_args()

    os.environ["XLA_PYTHON_CLIENT_PREALLOCATE"] = "false"  # The workers need the device's memory.
    os.environ["JAX_ENABLE_COMPILATION_CACHE"] = "false"
    planned, limit = list(rows(flags.robot, flags.short)), 60 * flags.minutes
    robot = read_model_files(str(flags.robot)).model.names.partition(b"\0")[0].decode()
    content = {"format_version": 1, **describe_machine(), "robot": robot}
    done: list[Figures] = []

    def record(results: Iterator[Figures]) -> None:
        for figures in results:
            done.append(json_numbers(figures))
            print(json.dumps(done[-1]), flush=True)
            seconds = time.monotonic() - began
            write_json(flags.out / "accelerator.json", content | {"seconds": seconds, "rows": done})

    record(measured(planned, usable_cores(), began + (1 - _SWEEP_SHARE) * limit))
    record(measured([sweep_row(flags.short)], 1, began + limit))
    if failed := [row for row in done if "error" in row or row.get("passed") is False]:
        raise SystemExit(f"{len(failed)} of {len(done)} rows failed or missed their tolerance.")


if __name__ == "__main__":
    main()
