"""The loop around the jitted steps: advance, evaluate, log, save."""

import contextlib
import math
import time
from collections.abc import Callable
from typing import Any

import numpy as np

from seail_jax.core.batches import take
from seail_jax.rollouts.evaluation import Evaluator, Scores, seed_keys
from seail_jax.rollouts.rollout import training_plan
from seail_jax.training import processes
from seail_jax.training.engine import Carry, make_advance, make_sampler
from seail_jax.training.job import Job, describe_devices, layout_of
from seail_jax.training.recorder import Recorder, open_recorder
from seail_jax.training.results import MemberResult, Progress, Result
from seail_jax.training.signals import Interrupted, deferred_signals

Observer = Callable[[Progress], None]


def run(job: Job, resume: bool, observer: Observer | None) -> Result:
    """Trains `job` to its last iteration, in its run folder if it has one."""
    with open_recorder(job, resume) as recorder:
        return run_recorded(job, recorder, observer)


def run_recorded(job: Job, recorder: Recorder, observer: Observer | None) -> Result:
    """Trains `job` from where `recorder` stands to its last iteration."""
    with contextlib.ExitStack() as resources:
        signals = resources.enter_context(deferred_signals())
        loop = _Loop(job, recorder, observer, resources)
        carry = loop.start()
        while loop.iteration < job.iterations:
            if stop := processes.largest(max(signals, default=0)):
                loop.checkpoint(carry)
                raise Interrupted(stop, loop.steps)
            carry = loop.advance(carry)
        loop.checkpoint(carry)
        return loop.finish(carry)


class _Loop:
    """One process's share of a job. Its `carry` holds that process's members only."""

    def __init__(
        self,
        job: Job,
        recorder: Recorder,
        observer: Observer | None,
        resources: contextlib.ExitStack,
    ) -> None:
        self._job, self._recorder, self._observer = job, recorder, observer
        config, history = job.config, recorder.history[0]
        self.iteration = recorder.saved_iteration or 0
        self._began = time.perf_counter() - (history[-1]["seconds"] if history else 0.0)
        self._local = processes.local_members(len(job.members))
        self._seeds = [job.members[index].seed for index in self._local]
        self._eval_period = math.ceil(config.job.eval_every / config.rollout.batch_size)
        self._save_period = math.ceil(config.job.checkpoint_every / config.rollout.batch_size)
        self._mean_return: float | None = None
        self._final_scores: Scores | None = None
        self._report()

        self._network = job.algorithm.network
        plan = training_plan(config.rollout, job.env.spec)
        self._sampler = make_sampler(
            job.env, self._network, plan, len(self._local), config.job.chunk_size
        )
        resources.callback(self._sampler.close)
        self._advance = make_advance(config.job, job.algorithm, self._sampler)
        self._resources = resources
        self._evaluators: dict[int, Evaluator] = {}

    @property
    def steps(self) -> int:
        return self.iteration * self._job.config.rollout.batch_size

    def start(self) -> Carry:
        """The carry of the last checkpoint, or a new one."""
        state = self._job.first_states(self._local)
        carry = Carry(state, self._sampler.start(seed_keys(self._seeds, 1, self.iteration)))
        if (saved := self._recorder.restore(carry)) is None:
            self._record(carry, np.array([self._seconds()]), {})
            return carry
        restored = take(saved, self._local)
        # A simulator that cannot save its state keeps the episodes that it has just begun.
        unsaved = isinstance(carry.episodes.physics, dict) and not carry.episodes.physics
        return restored._replace(episodes=carry.episodes) if unsaved else restored

    def advance(self, carry: Carry) -> Carry:
        """Runs some iterations, but none beyond the next evaluation or checkpoint."""
        most = min(
            self._job.iterations - self.iteration,
            self._eval_period - self.iteration % self._eval_period,
            self._save_period - self.iteration % self._save_period,
        )
        before = self._seconds()
        carry, metrics = self._advance(carry, most)
        count = metrics["diverged"].shape[1]
        self.iteration += count
        self._record(carry, np.linspace(before, self._seconds(), count + 1)[1:], metrics)
        if self.iteration % self._save_period == 0:
            self.checkpoint(carry)
        return carry

    def checkpoint(self, carry: Carry) -> None:
        if self._recorder.saved_iteration != self.iteration:
            self._recorder.checkpoint(self.iteration, self._gather(carry))

    def finish(self, carry: Carry) -> Result:
        job, state = self._job, self._gather(carry.state)
        scores = self._final_scores or self._evaluate(carry)
        policies = job.policies(state.reported_actor, self.iteration)
        members = [
            MemberResult(
                member.seed,
                member.point,
                member.values,
                policies[index],
                scores.deterministic[index],
                scores.sampled[index],
                bool(state.diverged[index]),
                self._recorder.history[index],
            )
            for index, member in enumerate(job.members)
        ]
        layout, demonstrated = layout_of(job.config), job.demonstrations.get("mean_return")
        result = Result(members, layout.path if layout else None, demonstrated, self._seconds())
        self._recorder.finish(result)
        return result

    def _record(self, carry: Carry, seconds: np.ndarray, metrics: dict[str, Any]) -> None:
        metrics = self._gather(metrics) if metrics else {}
        last = self.iteration == self._job.iterations
        if last or self.iteration % self._eval_period == 0:
            scores = self._evaluate(carry)
            self._final_scores = scores if last else None
            metrics["return"] = scores.deterministic.mean(axis=1, keepdims=True)
            metrics["sampled_return"] = scores.sampled.mean(axis=1, keepdims=True)
            if self._job.keeps_snapshots:
                self._recorder.snapshot(self.iteration, self._gather(carry))
        self._recorder.log(self.iteration + 1 - len(seconds), seconds, metrics)
        self._report()

    def _evaluate(self, carry: Carry) -> Scores:
        settings = self._job.config.job
        last = self.iteration == self._job.iterations
        episodes = settings.final_episodes if last else settings.eval_episodes
        if episodes not in self._evaluators:
            self._evaluators[episodes] = Evaluator(
                self._job.env, self._network, len(self._local), episodes, settings.chunk_size
            )
            self._resources.callback(self._evaluators[episodes].close)
        scores = self._gather(self._evaluators[episodes](carry.state.reported_actor, self._seeds))
        self._mean_return = float(scores.deterministic.mean())
        return scores

    def _report(self) -> None:
        if self._observer is not None:
            job = self._job
            total = job.iterations * job.config.rollout.batch_size
            where = (job.backend, describe_devices(), len(job.members))
            self._observer(Progress(*where, self.steps, total, self._seconds(), self._mean_return))

    def _gather(self, tree: Any) -> Any:
        return processes.gather(tree, len(self._job.members))

    def _seconds(self) -> float:
        return time.perf_counter() - self._began
