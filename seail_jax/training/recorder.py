"""What a job has done so far: in memory, and in its run folder if it has one."""

import contextlib
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from seail_jax.core.errors import InputError
from seail_jax.core.files import write_json
from seail_jax.demos import save_demonstrations
from seail_jax.runs import checkpoints
from seail_jax.runs.folder import Layout, Row
from seail_jax.runs.policy_files import write_policy
from seail_jax.runs.writer import MetricsLog, claim
from seail_jax.training import processes
from seail_jax.training.engine import Carry
from seail_jax.training.job import Job, layout_of
from seail_jax.training.results import Result


class Recorder:
    """Keeps metrics in memory. Its methods take arrays over all members, on every process."""

    def __init__(self, job: Job) -> None:
        self._job = job
        self.saved_iteration: int | None = None
        self.history: list[list[Row]] = [[] for _ in job.members]

    def log(self, first_iteration: int, seconds: np.ndarray, metrics: dict[str, Any]) -> None:
        """Adds a row for each of `seconds`. A metric with fewer columns fills the last rows."""
        rows = [
            [self._row(first_iteration + offset, time) for offset, time in enumerate(seconds)]
            for _ in self.history
        ]
        for name, values in metrics.items():
            for member_rows, member_values in zip(rows, values.tolist(), strict=True):
                for row, value in zip(member_rows[::-1], member_values[::-1], strict=False):
                    row[name] = value if math.isfinite(value) else None
        for kept, new in zip(self.history, rows, strict=True):
            kept.extend(new)
        self._store_rows(rows)

    def _row(self, iteration: int, seconds: float) -> Row:
        steps = iteration * self._job.config.rollout.batch_size
        return {"iteration": iteration, "steps": steps, "seconds": round(float(seconds), 3)}

    def _store_rows(self, rows: list[list[Row]]) -> None:
        """Without a folder, memory is the only store."""

    def restore(self, like: Carry) -> Carry | None:
        """The last checkpoint, if there is a folder that holds one."""
        return None

    def snapshot(self, iteration: int, carry: Carry) -> None:
        """Keeps the policies that were just evaluated, if there is a folder."""

    def checkpoint(self, iteration: int, carry: Carry) -> None:
        """Saves all that resuming needs, if there is a folder."""

    def finish(self, result: Result) -> None:
        """Saves the final evaluation, if there is a folder."""


class FolderRecorder(Recorder):
    """Also writes a run folder, from process 0."""

    def __init__(self, job: Job, layout: Layout) -> None:
        super().__init__(job)
        self._layout = layout
        self.saved_iteration = layout.last_checkpoint()
        if self.saved_iteration is not None:
            self.history = [layout.metrics(m)[: self.saved_iteration + 1] for m in job.members]
            if any(len(rows) <= self.saved_iteration for rows in self.history):
                raise InputError(f"Cannot resume {layout.path}: metrics.jsonl has lost rows.")
        processes.on_leader(self._open)

    def _open(self) -> None:
        files = map(self._layout.pairs_file, self._job.members)
        drawn = zip(files, self._job.pairs, strict=False)
        for file, demos in [(self._layout.ranked_file, self._job.ranked), *drawn]:
            if demos is not None and not file.exists():
                save_demonstrations(file, demos)
        self._log = MetricsLog(self._layout, self._job.config, self.history)

    def _store_rows(self, rows: list[list[Row]]) -> None:
        def write() -> None:
            self._layout.results_file.unlink(missing_ok=True)  # The run is no longer finished.
            self._log.append(rows)

        processes.on_leader(write)

    def restore(self, like: Carry) -> Carry | None:
        if self.saved_iteration is None:
            return None
        return checkpoints.restore(self._layout.checkpoints, self.saved_iteration, like)

    def snapshot(self, iteration: int, carry: Carry) -> None:
        def write() -> None:
            policies = self._job.policies(carry.state.reported_actor, iteration)
            for member, policy in zip(self._job.members, policies, strict=True):
                write_policy(self._layout.snapshot_file(member, policy.steps), policy)

        processes.on_leader(write)

    def checkpoint(self, iteration: int, carry: Carry) -> None:
        def write() -> None:
            self._log.sync()
            policies = self._job.policies(carry.state.reported_actor, iteration)
            for member, policy in zip(self._job.members, policies, strict=True):
                write_policy(self._layout.policy_file(member), policy)
            checkpoints.save(self._layout.checkpoints, iteration, carry)

        processes.on_leader(write)
        self.saved_iteration = iteration

    def finish(self, result: Result) -> None:
        members = [
            {
                "name": member.name,
                "seed": member.seed,
                "point": member.point,
                "values": member.values,
                "diverged": outcome.diverged,
                "returns": _finite_or_none(outcome.returns),
                "sampled_returns": _finite_or_none(outcome.sampled_returns),
            }
            for member, outcome in zip(self._job.members, result.members, strict=True)
        ]
        steps = result.members[0].policy.steps
        content = {"steps": steps, "seconds": round(result.seconds, 3), "members": members}
        processes.on_leader(lambda: write_json(self._layout.results_file, content))


@contextlib.contextmanager
def open_recorder(job: Job, resume: bool) -> Iterator[Recorder]:
    layout = layout_of(job.config)
    if layout is None:
        yield Recorder(job)
        return
    with contextlib.ExitStack() as stack:
        processes.on_leader(
            lambda: stack.enter_context(claim(layout, job.config, job.manifest(), resume))
        )
        yield FolderRecorder(job, layout)


def _finite_or_none(values: np.ndarray) -> list[float | None]:
    return [value if math.isfinite(value) else None for value in values.tolist()]
