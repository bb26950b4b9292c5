"""Writing a run folder: one process at a time, and never over another run."""

import contextlib
import json
import os
import shutil
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from seail_jax.config.parsing import flatten
from seail_jax.config.runs import RunConfig
from seail_jax.config.sweep import Member, members
from seail_jax.core.errors import InputError
from seail_jax.core.files import atomic_write, write_json, writing_to
from seail_jax.runs.folder import Layout, Row, Run, open_run
from seail_jax.runs.lock import LOCK_NAME, locked

# Changing these does not change what the steps already taken have learnt.
_FREE_ON_RESUME = (
    "out",
    "steps",
    "model.annealing",  # It stretches with the steps.
    "demos",
    "motion",
    "mixture.suboptimal",
    "read.",
    "job.",
    "simulator.threads",
)
_LEFT_BY_A_FAILED_START = {LOCK_NAME, ".config.json.partial"}


@contextlib.contextmanager
def claim(
    layout: Layout, config: RunConfig, manifest: dict[str, Any], resume: bool
) -> Iterator[Callable[[], None]]:
    """Locks the folder for this run, and records its settings. A refusal changes nothing.

    Yields a check that the lock is still held.
    """
    path = layout.path
    if path.exists() and not path.is_dir():
        raise InputError(f"{path} is a file. Choose a new folder for --out.")
    if path.exists() and not layout.manifest_file.exists():
        _require_empty(path)
    path.mkdir(parents=True, exist_ok=True)
    with locked(path) as require_held:
        if layout.manifest_file.exists():
            if not resume:
                raise InputError(f"{path} already holds a run. Add --resume, or change --out.")
            run = open_run(path)
            _require_same_run(run, config, manifest)
            # The versions and hardware on record stay those that began the run.
            manifest = run.manifest | {
                name: manifest[name] for name in ("format_version", "choices", "config", "adjusted")
            }
        write_json(layout.manifest_file, manifest)
        yield require_held


def _require_empty(path: Path) -> None:
    if {entry.name for entry in path.iterdir()} - _LEFT_BY_A_FAILED_START:
        raise InputError(f"{path} is not empty and holds no run. Choose a new folder for --out.")


def _require_same_run(run: Run, config: RunConfig, manifest: dict[str, Any]) -> None:
    if run.manifest["kind"] != manifest["kind"]:
        raise InputError(f"{run.path} holds an {run.manifest['kind']} run.")
    stored, asked = flatten(run.config), flatten(config.unadjusted())
    for name in (*config.choices, *asked):  # A choice first, and not a default that followed it.
        value = asked[name]
        # Compared as text, since the order of a sweep's settings decides the order of members.
        free = name.startswith(_FREE_ON_RESUME) and name != "read.endings"
        if not free and repr(value) != repr(stored[name]):
            raise InputError(
                f"Cannot resume {run.path} with {name} = {value!r}: it has {stored[name]!r}."
            )
    if run.manifest["backend"] != manifest["backend"]:
        raise InputError(f"{run.path} was trained on the {run.manifest['backend']} back end.")
    done = run.last_checkpoint() or 0
    if config.iterations < done:
        steps = done * config.rollout.batch_size
        raise InputError(f"{run.path} has already taken {steps} steps; --steps cannot be lower.")


class MetricsLog:
    """Each member's rows, as JSON lines and for TensorBoard."""

    def __init__(self, layout: Layout, config: RunConfig, history: list[list[Row]]) -> None:
        """Starts from `history`, which drops any rows written after the last checkpoint."""
        self._layout = layout
        self._members = members(config)
        self._tensorboard = config.job.tensorboard
        for member, rows in zip(self._members, history, strict=True):
            with atomic_write(layout.metrics_file(member)) as file:
                file.write(_lines(rows))
            if self._tensorboard:
                shutil.rmtree(layout.tensorboard(member), ignore_errors=True)
                self._write_events(member, rows)

    def append(self, new_rows: list[list[Row]]) -> None:
        for member, rows in zip(self._members, new_rows, strict=True):
            path = self._layout.metrics_file(member)
            with writing_to(path), path.open("ab") as file:
                file.write(_lines(rows))
            if self._tensorboard:
                self._write_events(member, rows)

    def sync(self) -> None:
        """Forces the rows to disk. A checkpoint must never be ahead of them."""
        for member in self._members:
            path = self._layout.metrics_file(member)
            with writing_to(path), path.open("ab") as file:
                os.fsync(file.fileno())

    def _write_events(self, member: Member, rows: list[Row]) -> None:
        from seail_jax.runs.tensorboard import append_events  # Slow to import.

        with writing_to(folder := self._layout.tensorboard(member)):
            append_events(folder, rows)


def _lines(rows: list[Row]) -> bytes:
    return "".join(json.dumps(row, allow_nan=False) + "\n" for row in rows).encode()
