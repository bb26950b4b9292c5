"""Every command and public function in a new interpreter, on a small input and on ten times that.

The compilation cache starts empty, so a program is compiled by the first case that needs it.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks import harness
from benchmarks.accelerator.library import CLIP_SECONDS as GENERATED_SECONDS
from benchmarks.accelerator.library import generated_clips
from benchmarks.survey import cases
from seail_jax.core.failures import reporting_failures
from seail_jax.core.files import write_json
from seail_jax.robot.robot import read_robot
from seail_jax.training.hardware import describe_machine

FACTORS = (1, 10)
# From within, since a child's `ru_maxrss` is at least its parent's, and this process is large.
_PRINT_PEAK = """
import resource, sys
from seail_jax.core.machine import peak_host_bytes
unit = 1 if sys.platform == "darwin" else 1024
print(max(peak_host_bytes(), unit * resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss))
"""


def measure(source: str, folder: Path) -> dict[str, float]:
    """The cost of a new interpreter that runs `source`. The processes that it starts count too."""
    own = {"PYTHONPATH": str(harness.HERE.parent), "XDG_CACHE_HOME": str(folder)}
    environment = os.environ | own
    environment.pop("JAX_COMPILATION_CACHE_DIR", None)
    command = [sys.executable, "-c", f"{source}\n{_PRINT_PEAK}"]
    before, began = os.times(), time.perf_counter()
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    seconds, after = time.perf_counter() - began, os.times()
    if done.returncode:
        sys.exit(f"{source}\nfailed with:\n{done.stderr}")
    cpu = after.children_user + after.children_system
    return {
        "seconds": round(seconds, 2),
        "cpu_seconds": round(cpu - before.children_user - before.children_system, 2),
        "peak_bytes": int(done.stdout.split()[-1]),
    }


def write_clips(robot: Path, folder: Path) -> None:
    """Generated clips begin and end at rest, so they join into longer ones."""
    lengths = {"clip": cases.CLIP_SECONDS, "long": cases.LONG_CLIP_SECONDS}
    most = max(FACTORS) * max(lengths.values()) // GENERATED_SECONDS
    clips = generated_clips(read_robot(str(robot)), most)
    qpos, fps = np.concatenate([clip.qpos[:-1] for clip in clips]), clips[0].fps
    for name, seconds in lengths.items():
        for factor in FACTORS:
            frames = round(factor * seconds * fps)
            np.savez(folder / f"{name}{factor}.npz", qpos=qpos[:frames], fps=fps)


@reporting_failures()
def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--robot", type=Path, default=harness.BEETLE, help="a legged robot's file")
    parser.add_argument("--cases", nargs="*", choices=cases.CASES, default=list(cases.CASES))
    parser.add_argument("--out", type=Path, default=Path("benchmark"), help="folder for the JSON")
    flags = parser.parse_args()
    chosen = {"imports": cases.Case(cases.IMPORTS)} | cases.MAKERS
    chosen |= {name: cases.CASES[name] for name in flags.cases}
    rows: list[dict[str, object]] = []
    content = {"format_version": 1, **describe_machine(), "robot": harness.robot_name(flags.robot)}
    with tempfile.TemporaryDirectory() as scratch:
        write_clips(flags.robot, Path(scratch))
        robot = flags.robot.absolute().as_posix().replace("'", r"\'")
        for name, case in chosen.items():
            costs = [
                measure(case.source.format(n=case.size * x, x=x, robot=robot), Path(scratch))
                for x in (FACTORS if case.size else FACTORS[:1])
            ]
            print(f"{name}: {costs}", flush=True)
            rows.append({"case": name, "size": case.size, "unit": case.unit, "costs": costs})
            write_json(flags.out / "survey.json", content | {"rows": rows})


if __name__ == "__main__":
    main()
