"""Logging a job's metrics to Weights & Biases."""

import contextlib
from collections.abc import Callable, Iterator
from typing import Any

from seail_jax.config.files import manifest_of, read_json
from seail_jax.config.runs import RunConfig
from seail_jax.core.errors import InputError
from seail_jax.core.files import write_json
from seail_jax.core.paths import local_path
from seail_jax.runs.folder import Layout, Row

_NOT_METRICS = ("member", "seed", "point", "iteration", "steps")


@contextlib.contextmanager
def wandb_callback(project: str, config: RunConfig) -> Iterator[Callable[[Row], None]]:
    """A callback for `train`. The job is one run there, with curves such as `seed_0/return`.

    That run begins with the first row, so a job that is refused leaves none behind. Its id is kept
    in the run folder, so a resumed job continues it.
    """
    try:
        import wandb
    except ImportError as error:
        raise InputError("--wandb needs the wandb package: add the `wandb` extra.") from error
    runs: list[Any] = []

    def begin() -> Any:
        layout = Layout(local_path(config.out or ""))
        known = read_json(layout.wandb_file).get("id") if layout.wandb_file.exists() else None
        try:
            run = wandb.init(
                project=project,
                name=layout.path.name,
                config=manifest_of(config)["config"],
                id=known,
                resume="allow" if known else None,
                allow_val_change=True,  # A resumed job may have more steps.
            )
        except (wandb.errors.Error, ValueError) as error:
            raise InputError(f"Cannot log to Weights & Biases: {error}") from error
        write_json(layout.wandb_file, {"id": run.id})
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

    exit_code = 1
    try:
        yield log
        exit_code = 0
    finally:
        for run in runs:
            run.finish(exit_code=exit_code)
