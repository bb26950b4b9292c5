"""Giving a sweep's points their tasks, and refusing one whose points would be identical."""

import dataclasses
from collections.abc import Callable
from typing import Any

import jax
import numpy as np

from seail_jax.algorithms.imitation import algorithm
from seail_jax.algorithms.influence import CONSTANT, Causes, joined, output_causes
from seail_jax.config.runs import Config
from seail_jax.config.task_sweep import sets_the_task
from seail_jax.core.batches import take
from seail_jax.core.errors import InputError
from seail_jax.core.randomness import threefry
from seail_jax.methods.components import Components
from seail_jax.methods.registry import find_method
from seail_jax.training.engines import learn
from seail_jax.training.job import Job, init_arguments, init_member
from seail_jax.training.precompiling import blank_rollout


def with_own_tasks(job: Job, components: Components | None) -> Job:
    """`job` with an algorithm for each point's task, whose known dynamics are built into it."""
    assert isinstance(job.config, Config)
    by_point = (
        dataclasses.replace(
            job,
            setup=job.setup._replace(simulators=own),
            algorithm=algorithm(job.config, own, components),
        )
        for own in job.setup.simulators.by_point
    )
    return dataclasses.replace(job, by_point=tuple(by_point))


def require_distinct_points(job: Job) -> None:
    """A run that is resumed keeps its sweep."""
    config = job.config
    if job.setup.earlier or not config.sweep:
        return
    for name, values in config.sweep.items():
        if len(np.unique(np.array(values, np.float32))) < len(values):
            raise InputError(f"The sweep over {name} has the same value twice.")
    if unused := _unused_by_the_task(job) or unused_settings(job):
        recipe = "`seail expert`"
        if isinstance(config, Config):
            recipe = f"--method {config.method}, --learner {config.learner}, its data"
        raise InputError(
            f"This job does not use {' or '.join(unused)}, with {recipe} and its other settings. "
            "The points of that sweep would be identical, so leave it out."
        )


def unused_settings(job: Job) -> list[str]:
    """The swept settings that reach neither the policy nor the reward, in the traced algorithm."""
    arguments = take(jax.tree.map(np.asarray, init_arguments(job.config, job.inputs)), 0)
    causes = _filled(arguments, CONSTANT)
    causes["swept"] = {name: CONSTANT | {name} for name in arguments["swept"]}
    init = _Traced(lambda arguments: init_member(job.algorithm, arguments), arguments)
    state, metrics = init.causes(causes), {}
    if job.iterations:
        rollout = blank_rollout(job)
        update = _Traced(lambda *each: learn(job.algorithm, *each), init.shapes, rollout)
        earlier = None
        while state != earlier:  # A setting may take some iterations to arrive.
            played = joined([CONSTANT, *jax.tree.leaves(state.exploring_actor)])
            following, metrics = update.causes(state, _filled(rollout, played))
            earlier, state = state, jax.tree.map(frozenset.union, state, following)
    # Our own metrics report losses that have no weight, but a user's may be a method's purpose.
    is_own = isinstance(job.config, Config) and find_method(job.config).from_outside
    effects = (state.reported_actor, state.reward_state, metrics if is_own else ())
    used = joined(jax.tree.leaves(effects)) | {"mixture.optimality"}  # It draws the pairs.
    if "demos" in job.inputs and job.inputs["demos"].confidences is not None:
        used |= {"mixture.labelled_share"}
    return [name for name in job.config.sweep if name in arguments["swept"].keys() - used]


def _unused_by_the_task(job: Job) -> list[str]:
    """The swept settings of the task whose later values give no task that their first does not."""
    sweep, tasks = job.config.sweep, [own.practised for own in job.setup.simulators.by_point]
    points = list(zip(job.members[:: job.config.seeds], tasks, strict=False))
    return [
        name
        for name in filter(sets_the_task, sweep)
        if set(tasks) == {task for member, task in points if member.values[name] == sweep[name][0]}
    ]


class _Traced:
    """A function's trace, which maps trees of `Causes` as the function maps trees of arrays."""

    def __init__(self, function: Callable[..., Any], *arguments: Any) -> None:
        with threefry():
            self._program, self.shapes = jax.make_jaxpr(function, return_shape=True)(*arguments)

    def causes(self, *arguments: Any) -> Any:
        outputs = output_causes(self._program, jax.tree.leaves(arguments))
        return jax.tree.unflatten(jax.tree.structure(self.shapes), outputs)


def _filled(tree: Any, causes: Causes) -> Any:
    return jax.tree.map(lambda _: causes, tree)
