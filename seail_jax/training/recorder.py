"""Keeping a job in its run folder, and taking it up from there."""

import contextlib
import functools
import io
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from seail_jax.config.runs import RunConfig
from seail_jax.config.sweep import Member
from seail_jax.core.errors import InputError
from seail_jax.core.files import atomic_write, json_numbers, write_json
from seail_jax.demos.native import save_demonstrations
from seail_jax.networks.policy import Policy
from seail_jax.runs import checkpoints, findings, robots
from seail_jax.runs.folder import Layout, Row
from seail_jax.runs.policy_files import write_policy
from seail_jax.runs.writer import MetricsLog, claim
from seail_jax.training import processes
from seail_jax.training.carry import Carry, as_stored, from_stored
from seail_jax.training.engines import AnyAlgorithm
from seail_jax.training.job import Job, init_arguments, own_settings, state_shapes


def _writes(method: Callable[..., None]) -> Callable[..., None]:
    """Runs `method` on process 0 alone, and only while that still holds the folder's lock."""

    @functools.wraps(method)
    def on_leader(self: "Recorder", *arguments: Any) -> None:
        def write() -> None:
            self._require_lock()
            method(self, *arguments)

        processes.on_leader(write)

    return on_leader


class Recorder:
    """Claims a job's folder until `resources` close. Every process must make every call.

    Sequences have an entry for each member.

    Attributes:
        resumes_at: The iteration of the checkpoint that the job starts from, if there is one.
        stored_rows: Each member's metrics up to there.
    """

    def __init__(self, job: Job, layout: Layout, resources: contextlib.ExitStack) -> None:
        self._job, self._layout, self._members = job, layout, job.members
        processes.on_leader(lambda: self._claim(resources))
        self.resumes_at = layout.last_checkpoint()
        self.stored_rows = [self._rows_up_to_checkpoint(member) for member in self._members]
        self._open()

    def _claim(self, resources: contextlib.ExitStack) -> None:
        folder = claim(self._layout, self._job.config, self._job.manifest(), self._job.setup.resume)
        self._require_lock = resources.enter_context(folder)

    def _rows_up_to_checkpoint(self, member: Member) -> list[Row]:
        if self.resumes_at is None:
            return []
        rows = self._layout.metrics(member)
        if len(rows) <= self.resumes_at:
            raise InputError(f"Cannot resume {self._layout.path}: metrics.jsonl has lost rows.")
        return rows[: self.resumes_at + 1]  # Later ones will be made again.

    @_writes
    def _open(self) -> None:
        job, layout, drawn = self._job, self._layout, self._job.drawn
        self._log = MetricsLog(layout, job.config, self.stored_rows)
        # These are written before the pairs, since resuming takes the pairs as a sign of them.
        findings.write(layout.view_file, drawn.view)
        if drawn.reference:
            findings.write(layout.reference_file, drawn.reference)
        pairs = zip(map(layout.pairs_file, self._members), drawn.pairs, strict=False)
        for file, demos in [(layout.ranked_file, drawn.ranked), *pairs]:
            if demos is not None and not file.exists():
                save_demonstrations(file, demos)
        if tasks := job.setup.simulators.tasks:
            robots.keep(layout, job.config, tasks)

    @_writes
    def log(self, rows: list[list[Row]]) -> None:
        self._layout.results_file.unlink(missing_ok=True)  # The run is no longer finished.
        self._log.append(rows)

    @_writes
    def snapshot(self, policies: Sequence[Policy]) -> None:
        for member, policy in zip(self._members, policies, strict=True):
            write_policy(self._layout.snapshot_file(member, policy.steps), policy)

    @_writes
    def checkpoint(self, iteration: int, carry: Carry) -> None:
        self._log.sync()
        policies = self._job.policies(carry.state.reported_actor, iteration)
        for member, policy in zip(self._members, policies, strict=True):
            write_policy(self._layout.policy_file(member), policy)
        checkpoints.save(self._layout.checkpoints, iteration, as_stored(carry))

    @_writes
    def finish(
        self, steps: int, seconds: float, outcomes: Sequence[dict[str, Any]], visited: np.ndarray
    ) -> None:
        """Saves the final evaluation: each member's figures, and observations that it met."""
        for member, observations in zip(self._members, visited, strict=True):
            # Writing to a real file, NumPy would report a full disk only as a count of items.
            np.save(array := io.BytesIO(), observations)
            with atomic_write(self._layout.visited_file(member)) as file:
                file.write(array.getvalue())
        entries = [m._asdict() | own for m, own in zip(self._members, outcomes, strict=True)]
        content = {"steps": steps, "seconds": round(seconds, 3), "members": entries}
        write_json(self._layout.results_file, json_numbers(content))


def restore(
    layout: Layout,
    iteration: int,
    config: RunConfig,
    algorithm: AnyAlgorithm,
    inputs: dict[str, Any],
    episodes: Any = None,
) -> Carry:
    """All members' states at a checkpoint.

    Args:
        episodes: Shaped like the stored ones. Without them training cannot go on, so the learner's
            state, whose shapes may depend on the task, is left out too.
    """
    states = state_shapes(algorithm, init_arguments(config, inputs))
    if episodes is None:
        states = states._replace(agent=states.agent._replace(learner=()))
    like = Carry(states, episodes)
    stored = checkpoints.restore(layout.checkpoints, iteration, as_stored(like))
    return from_stored(stored, iteration * config.rollout.batch_size, own_settings(config, inputs))
