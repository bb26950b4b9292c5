"""Seconds from launching `seail train` to the end of its first iteration, cold and warm."""

import functools
import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks import harness
from seail_jax.core.failures import reporting_failures


def first_iteration(env: str, cache: Path, cold: bool) -> float:
    if cold:
        shutil.rmtree(cache, ignore_errors=True)
    environment = os.environ | {"XDG_CACHE_HOME": str(cache)}
    environment.pop("JAX_COMPILATION_CACHE_DIR", None)
    with tempfile.TemporaryDirectory() as run:
        command = [sys.executable, "-m", "seail_jax", "train", "--env", env, "--out", run]
        metrics, began = Path(run, "seed_0", "metrics.jsonl"), time.perf_counter()
        with subprocess.Popen(command, env=environment, stdout=subprocess.DEVNULL) as process:
            while not metrics.exists() or metrics.read_text().count("\n") < 2:  # Rows 0 and 1.
                if process.poll() is not None:  # It has said why.
                    sys.exit(process.returncode or "seail train ended before its first iteration.")
                time.sleep(0.02)
            seconds = time.perf_counter() - began
            process.kill()
    return seconds


@reporting_failures()
def main() -> None:
    parser = harness.flag_parser(__doc__)
    parser.add_argument("--env", default="HalfCheetah-v4")
    flags = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        launch = functools.partial(first_iteration, flags.env, Path(folder, "cache"))
        contenders = {"cold": lambda: launch(cold=True), "warm": lambda: launch(cold=False)}
        figures = harness.alternate(contenders, flags.rounds)
    share = harness.ratio(figures, "warm", "cold")
    harness.record(flags.out / f"startup-{flags.env}.json", figures, warm_over_cold=share)


if __name__ == "__main__":
    main()
