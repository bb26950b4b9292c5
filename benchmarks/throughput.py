"""Steps a second: our GAIL against the peer's, and default SEAIL against the bare physics."""

import functools
import statistics
from pathlib import Path

from benchmarks import harness, limits
from seail_jax import Config
from seail_jax.core.failures import reporting_failures
from seail_jax.training.timing import Bench

# The sizes of `matched` in `peer/gail.py`. The peer draws as many agent pairs as demonstrated
# ones, and has no gradient penalty.
MATCHED = {
    "method": "gail",
    "seeds": 1,
    "rollout.length": 200,
    "value.steps": 60,
    "value.gae_lambda": 0.97,
    "discriminator.steps": 10,
    "discriminator.batch_size": 100,
    "discriminator.gradient_penalty": 0.0,
}
_CALLS = 3


def our_speed(bench: Bench) -> float:
    return bench.steps / statistics.median(bench.advance() for _ in range(_CALLS))


def physics_speed(bench: Bench) -> float:
    return bench.steps / statistics.median(limits.bare_physics_seconds(bench) for _ in range(3))


@reporting_failures()
def main() -> None:
    parser = harness.flag_parser(__doc__)
    parser.add_argument("--env", default="HalfCheetah-v4")
    parser.add_argument("--motion", help="a clip, for the robot that --env names; needs --no-peer")
    parser.add_argument("--learner", help="in place of the default one")
    parser.add_argument("--no-peer", action="store_true", help="time default SEAIL alone")
    harness.add_peer_flag(parser)
    flags = parser.parse_args()

    if (flags.motion or flags.learner) and not flags.no_peer:
        parser.error("the peer has neither clips nor other learners, so add --no-peer")
    default = Config(env=flags.env, motion=flags.motion, backend="mujoco")
    default = default.override({"learner": flags.learner} if flags.learner else {})
    benches, contenders = {"seail": Bench(default)}, {}
    if not flags.no_peer:
        benches["gail"] = Bench(default.override(MATCHED))
        pairs = benches["gail"].job.drawn.pairs[0]
        setup = harness.fastest_peer(flags.peer, pairs, env=flags.env)
        contenders["peer steps/s"] = functools.partial(
            harness.peer_speed, flags.peer, pairs, **setup
        )
    for name, bench in reversed(benches.items()):  # Our GAIL runs right after the peer's.
        bench.advance()
        contenders[f"{name} steps/s"] = functools.partial(our_speed, bench)
        contenders[f"{name} physics steps/s"] = functools.partial(physics_speed, bench)

    figures = harness.alternate({**contenders, "matmul flop/s": limits.matmul_rate}, flags.rounds)
    conclusions = {
        "seail_cost_over_physics": harness.ratio(figures, "seail physics steps/s", "seail steps/s")
    }
    for name, bench in benches.items():
        if bench.config.learner != "trpo":
            continue
        flops = limits.update_flops(bench)
        physics, matmul = (figures[key] for key in (f"{name} physics steps/s", "matmul flop/s"))
        per_step = flops / bench.job.config.rollout.batch_size
        figures[f"{name} limit steps/s"] = [
            1 / (1 / steps + per_step / rate) for steps, rate in zip(physics, matmul, strict=True)
        ]
        conclusions[f"{name}_update_flops"] = flops
    if not flags.no_peer:
        for name, ours in (("gail", "gail"), ("physics", "gail physics"), ("limit", "gail limit")):
            ratio = harness.ratio(figures, f"{ours} steps/s", "peer steps/s")
            conclusions[f"{name}_over_peer"] = ratio
    label = f"{Path(flags.motion).stem}-{default.learner}" if flags.motion else flags.env
    harness.record(flags.out / f"throughput-{label}.json", figures, **conclusions)


if __name__ == "__main__":
    main()
