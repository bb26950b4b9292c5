"""The members of a job: each seed at each point of the hyperparameter grid."""

import itertools
import math
from typing import NamedTuple

from seail_jax.config.bounds import MOST_ITERATION_STEPS, MOST_SIMULATIONS, require_at_most
from seail_jax.config.runs import RunConfig
from seail_jax.core.errors import InputError

MOST_MEMBERS = 10_000


class Member(NamedTuple):
    """One training run within a job.

    Attributes:
        name: Its subfolder in the run folder.
        seed: Its random seed.
        point: The index of its grid point, with the last swept setting changing fastest.
        values: The swept settings at that point.
    """

    name: str
    seed: int
    point: int
    values: dict[str, float]


def check_job_size(config: RunConfig) -> None:
    """Refuses sizes that are each within their own limit, but too large together."""
    count, rollout, job = len(members(config)), config.rollout, config.job
    steps = "--rollout.envs times --rollout.length"
    require_at_most(steps, rollout.batch_size, MOST_ITERATION_STEPS)
    for flag, size in (
        ("--rollout.envs", rollout.envs),
        ("--job.eval-episodes", job.eval_episodes),
        ("--job.final-episodes", job.final_episodes),
    ):
        require_at_most(f"{flag} times the job's {count:,} runs", count * size, MOST_SIMULATIONS)


def members(config: RunConfig) -> list[Member]:
    """The job's members, in the order of the leading axis of its arrays."""
    points = math.prod(map(len, config.sweep.values()))
    if config.seeds * points > MOST_MEMBERS:
        grid = f" at each of {points:,} points of the sweep" * bool(config.sweep)
        raise InputError(
            f"A job holds at most {MOST_MEMBERS:,} runs, and this one has {config.seeds:,} "
            f"seeds{grid}. Split it into several jobs, each with its own --seed."
        )
    return [
        Member(
            f"point_{point}_seed_{seed}" if config.sweep else f"seed_{seed}",
            seed,
            point,
            dict(zip(config.sweep, values, strict=True)),
        )
        for point, values in enumerate(itertools.product(*config.sweep.values()))
        for seed in range(config.seed, config.seed + config.seeds)
    ]
