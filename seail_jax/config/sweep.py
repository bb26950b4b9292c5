"""The members of a job: each seed at each point of the hyperparameter grid."""

import itertools
import math
from typing import NamedTuple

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
