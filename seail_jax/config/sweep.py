"""The members of a job: each seed at each point of the hyperparameter grid."""

import itertools
from typing import NamedTuple

from seail_jax.config.runs import RunConfig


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
