"""A job's metrics, as a row for each member and iteration."""

from typing import Any

import numpy as np

from seail_jax.config.sweep import Member
from seail_jax.core.errors import InputError
from seail_jax.core.files import json_numbers
from seail_jax.runs.folder import Layout, Row


def stored_rows(
    layout: Layout | None, members: list[Member], iteration: int | None
) -> list[list[Row]]:
    """Each member's rows up to the checkpoint of `iteration`. Later ones will be made again."""
    if layout is None or iteration is None:
        return [[] for _ in members]
    history = [layout.metrics(member)[: iteration + 1] for member in members]
    if any(len(rows) <= iteration for rows in history):
        raise InputError(f"Cannot resume {layout.path}: metrics.jsonl has lost rows.")
    return history


def new_rows(
    members: int, last_iteration: int, batch_size: int, seconds: np.ndarray, metrics: dict[str, Any]
) -> list[list[Row]]:
    """A row for each of `seconds`. A metric with fewer columns than that fills the last rows."""
    times = list(enumerate(seconds.round(3).tolist(), last_iteration + 1 - len(seconds)))
    rows: list[list[Row]] = [
        [{"iteration": i, "steps": i * batch_size, "seconds": time} for i, time in times]
        for _ in range(members)
    ]
    for name, values in json_numbers(metrics).items():
        for member_rows, member_values in zip(rows, values, strict=True):
            for row, value in zip(member_rows[::-1], member_values[::-1], strict=False):
                row[name] = value
    return rows
