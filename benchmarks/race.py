"""Seconds from launch until a policy scores 90% of the expert, from 100 pairs.

Each round is a new seed. Our clock includes compilation from an empty cache, and evaluation. The
peer's stands still while it is evaluated. A peer that is stopped counts as the time that it was
given, which makes the ratio a lower bound.
"""

import collections
import json
import math
import os
import statistics
import sys
import tempfile
import time
from collections.abc import Iterator
from typing import NamedTuple

from benchmarks import harness
from seail_jax import Config, Progress, load_demonstrations, train
from seail_jax.core.failures import reporting_failures
from seail_jax.demos.selection import sample_pairs
from seail_jax.runs import bundled

_EVAL_EVERY, _EVAL_EPISODES = 50_000, 5
_RECIPES = ("matched", "tuned")


class Finish(NamedTuple):
    """Where a contender stood when it reached the goal or was stopped."""

    seconds: float
    steps: float
    best_return: float


def train_and_print(env: str, demos: str | None, seed: int) -> None:
    """Our contender. It prints rows like those of the peer."""

    def report(now: Progress) -> None:
        if now.mean_return is not None:
            row = {"steps": now.steps, "clock": time.time(), "return": now.mean_return}
            print(json.dumps(row), flush=True)

    config = Config(env=env, demos=demos, pairs=100, seed=seed, seeds=1, steps=10**9)
    settings = {"job.eval_every": _EVAL_EVERY, "job.eval_episodes": _EVAL_EPISODES}
    train(config.override(settings), progress=report)


def follow(rows: Iterator[dict[str, float]], began: float, goal: float, limit: float) -> Finish:
    best = -math.inf
    while True:
        row = next(rows)
        best, seconds = max(best, row.get("return", best)), row["clock"] - began
        if best >= goal or seconds >= limit:
            return Finish(min(seconds, limit), row["steps"], best)


def run_ours(seed: int, goal: float, limit: float) -> Finish:
    command = [sys.executable, "-m", "benchmarks.race", *sys.argv[1:], f"--contend={seed}"]
    with tempfile.TemporaryDirectory() as cache:
        began = time.time()
        environment = os.environ | {"JAX_COMPILATION_CACHE_DIR": cache}
        with harness.json_lines(command, env=environment) as rows:
            finish = follow(rows, began, goal, limit)
    if finish.best_return < goal:
        sys.exit(f"SEAIL was stopped at {finish.best_return:,.0f}, short of {goal:,.0f}.")
    return finish


@reporting_failures()
def main() -> None:
    parser = harness.flag_parser(__doc__)
    parser.add_argument("--env", default="HalfCheetah-v4")
    parser.add_argument("--demos", help="a file with episode returns; the default is bundled")
    parser.add_argument("--minutes", type=float, default=30, help="the time limit")
    parser.add_argument(
        "--enough", type=float, default=math.inf, help="stop the peer at this multiple of our time"
    )
    parser.add_argument(
        "--settings", nargs="+", choices=_RECIPES, default=_RECIPES, help="the peer's"
    )
    parser.add_argument("--contend", type=int, metavar="SEED", help="run our contender alone")
    harness.add_peer_flag(parser)
    flags = parser.parse_args()
    if flags.contend is not None:
        return train_and_print(flags.env, flags.demos, flags.contend)

    demos = load_demonstrations(flags.demos) if flags.demos else bundled.demonstrations(flags.env)
    if demos.episode_returns is None:
        sys.exit(f"{flags.demos} records no returns, so the race has no goal.")
    goal = 0.9 * demos.episode_returns.mean()
    setups = [
        harness.fastest_peer(flags.peer, sample_pairs(demos, 100, 0), env=flags.env, settings=name)
        for name in flags.settings
    ]
    figures: dict[str, list[float]] = collections.defaultdict(list)

    def note(contender: str, finish: Finish) -> None:
        print(f"{contender}: {finish}", flush=True)
        for name, value in finish._asdict().items():
            figures[f"{contender} {name}"].append(value)

    for seed in range(flags.rounds):
        note("seail", ours := run_ours(seed, goal, 60 * flags.minutes))
        limit = min(60 * flags.minutes, flags.enough * ours.seconds)
        scoring = {"seed": seed, "eval_every": _EVAL_EVERY, "eval_episodes": _EVAL_EPISODES}
        for setup in setups:
            pairs = sample_pairs(demos, 100, seed)
            with harness.peer(flags.peer, pairs, **setup, **scoring) as rows:
                note(f"peer {setup['settings']}", theirs := follow(rows, time.time(), goal, limit))
            limit = theirs.seconds  # Only the peer's better time counts.
        figures["times sooner"].append(limit / ours.seconds)
    sooner = statistics.median(figures["times sooner"])
    harness.record(flags.out / f"race-{flags.env}.json", figures, goal=goal, times_sooner=sooner)
    return None


if __name__ == "__main__":
    main()
