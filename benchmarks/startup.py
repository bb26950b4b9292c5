"""Seconds from launching `seail train` to the end of its first iteration, cold and warm.

Further flags go to `seail train`. Give their paths in full, since it runs in the checkout.
"""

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
from seail_jax.core.paths import is_robot


def first_iteration(flags: list[str], checkout: Path, cache: Path, cold: bool) -> float:
    if cold:
        shutil.rmtree(cache, ignore_errors=True)
    environment = os.environ | {"XDG_CACHE_HOME": str(cache)}
    environment.pop("JAX_COMPILATION_CACHE_DIR", None)
    with tempfile.TemporaryDirectory() as run:
        command = [sys.executable, "-m", "seail_jax", "train", *flags, "--out", run]
        metrics, began = Path(run, "seed_0", "metrics.jsonl"), time.perf_counter()
        with subprocess.Popen(
            command, cwd=checkout, env=environment, stdout=subprocess.DEVNULL
        ) as process:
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
    parser.add_argument("--against", type=Path, help="a checkout of another release to time too")
    flags, further = parser.parse_known_args()
    name = harness.robot_name(Path(flags.env)) if is_robot(flags.env) else flags.env
    train = ["--env", flags.env, *further]
    checkouts = {"": harness.HERE.parent} | ({"other ": flags.against} if flags.against else {})
    with tempfile.TemporaryDirectory() as folder:
        contenders = {
            whose + kind: functools.partial(
                first_iteration, train, checkout, Path(folder, f"{whose}cache"), kind == "cold"
            )
            for kind in ("cold", "warm")
            for whose, checkout in checkouts.items()
        }
        figures = harness.alternate(contenders, flags.rounds)
    ratios = {"warm_over_cold": harness.ratio(figures, "warm", "cold")}
    for kind in ("cold", "warm") if flags.against else ():
        ratios[f"{kind}_over_other"] = harness.ratio(figures, kind, f"other {kind}")
    harness.record(flags.out / f"startup-{name.replace(' ', '_')}.json", figures, **ratios)


if __name__ == "__main__":
    main()
