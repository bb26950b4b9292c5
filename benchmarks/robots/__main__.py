"""Trains robots on clips with `seail train`, and scores the exported files in plain MuJoCo.

Each case and seed gets a JSON file, and one that has its file is skipped. Further flags go to
`seail train`, and need a --variant that names them.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import mujoco
import numpy as np

from benchmarks import harness
from benchmarks.robots import tables
from benchmarks.robots.cases import CASES, Case
from benchmarks.robots.scoring import TRAVEL, Conditions, Player, score, travel
from experiments.data.folder import data_folder
from seail_jax import load_motion
from seail_jax.core.failures import reporting_failures
from seail_jax.core.files import json_numbers, write_json
from seail_jax.motion.cycles import playable
from seail_jax.robot.robot import read_robot
from seail_jax.training.hardware import describe_machine

_SEAIL = (sys.executable, "-m", "seail_jax")


def measure(case: Case, seed: int, flags: list[str], run: Path) -> dict[str, Any]:
    """One seed from its launch, with an empty compilation cache."""
    scene, clips = data_folder() / case.scene, [data_folder() / clip for clip in case.clips]
    with tempfile.TemporaryDirectory() as scratch:
        if case.on_motors:
            scene = _on_motors(scene, Path(scratch) / "motors.xml")
        train = ["train", "--env", scene, "--motion", *clips, *["--robot.steer"] * case.steer]
        train += ["--seeds", "1", "--seed", str(seed), "--out", run, *flags]
        began, cache = time.perf_counter(), {"JAX_COMPILATION_CACHE_DIR": f"{scratch}/cache"}
        process = subprocess.Popen([*_SEAIL, *map(str, train)], env=os.environ | cache)
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - began
        if status:
            sys.exit(1)  # It has said why.
        scores = scores_of(case, scene, run, seed)
    return {
        "steps": json.loads((run / "results.json").read_text())["steps"],
        "seconds": round(seconds, 1),
        "cpu_seconds": round(usage.ru_utime + usage.ru_stime, 1),
        "peak_bytes": usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024),
        **scores,
    }


def scores_of(case: Case, scene: Path, run: Path, seed: int) -> dict[str, Any]:
    """The first clip's own figures, and those of the run's export under each condition."""
    policy = run / "policy.onnx"
    harness.run_or_exit(*_SEAIL, "export", run, "--seed", str(seed), "--out", policy)
    clip = playable(load_motion(data_folder() / case.clips[0], scene), read_robot(str(scene)))
    own = dict(zip(TRAVEL, travel(clip.qpos, 1 / clip.fps), strict=True))
    strides = np.tile(clip.qpos[:-1], (20, 1))  # One alone has no clear rate.
    own |= Player(scene, policy, Conditions()).footfalls(strides)
    played = {
        name: score(Player(scene, policy, conditions), clip.qpos, clip.fps)
        for name, conditions in case.conditions.items()
    }
    return {"clip": own, "played": played}


def _on_motors(scene: Path, path: Path) -> Path:
    """The joints keep their own torque limits."""
    spec = mujoco.MjSpec.from_file(str(scene))
    for actuator in spec.actuators:
        actuator.set_to_motor()
        actuator.inheritrange, actuator.biasprm[:] = 0, 0
    for key in spec.keys:
        key.ctrl = [0.0] * len(spec.actuators)
    spec.compile()
    path.write_text(spec.to_xml())
    return path


@reporting_failures()
def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False)
    parser.add_argument("--cases", nargs="*", choices=CASES, default=list(CASES))
    parser.add_argument("--seeds", nargs="+", type=int, default=[0, 1, 2])
    parser.add_argument("--variant", default="default", help="a name for the further flags")
    parser.add_argument("--out", type=Path, default=Path("benchmark/robots"), help="for the JSON")
    parser.add_argument("--runs", type=Path, default=Path("runs/robots"), help="for run folders")
    parser.add_argument("--page", type=Path, help="a Markdown page whose tables to rewrite")
    options, flags = parser.parse_known_args()
    if flags and options.variant == "default":
        parser.error(f"name the flags {' '.join(flags)} with --variant")
    for case in options.cases:
        for seed in options.seeds:
            name = f"{case}-{options.variant}-{seed}"
            if not (file := options.out / f"{name}.json").exists():
                labels = {"case": case, "variant": options.variant, "flags": flags, "seed": seed}
                figures = measure(CASES[case], seed, flags, options.runs / name)
                content = {"format_version": 1, **describe_machine(), **labels, **figures}
                write_json(file, json_numbers(content))
    rendered = tables.render(tables.read(options.out))
    if options.page:
        options.page.write_text(tables.filled(options.page.read_text("utf-8"), rendered), "utf-8")
    print(*rendered.values(), sep="\n\n")


if __name__ == "__main__":
    main()
