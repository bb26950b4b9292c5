"""Sweeps over the task's own settings, in which each point has a task of its own."""

from bisect import bisect_left, bisect_right
from collections.abc import Sequence

from seail_jax.config.runs import AnyConfig, RunConfig
from seail_jax.config.sweep import Member, members


def sets_the_task(name: str) -> bool:
    """Whether a setting is built into the task, where the others are inputs of the algorithm."""
    return name.startswith(("robot.", "randomize."))


def sweeps_the_task(config: RunConfig) -> bool:
    return any(map(sets_the_task, config.sweep))


def task_configs(config: AnyConfig) -> list[AnyConfig]:
    """The settings of each of the job's tasks."""
    if not sweeps_the_task(config):
        return [config]
    return [config.override(member.values) for member in members(config)[:: config.seeds]]


def rows_by_task(config: RunConfig, chosen: Sequence[Member]) -> list[slice]:
    """Splits some of the job's members, in their usual order, into those of each task."""
    tasks = [member.point if sweeps_the_task(config) else 0 for member in chosen]
    return [slice(bisect_left(tasks, task), bisect_right(tasks, task)) for task in sorted({*tasks})]
