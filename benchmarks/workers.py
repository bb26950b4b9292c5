"""Steps a second of default SEAIL on the Gymnasium back end, on all cores and on one."""

import functools
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

from benchmarks import harness
from seail_jax.core.errors import InputError
from seail_jax.core.failures import reporting_failures


def speed(env: str, cores: set[int]) -> float:
    with tempfile.TemporaryDirectory() as folder:
        job = ["--env", env, "--backend", "gymnasium", "--seeds", "3"]
        flags = [*job, "--repeats", "1", "--no-phases", "--out", folder]
        command = [sys.executable, "-m", "seail_jax", "benchmark", *flags]
        if status := subprocess.call(command, preexec_fn=lambda: os.sched_setaffinity(0, cores)):
            sys.exit(status)
        (cell,) = json.loads(Path(folder, "benchmark.json").read_text())["cells"]
        return cell["steps_per_second"]


@reporting_failures()
def main() -> None:
    parser = harness.flag_parser(__doc__)
    parser.add_argument("--env", default="Ant-v4")
    flags = parser.parse_args()
    if not hasattr(os, "sched_setaffinity"):
        raise InputError("This benchmark needs Linux, to hold a job to one core.")
    cores = os.sched_getaffinity(0)
    choices = {"one core": {min(cores)}, "all cores": cores}
    contenders = {name: functools.partial(speed, flags.env, own) for name, own in choices.items()}
    figures = harness.alternate(contenders, flags.rounds)
    gain = harness.ratio(figures, "all cores", "one core")
    harness.record(flags.out / f"workers-{flags.env}.json", figures, all_over_one=gain)


if __name__ == "__main__":
    main()
