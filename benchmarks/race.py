"""Seconds from launch until a policy scores 90% of the expert, from 100 bundled pairs.

Each round is a new seed. Our clock includes compilation from an empty cache, and evaluation. The
peer's stands still while it is evaluated. A contender that is stopped counts as the time limit.
"""

import functools
import itertools
import json
import os
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from benchmarks import harness
from seail_jax import Config, Progress, bundled, train
from seail_jax.demos import sample_pairs

_EVAL_EVERY, _EVAL_EPISODES = 25_000, 5


def train_and_print(env: str, seed: int) -> None:
    """Our contender. It prints rows like those of the peer."""

    def report(now: Progress) -> None:
        if now.mean_return is not None:
            row = {"steps": now.steps, "clock": time.time(), "return": now.mean_return}
            print(json.dumps(row), flush=True)

    settings = {"job.eval_every": _EVAL_EVERY, "job.eval_episodes": _EVAL_EPISODES}
    train(Config(env=env, seed=seed, seeds=1, steps=10**9).override(settings), progress=report)


def finish(rows: Iterator[dict[str, float]], began: float, goal: float, limit: float) -> float:
    best = -float("inf")
    while True:
        row = next(rows)
        best, seconds = max(best, row.get("return", best)), row["clock"] - began
        if best >= goal or seconds >= limit:
            print(f"Best return {best:,.0f} of {goal:,.0f}, after {row['steps']:,} steps.")
            return min(seconds, limit)


def main() -> None:
    parser = harness.flag_parser(__doc__)
    parser.add_argument("--env", default="HalfCheetah-v4")
    parser.add_argument("--minutes", type=float, default=30, help="the time limit")
    parser.add_argument("--settings", nargs="+", default=["matched", "tuned"], help="the peer's")
    parser.add_argument("--contend", type=int, metavar="SEED", help="run our contender alone")
    harness.add_peer_flag(parser)
    flags = parser.parse_args()
    if flags.contend is not None:
        return train_and_print(flags.env, flags.contend)

    demos = bundled.demonstrations(flags.env)
    assert demos.episode_returns is not None
    rules = (0.9 * demos.episode_returns.mean(), 60 * flags.minutes)

    def ours(seeds: Iterator[int]) -> float:
        command = [sys.executable, "-m", "benchmarks.race", f"--env={flags.env}"]
        with tempfile.TemporaryDirectory() as cache:
            environment = os.environ | {"JAX_COMPILATION_CACHE_DIR": cache}
            began = time.time()
            with harness.json_lines(
                [*command, f"--contend={next(seeds)}"], env=environment
            ) as rows:
                return finish(rows, began, *rules)

    def theirs(environment: Path, settings: str, seeds: Iterator[int]) -> float:
        seed = next(seeds)
        options = {"env": flags.env, "settings": settings, "seed": seed}
        options |= {"eval_every": _EVAL_EVERY, "eval_episodes": _EVAL_EPISODES}
        with harness.peer(environment, sample_pairs(demos, 100, seed), **options) as rows:
            return finish(rows, time.time(), *rules)

    peers = {
        f"peer {name} seconds": functools.partial(theirs, flags.peer, name, itertools.count())
        for name in flags.settings
    }
    contenders = {"seail seconds": functools.partial(ours, itertools.count()), **peers}
    figures = harness.alternate(contenders, flags.rounds)
    sooner = min(harness.ratio(figures, name, "seail seconds") for name in peers)
    harness.record(flags.out / f"race-{flags.env}.json", figures, times_sooner=sooner)
    return None


if __name__ == "__main__":
    main()
