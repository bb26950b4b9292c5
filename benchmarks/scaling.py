"""Speed, compile time and memory against the number of seeds, and memory along a run."""

import json
import sys
import tempfile
from collections import defaultdict
from pathlib import Path

from benchmarks import harness
from seail_jax import Config, Progress, train
from seail_jax.core.failures import reporting_failures
from seail_jax.training.timing import peak_memory

_SEEDS = ("1", "3", "8", "30")
_FIGURES = ("steps_per_second", "iteration_seconds", "compile_seconds", "host_bytes")


def measure_cells(env: str) -> list[dict[str, float]]:
    with tempfile.TemporaryDirectory() as folder:
        flags = ["--env", env, "--seeds", *_SEEDS, "--repeats", "5", "--no-phases", "--out", folder]
        harness.run_or_exit(sys.executable, "-m", "seail_jax", "benchmark", *flags)
        return json.loads(Path(folder, "benchmark.json").read_text())["cells"]


def memory_along_a_run(env: str, steps: int) -> dict[str, float]:
    """The peak after each quarter of a default run of one seed, with evaluation and saving."""
    peaks = {}

    def note(now: Progress) -> None:
        if now.steps and 4 * now.steps % now.total_steps == 0:
            peaks[f"host_bytes_at_{now.steps}"] = peak_memory()["host_bytes"]

    with tempfile.TemporaryDirectory() as folder:
        train(Config(env=env, seeds=1, steps=steps, out=folder), progress=note)
    return peaks


@reporting_failures()
def main() -> None:
    parser = harness.flag_parser(__doc__)
    parser.add_argument("--env", default="HalfCheetah-v4")
    parser.add_argument(
        "--steps", type=harness.count, default=2_000_000, help="length of the long run"
    )
    flags = parser.parse_args()
    figures = defaultdict(list)
    for _ in range(flags.rounds):
        for cell in measure_cells(flags.env):
            for name in _FIGURES:
                figures[f"{name} {cell['seeds']}"].append(cell[name])
    harness.record(
        flags.out / f"scaling-{flags.env}.json",
        figures,
        speed_8_over_1=harness.ratio(figures, "steps_per_second 8", "steps_per_second 1"),
        **{f"{n}_30_over_3": harness.ratio(figures, f"{n} 30", f"{n} 3") for n in _FIGURES[1:]},
        **memory_along_a_run(flags.env, flags.steps),
    )


if __name__ == "__main__":
    main()
