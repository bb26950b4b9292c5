"""The loop around the jitted steps: advance, evaluate, log, save."""

import contextlib
import math
import time
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from seail_jax.core.batches import take
from seail_jax.core.errors import InputError, InputWarning
from seail_jax.core.files import json_numbers
from seail_jax.core.success import successes
from seail_jax.diagnostics.evaluation import Evaluator, GaitEvaluator, Scores, make_evaluator
from seail_jax.envs.backends import native
from seail_jax.envs.protocols import HostEnv
from seail_jax.networks.policy import Policy
from seail_jax.rollouts.rollout import training_plan
from seail_jax.rollouts.samplers import make_sampler
from seail_jax.runs.folder import Row
from seail_jax.tracking.scored import Scored
from seail_jax.tracking.task import Tracking
from seail_jax.training import processes, recorder
from seail_jax.training.carry import Carry
from seail_jax.training.engines import make_engine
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
    """One process's share of a job. Its engine holds that process's members only."""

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
        self._local = processes.local_members(len(self._members))
        self._seeds = [self._members[index].seed for index in self._local]
        self._eval_period = math.ceil(config.job.eval_every / config.rollout.batch_size)
        self._save_period = math.ceil(config.job.checkpoint_every / config.rollout.batch_size)
        self._evaluators: dict[int, Evaluator | GaitEvaluator] = {}
        self._scores: Scores | None = None
        self._advised = False

    @property
    def steps(self) -> int:
        return self.iteration * self._job.config.rollout.batch_size

    def start(self) -> None:
        """Makes the engine, from the last checkpoint or with new states."""
        self._report()
        job, config = self._job, self._job.config
        env, network = job.setup.simulators.training, job.algorithm.network
        plan = training_plan(config.rollout, env.spec)
        sampler = make_sampler(env, network, plan, len(self._local), config.job.chunk_size)
        self._resources.callback(sampler.close)
        episodes = job.first_episodes(sampler, self._local, self.iteration)
        if self._saved is not None:
            self._engine = make_engine(config.job, job.algorithm, sampler, self._restore(episodes))
            return
        with compiling_update(job):
            carry = Carry(job.first_states(self._local), episodes)
            self._engine = make_engine(config.job, job.algorithm, sampler, carry)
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
        metrics = self._gather(self._engine.advance(most, remaining))
        self._require_usable_steps(metrics)
        count = metrics["diverged"].shape[1]
        self.iteration += count
        self._record(np.linspace(before, self._seconds(), count + 1)[1:], metrics)
        if self.iteration % self._save_period == 0:
            self.checkpoint()

    def checkpoint(self) -> None:
        if self._recorder and self._saved != self.iteration:
            self._recorder.checkpoint(self.iteration, self._gather(self._engine.carry))
            self._saved = self.iteration

    def finish(self) -> Result:
        job, scores = self._job, self._scores or self._evaluate()
        diverged, policies = self._gather(self._engine.carry.state.diverged), self._policies()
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

    def _restore(self, fresh: Any) -> Carry:
        job, layout = self._job, self._job.setup.layout
        assert layout is not None
        carry = recorder.restore(
            layout, self.iteration, job.config, job.algorithm, job.inputs, fresh
        )
        carry = take(carry, self._local)
        # A simulator that cannot save its state keeps the episodes that it has just begun.
        unsaved = isinstance(job.setup.simulators.training, HostEnv) and not fresh.physics
        episodes = fresh if unsaved else carry.episodes._replace(starts=fresh.starts)
        return carry._replace(episodes=episodes)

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
            if job.drawn.reference or isinstance(job.setup.simulators.robot, Tracking):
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
        job, settings = self._job, self._job.config.job
        episodes = job.evaluation_episodes(self.iteration == job.iterations)
        if episodes not in self._evaluators:
            env, task = job.setup.simulators.evaluation, job.setup.simulators.robot
            if isinstance(task, Tracking):
                task = Scored.of(task)
                env = native.make(task.xml, job.config.simulator.threads, task=task)
            sizes = (len(self._local), episodes, settings.chunk_size)
            self._evaluators[episodes] = make_evaluator(env, job.algorithm.network, *sizes, task)
            self._resources.callback(self._evaluators[episodes].close)
        evaluator = self._evaluators[episodes]
        self._scores = self._gather(evaluator(self._engine.actor, self._seeds, job.drawn.reference))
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
        pairs = None if getattr(job.config, "motion", True) else len(job.drawn.pairs[0])
        self._observer(Progress(*where, *when, mean_return, simulators.reason, *scores, pairs))

    def _policies(self) -> list[Policy]:
        return self._job.policies(self._gather(self._engine.actor), self.iteration)

    def _gather(self, tree: Any) -> Any:
        return processes.gather(tree, len(self._members))

    def _seconds(self) -> float:
        return time.perf_counter() - self._began
