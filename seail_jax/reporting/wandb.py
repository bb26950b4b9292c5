"""Logging a job's metrics to Weights & Biases."""

import contextlib
import dataclasses
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from seail_jax.config.runs import RunConfig
from seail_jax.core.errors import InputError
from seail_jax.runs.folder import Row

_NOT_METRICS = ("member", "seed", "point", "iteration", "steps")


@contextlib.contextmanager
def wandb_callback(project: str, config: RunConfig) -> Iterator[Callable[[Row], None]]:
    """A callback for `train`. The job is one run there, with curves such as `seed_0/return`.

    That run begins with the first row, so a job that is refused leaves none behind.
    """
    try:
        import wandb
    except ImportError as error:
        raise InputError("--wandb needs the wandb package: add the `wandb` extra.") from error
    runs: list[Any] = []

    def begin() -> Any:
        try:
            run = wandb.init(
                project=project, name=Path(config.out or "").name, config=dataclasses.asdict(config)
            )
        except (wandb.errors.Error, ValueError) as error:
            raise InputError(f"Cannot log to Weights & Biases: {error}") from error
        run.define_metric("*", step_metric="steps")
        return run

    def log(row: Row) -> None:
        if not runs:
            runs.append(begin())
        metrics = {
            f"{row['member']}/{name}": float(value)
            for name, value in row.items()
            if name not in _NOT_METRICS and value is not None
        }
        runs[0].log({"steps": row["steps"], **metrics})

    try:
        yield log
    finally:
        for run in runs:
            run.finish()
