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
from seail_jax.core.success import successes
from seail_jax.diagnostics.evaluation import Evaluator, GaitEvaluator, Scores, make_evaluator
from seail_jax.envs.backends import native
from seail_jax.envs.protocols import HostEnv
from seail_jax.rollouts.rollout import training_plan
from seail_jax.rollouts.samplers import make_sampler
from seail_jax.runs import checkpoints, findings, robots
from seail_jax.runs.folder import Layout, Row
from seail_jax.runs.recorder import Recorder
from seail_jax.runs.writer import claim
from seail_jax.tracking.scored import Scored
from seail_jax.tracking.task import Tracking
from seail_jax.training import history, processes
from seail_jax.training.carry import Carry, as_stored, from_stored
from seail_jax.training.engines import Engine, make_engine
from seail_jax.training.hardware import describe_devices
from seail_jax.training.job import Job, init_arguments, own_settings, state_shapes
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
        engine = loop.start()
        while loop.iteration < job.iterations:
            if stop := processes.largest(max(signals, default=0)):
                loop.checkpoint(engine)
                raise Interrupted(stop, loop.steps)
            loop.advance(engine)
        loop.checkpoint(engine)
        result = loop.finish(engine)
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
        if layout is not None:
            processes.on_leader(lambda: self._claim(layout))
        self._saved = layout.last_checkpoint() if layout else None
        self._history = history.stored_rows(layout, self._members, self._saved)
        if layout is not None:
            processes.on_leader(lambda: self._open(layout))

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

    def start(self) -> Engine:
        """An engine that holds the last checkpoint, or new states."""
        self._report()
        job, config = self._job, self._job.config
        env, network = job.setup.simulators.training, job.algorithm.network
        plan = training_plan(config.rollout, env.spec)
        sampler = make_sampler(env, network, plan, len(self._local), config.job.chunk_size)
        self._resources.callback(sampler.close)
        episodes = job.first_episodes(sampler, self._local, self.iteration)
        if self._saved is not None:
            return make_engine(config.job, job.algorithm, sampler, self._restore(episodes))
        with compiling_update(job):
            carry = Carry(job.first_states(self._local), episodes)
            engine = make_engine(config.job, job.algorithm, sampler, carry)
            self._record(engine, np.array([self._seconds()]), {})
        return engine

    def advance(self, engine: Engine) -> None:
        """Runs some iterations, but none beyond the next evaluation or checkpoint."""
        remaining = self._job.iterations - self.iteration
        most = min(
            remaining,
            self._eval_period - self.iteration % self._eval_period,
            self._save_period - self.iteration % self._save_period,
        )
        before = self._seconds()
        metrics = self._gather(engine.advance(most, remaining))
        self._require_usable_steps(metrics)
        count = metrics["diverged"].shape[1]
        self.iteration += count
        self._record(engine, np.linspace(before, self._seconds(), count + 1)[1:], metrics)
        if self.iteration % self._save_period == 0:
            self.checkpoint(engine)

    def checkpoint(self, engine: Engine) -> None:
        if self._job.setup.layout is not None and self._saved != self.iteration:
            carry = self._gather(engine.carry)
            policies = self._job.policies(carry.state.reported_actor, self.iteration)
            self._write(lambda to: to.checkpoint(self.iteration, policies, as_stored(carry)))
            self._saved = self.iteration

    def finish(self, engine: Engine) -> Result:
        job, scores = self._job, self._scores or self._evaluate(engine)
        actor, diverged = self._gather((engine.actor, engine.carry.state.diverged))
        policies, seconds = job.policies(actor, self.iteration), self._seconds()
        outcomes: list[dict[str, Any]] = [
            {
                "diverged": bool(diverged[row]),
                "returns": scores.deterministic[row],
                "sampled_returns": scores.sampled[row],
                "blow_ups": int(scores.blow_ups[row]),
                "distance": float(scores.distances[row]),
                "measures": take(scores.measures, row),
            }
            for row in range(len(policies))
        ]
        self._write(lambda to: to.finish(self.steps, seconds, outcomes, scores.visited))
        members = [
            MemberResult(*self._members[row][1:], policies[row], metrics=self._history[row], **own)
            for row, own in enumerate(outcomes)
        ]
        folder = job.setup.layout and job.setup.layout.path
        return Result(members, folder, job.drawn.description.get("mean_return"), seconds)  # type: ignore[arg-type]

    def _claim(self, layout: Layout) -> None:
        folder = claim(layout, self._job.config, self._job.manifest(), self._job.setup.resume)
        self._require_lock = self._resources.enter_context(folder)

    def _open(self, layout: Layout) -> None:
        self._recorder = Recorder(layout, self._job.config, self._history)
        # These are written before the pairs, since resuming takes the pairs as a sign of them.
        findings.write(layout.view_file, self._job.drawn.view)
        if reference := self._job.drawn.reference:
            findings.write(layout.reference_file, reference)
        self._recorder.keep_pairs(self._job.drawn.pairs, self._job.drawn.ranked)
        if robot := self._job.setup.simulators.robot:
            robots.keep(layout, robot)

    def _restore(self, fresh: Any) -> Carry:
        job, layout = self._job, self._job.setup.layout
        assert layout is not None
        like = Carry(state_shapes(job.algorithm, init_arguments(job.config, job.inputs)), fresh)
        stored = checkpoints.restore(layout.checkpoints, self.iteration, as_stored(like))
        carry = take(
            from_stored(stored, self.steps, own_settings(job.config, job.inputs)), self._local
        )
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

    def _record(self, engine: Engine, seconds: np.ndarray, metrics: dict[str, Any]) -> None:
        job = self._job
        if self.iteration == job.iterations or self.iteration % self._eval_period == 0:
            scores = self._evaluate(engine)
            metrics["return"] = scores.deterministic.mean(axis=1, keepdims=True)
            metrics["sampled_return"] = scores.sampled.mean(axis=1, keepdims=True)
            if job.drawn.reference or isinstance(job.setup.simulators.robot, Tracking):
                metrics["distance"] = scores.distances[:, None]
            for name, values in scores.measures.items():
                metrics[f"measure/{name}"] = values.mean(axis=1, keepdims=True)
            if job.keeps_snapshots:
                policies = job.policies(self._gather(engine.actor), self.iteration)
                self._write(lambda recorder: recorder.snapshot(policies))
        size = job.config.rollout.batch_size
        rows = history.new_rows(len(self._members), self.iteration, size, seconds, metrics)
        self._write(lambda recorder: recorder.log(rows))
        for member, kept, new in zip(self._members, self._history, rows, strict=True):
            kept.extend(new)
            if self._callback is not None:
                whose = {"member": member.name, "seed": member.seed, "point": member.point}
                for row in new:
                    self._callback(whose | row)
        self._report()

    def _evaluate(self, engine: Engine) -> Scores:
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
        self._scores = self._gather(evaluator(engine.actor, self._seeds, job.drawn.reference))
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

    def _write(self, action: Callable[[Recorder], None]) -> None:
        """Process 0 writes the run folder, if there is one. Every process must call this."""

        def write() -> None:
            self._require_lock()
            action(self._recorder)

        if self._job.setup.layout is not None:
            processes.on_leader(write)

    def _gather(self, tree: Any) -> Any:
        return processes.gather(tree, len(self._members))

    def _seconds(self) -> float:
        return time.perf_counter() - self._began
