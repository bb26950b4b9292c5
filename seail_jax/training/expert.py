"""`train_expert`: PPO on the true reward, keeping weaker policies from along the way."""

import functools
from typing import Any

import numpy as np

from seail_jax.algorithms.expert import ExpertAlgorithm
from seail_jax.config.runs import ExpertConfig
from seail_jax.config.sweep import members
from seail_jax.core.errors import InputError
from seail_jax.runs.folder import Layout, Row
from seail_jax.runs.policy_files import read_policy, write_policy
from seail_jax.training import loop
from seail_jax.training.job import Job
from seail_jax.training.results import Result
from seail_jax.training.setup import prepare
from seail_jax.training.sweeps import require_distinct_points

# Shares of the way from the worst evaluation to the final one, close to the paper's spacing.
_INTERMEDIATE_LEVELS = (0.2, 0.4, 0.6, 0.8)


def train_expert(
    config: ExpertConfig,
    *,
    resume: bool = False,
    env: Any = None,
    progress: loop.Observer | None = None,
    callback: loop.Callback | None = None,
) -> Result:
    """Trains demonstrators on the true reward. This is `seail expert`.

    The arguments are those of `train`. With a run folder, each seed also keeps four intermediate
    policies, weakest first.
    """
    config, setup = prepare(config, env, resume)
    if not (spec := setup.simulators.spec).has_reward:
        raise InputError(f"{spec.name} has no reward for an expert to learn. Use `seail train`.")
    algorithm = ExpertAlgorithm.of(config, setup.simulators.spec)
    job = Job(config, setup, algorithm, config.iterations, keeps_snapshots=True)
    require_distinct_points(job)
    epilogue = (
        functools.partial(_keep_intermediates, setup.layout, config) if setup.layout else None
    )
    return loop.run(job, progress, callback, epilogue)


def choose_intermediates(rows: list[Row]) -> list[Row]:
    """The evaluations before the last that lie nearest to each level, weakest first."""
    if not (scored := [row for row in rows if row.get("return") is not None]):
        return []
    *candidates, final = scored
    worst = min(row["return"] for row in (*candidates, final))
    chosen = []
    for level in _INTERMEDIATE_LEVELS[: len(candidates)]:
        target = worst + level * (final["return"] - worst)
        chosen.append(
            candidates.pop(np.argmin([abs(row["return"] - target) for row in candidates]))
        )
    return sorted(chosen, key=lambda row: row["return"])


def _keep_intermediates(layout: Layout, config: ExpertConfig) -> None:
    for member in members(config):
        for rank, row in enumerate(choose_intermediates(layout.metrics(member)), start=1):
            policy = read_policy(layout.snapshot_file(member, row["steps"]))
            write_policy(layout.policy_file(member, rank), policy)
