"""The loop around the jitted steps: advance, evaluate, log, save."""

import contextlib
import math
import time
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from seail_jax.config.task_sweep import rows_by_task
from seail_jax.core.batches import joined
from seail_jax.core.errors import InputError, InputWarning
from seail_jax.core.files import json_numbers
from seail_jax.core.success import successes
from seail_jax.diagnostics.evaluation import Scores
from seail_jax.networks.policy import Policy
from seail_jax.runs.folder import Row
from seail_jax.training import processes, recorder
from seail_jax.training.group import Group
from seail_jax.training.hardware import describe_devices
from seail_jax.training.job import Job
from seail_jax.training.precompiling import compiling_update
from seail_jax.training.results import MemberResult, Progress, Result
from seail_jax.training.signals import Interrupted, deferred_signals

Observer = Callable[[Progress], None]
Callback = Callable[[Row], None]


def run(
    job: Job,
    observer: Observer | None = None,
    callback: Callback | None = None,
    epilogue: Callable[[], None] | None = None,
) -> Result:
    """Trains `job` to its last iteration, in its run folder if it has one.

    Args:
        epilogue: Runs on process 0 at the end, while the folder is still claimed.
    """
    with contextlib.ExitStack() as resources:
        loop = _Loop(job, observer, callback, resources)
        signals = resources.enter_context(deferred_signals())
        loop.start()
        while loop.iteration < job.iterations:
            if stop := processes.largest(max(signals, default=0)):
                loop.checkpoint()
                raise Interrupted(stop, loop.steps)
            loop.advance()
        loop.checkpoint()
        result = loop.finish()
        if epilogue is not None:
            processes.on_leader(epilogue)
        return result


