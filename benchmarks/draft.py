"""Seconds until a job's mean return is 90% of the bundled expert's, on stock and on draft physics.

Every evaluation is on the stock model. The clock includes those, and not compilation.
"""

import collections
import math

from benchmarks import harness
from seail_jax import Config, Progress, train
from seail_jax.core.failures import reporting_failures
from seail_jax.runs import bundled


def run(config: Config, expert_return: float) -> dict[str, float]:
    reached: list[Progress] = []

    def note(now: Progress) -> None:
        if not reached and (now.mean_return or -math.inf) >= 0.9 * expert_return:
            reached.append(now)

    result = train(config, progress=note)
    shares = [float(member.returns.mean() / expert_return) for member in result.members]
    return {
        "seconds to 90%": reached[0].seconds if reached else math.nan,
        "steps to 90%": reached[0].steps if reached else math.nan,
        "seconds": result.seconds,
        "final share": result.mean_return / expert_return,
        **{f"final share of seed {index}": share for index, share in enumerate(shares)},
    }


@reporting_failures()
def main() -> None:
    parser = harness.flag_parser(__doc__)
    parser.add_argument("--env", default="Hopper-v4")
    parser.add_argument("--steps", type=harness.count, default=1_000_000, help="for each seed")
    flags = parser.parse_args()
    returns = bundled.demonstrations(flags.env).episode_returns
    assert returns is not None
    base = Config(env=flags.env, backend="mujoco", steps=flags.steps)
    train(base.override({"steps": 1, "job.final_episodes": 1}))  # Compiles for both.
    figures = collections.defaultdict(list)
    for index in range(flags.rounds):
        for physics in ("stock", "draft"):
            config = base.override(
                {"seed": index * base.seeds, "simulator.draft": physics == "draft"}
            )
            for name, value in run(config, float(returns.mean())).items():
                figures[f"{physics} {name}"].append(value)
    harness.record(
        flags.out / f"draft-{flags.env}.json",
        figures,
        steps=flags.steps,
        sooner_to_90=harness.ratio(figures, "stock seconds to 90%", "draft seconds to 90%"),
        sooner_to_the_end=harness.ratio(figures, "stock seconds", "draft seconds"),
    )


if __name__ == "__main__":
    main()
