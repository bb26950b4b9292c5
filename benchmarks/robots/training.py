"""Timing one seed of `seail train`, and the command that every robot benchmark shares."""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from benchmarks.robots import tables
from seail_jax.core.files import json_numbers, write_json
from seail_jax.training.hardware import describe_machine

SEAIL = (sys.executable, "-m", "seail_jax")


def timed_training(flags: Sequence[Any], seed: int, run: Path) -> dict[str, Any]:
    """From its launch, with an empty compilation cache. A run that was timed is not repeated."""
    if not (file := run / "cost.json").exists():
        write_json(file, _cost(flags, seed, run))
    return json.loads(file.read_text())


def _cost(flags: Sequence[Any], seed: int, run: Path) -> dict[str, Any]:
    words = ["train", "--seeds", 1, "--seed", seed, "--out", run, *flags]
    with tempfile.TemporaryDirectory() as cache:
        began, environment = time.perf_counter(), os.environ | {"JAX_COMPILATION_CACHE_DIR": cache}
        process = subprocess.Popen([*SEAIL, *map(str, words)], env=environment)
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - began
    if status:
        sys.exit(1)  # It has said why.
    return {
        "steps": json.loads((run / "results.json").read_text())["steps"],
        "seconds": round(seconds, 1),
        "cpu_seconds": round(usage.ru_utime + usage.ru_stime, 1),
        "peak_bytes": usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024),
    }


def command(
    name: str,
    description: str | None,
    cases: Mapping[str, Any],
    measure: Callable[[Any, int, list[str], Path], dict[str, Any]],
    render: Callable[[Path], dict[str, str]],
) -> None:
    """Measures each case and seed that has no JSON file yet, and prints the tables."""
    parser = argparse.ArgumentParser(description=description, allow_abbrev=False)
    parser.add_argument("--cases", nargs="*", choices=cases, default=list(cases))
    parser.add_argument("--seeds", nargs="+", type=int, default=[0, 1, 2])
    parser.add_argument("--variant", default="default", help="a name for the further flags")
    parser.add_argument("--out", type=Path, default=Path("benchmark", name), help="for the JSON")
    parser.add_argument("--runs", type=Path, default=Path("runs", name), help="for run folders")
    parser.add_argument("--page", type=Path, help="a Markdown page whose tables to rewrite")
    options, flags = parser.parse_known_args()
    if flags and options.variant == "default":
        parser.error(f"name the flags {' '.join(flags)} with --variant")
    for case in options.cases:
        for seed in options.seeds:
            stem = f"{case}-{options.variant}-{seed}"
            if not (file := options.out / f"{stem}.json").exists():
                labels = {"case": case, "variant": options.variant, "flags": flags, "seed": seed}
                figures = measure(cases[case], seed, flags, options.runs / stem)
                content = {"format_version": 1, **describe_machine(), **labels, **figures}
                write_json(file, json_numbers(content))
    rendered = render(options.out)
    if options.page:
        options.page.write_text(tables.filled(options.page.read_text("utf-8"), rendered), "utf-8")
    print(*rendered.values(), sep="\n\n")
