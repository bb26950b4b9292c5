"""Default SEAIL on Gymnasium's half_cheetah.xml as a plain MJCF file, and as the built-in task."""

import functools
import tempfile
from pathlib import Path

from benchmarks import harness
from seail_jax import Config, save_demonstrations
from seail_jax.core.startup import dispatch_inline
from seail_jax.envs.tasks.locomotion import model_file
from seail_jax.runs import bundled
from seail_jax.training.timing import Bench

_TASK = "HalfCheetah-v4"


def steps_per_second(bench: Bench) -> float:
    return bench.steps / bench.advance()


def main() -> None:
    flags = harness.flag_parser(__doc__).parse_args()
    dispatch_inline()
    model = model_file("half_cheetah.xml")
    with tempfile.TemporaryDirectory() as folder:
        save_demonstrations(demos := Path(folder, "demos.npz"), bundled.demonstrations(_TASK))
        settings = {"demos": demos, "robot.hidden_positions": 1, "robot.reset_noise": 0.1}
        benches = {
            "built in": Bench(Config(env=_TASK)),
            "mjcf": Bench(Config(env=str(model)).override(settings)),
        }
    for bench in benches.values():
        bench.advance()  # Compiles.
    contenders = {name: functools.partial(steps_per_second, x) for name, x in benches.items()}
    figures = harness.alternate(contenders, flags.rounds)
    ratio = harness.ratio(figures, "mjcf", "built in")
    harness.record(flags.out / f"robot-{_TASK}.json", figures, mjcf_over_built_in=ratio)


if __name__ == "__main__":
    main()