class _Loop:
    """One process's share of a job. Its groups hold that process's members only."""

    def __init__(
        self,
        job: Job,
        observer: Observer | None,
        callback: Callback | None,
        resources: contextlib.ExitStack,
    ) -> None:
        self._job, self._observer, self._callback = job, observer, callback
        self._resources, self._members = resources, job.members
        config, layout = job.config, job.setup.layout
        self._recorder = recorder.Recorder(job, layout, resources) if layout else None
        self._saved = self._recorder.resumes_at if self._recorder else None
        self._history = self._recorder.stored_rows if self._recorder else [[] for _ in job.members]
        self.iteration, rows = self._saved or 0, self._history[0]
        self._began = time.perf_counter() - (rows[-1]["seconds"] if rows else 0.0)
        self._eval_period = math.ceil(config.job.eval_every / config.rollout.batch_size)
        self._save_period = math.ceil(config.job.checkpoint_every / config.rollout.batch_size)
        self._scores: Scores | None = None
        self._advised = False

    @property
    def steps(self) -> int:
        return self.iteration * self._job.config.rollout.batch_size

    def start(self) -> None:
        """Starts each group, from the last checkpoint or with new states."""
        self._report()
        job, local = self._job, processes.local_members(len(self._members))
        self._groups = [
            Group(job, local[rows], self._resources, self.iteration)
            for rows in rows_by_task(job.config, [self._members[row] for row in local])
        ]
        if job.setup.layout and self._saved is not None:
            shapes = (job.config, job.algorithm, job.inputs, self._groups[0].first_episodes)
            checkpoint = recorder.restore(job.setup.layout, self._saved, *shapes)
            for group in self._groups:
                group.start(checkpoint)
            return
        with compiling_update(job):
            for group in self._groups:
                group.start()
            self._record(np.array([self._seconds()]), {})

    def advance(self) -> None:
        """Runs some iterations, but none beyond the next evaluation or checkpoint."""
        remaining = self._job.iterations - self.iteration
        most = min(
            remaining,
            self._eval_period - self.iteration % self._eval_period,
            self._save_period - self.iteration % self._save_period,
        )
        before = self._seconds()
        metrics = self._gather(lambda group: group.engine.advance(most, remaining))
        self._require_usable_steps(metrics)
        count = metrics["diverged"].shape[1]
        self.iteration += count
        self._record(np.linspace(before, self._seconds(), count + 1)[1:], metrics)
        if self.iteration % self._save_period == 0:
            self.checkpoint()

    def checkpoint(self) -> None:
        if self._recorder and self._saved != self.iteration:
            self._recorder.checkpoint(
                self.iteration, self._gather(lambda group: group.engine.carry)
            )
            self._saved = self.iteration

    def finish(self) -> Result:
        job, scores = self._job, self._scores or self._evaluate()
        diverged, policies = (
            self._gather(lambda group: group.engine.carry.state.diverged),
            self._policies(),
        )
        outcomes = [{"diverged": bool(x), **scores.of(row)} for row, x in enumerate(diverged)]
        seconds = self._seconds()
        if self._recorder:
            self._recorder.finish(self.steps, seconds, outcomes, scores.visited)
        members = [
            MemberResult(*self._members[row][1:], policies[row], metrics=self._history[row], **own)
            for row, own in enumerate(outcomes)
        ]
        folder = job.setup.layout and job.setup.layout.path
        return Result(members, folder, job.drawn.description.get("mean_return"), seconds)  # type: ignore[arg-type]

    def _require_usable_steps(self, metrics: dict[str, Any]) -> None:
        lost = metrics["blow_ups"] - metrics["bad_rewards"] - metrics["bad_starts"]
        advice = getattr(self._job.setup.simulators.training, "blow_up_advice", "")
        if (lost == self._job.config.rollout.batch_size).all():
            raise InputError(
                f"Every step of {self._job.algorithm.spec.name} gave an observation that is NaN "
                f"or infinite in float32, so there is nothing to learn from. {advice}".strip()
            )
        if advice and lost.any() and not self._advised:
            warnings.warn(f"Some steps blew up. {advice}", InputWarning, stacklevel=2)
            self._advised = True

    def _record(self, seconds: np.ndarray, metrics: dict[str, Any]) -> None:
        job = self._job
        if self.iteration == job.iterations or self.iteration % self._eval_period == 0:
            scores = self._evaluate()
            metrics["return"] = scores.deterministic.mean(axis=1, keepdims=True)
            metrics["sampled_return"] = scores.sampled.mean(axis=1, keepdims=True)
            if job.drawn.pairs:  # An expert imitates nothing.
                metrics["distance"] = scores.distances[:, None]
            for name, values in scores.measures.items():
                metrics[f"measure/{name}"] = values.mean(axis=1, keepdims=True)
            if self._recorder and job.keeps_snapshots:
                self._recorder.snapshot(self._policies())
        rows = self._rows(seconds, metrics)
        if self._recorder:
            self._recorder.log(rows)
        for member, kept, new in zip(self._members, self._history, rows, strict=True):
            kept.extend(new)
            if self._callback is not None:
                whose = {"member": member.name, "seed": member.seed, "point": member.point}
                for row in new:
                    self._callback(whose | row)
        self._report()

    def _rows(self, seconds: np.ndarray, metrics: dict[str, Any]) -> list[list[Row]]:
        """Each member's row for each of `seconds`. A metric with fewer columns fills the last."""
        size, first = self._job.config.rollout.batch_size, self.iteration + 1 - len(seconds)
        times = list(enumerate(seconds.round(3).tolist(), first))
        rows: list[list[Row]] = [
            [{"iteration": i, "steps": i * size, "seconds": time} for i, time in times]
            for _ in self._members
        ]
        for name, values in json_numbers(metrics).items():
            for member_rows, member_values in zip(rows, values, strict=True):
                for row, value in zip(member_rows[::-1], member_values[::-1], strict=False):
                    row[name] = value
        return rows

    def _evaluate(self) -> Scores:
        episodes = self._job.evaluation_episodes(self.iteration == self._job.iterations)
        self._scores = self._gather(lambda group: group.evaluate(episodes))
        return self._scores

    def _report(self) -> None:
        if self._observer is None:
            return
        job, simulators = self._job, self._job.setup.simulators
        where = (simulators.backend, describe_devices(), len(self._members))
        when = (self.steps, job.iterations * job.config.rollout.batch_size, self._seconds())
        mean_return = None if self._scores is None else float(self._scores.deterministic.mean())
        distance = None if self._scores is None else float(self._scores.distances.mean())
        measures = self._scores.measures if self._scores else {}
        succeeded = successes({name: values.ravel() for name, values in measures.items()})
        scores = (distance, float(np.mean(succeeded)) if succeeded else None)
        pairs = len(job.drawn.pairs[0]) if job.drawn.reference else None
        self._observer(Progress(*where, *when, mean_return, simulators.reason, *scores, pairs))

    def _policies(self) -> list[Policy]:
        return self._job.policies(self._gather(lambda group: group.engine.actor), self.iteration)

    def _gather(self, of_group: Callable[[Group], Any]) -> Any:
        """Joins each group's arrays, from every process, into arrays over all members."""
        first, *others = map(of_group, self._groups)
        local = joined([first, *others], axis=0) if others else first
        return processes.gather(local, len(self._members))

    def _seconds(self) -> float:
        return time.perf_counter() - self._began
