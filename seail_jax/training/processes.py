"""Sharing a job among the processes of `jax.distributed`. With one process, all is trivial.

Each process trains its own members. They meet only to log and save, which process 0 does.
"""

import math
import re
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import jax
import numpy as np
from jax.experimental.multihost_utils import process_allgather

from seail_jax.core.errors import InputError


def is_leader() -> bool:
    return jax.process_index() == 0


def local_members(members: int) -> np.ndarray:
    """This process's members. Every process gets as many, by repeating the job's last one."""
    each = math.ceil(members / jax.process_count())
    return np.minimum(jax.process_index() * each + np.arange(each), members - 1)


def gather(tree: Any, members: int) -> Any:
    """From each process's arrays over `local_members` to NumPy arrays over all `members`."""
    tree = jax.device_get(tree)
    if jax.process_count() == 1:
        return tree
    # Arrays travel as bytes, in one message: JAX would round a simulator's float64 to float32.
    leaves, structure = jax.tree.flatten(tree)
    rows = [np.ascontiguousarray(leaf).reshape(len(leaf), -1).view(np.uint8) for leaf in leaves]
    received = process_allgather(np.hstack(rows), tiled=True)[:members]
    parts = np.split(received, np.cumsum([row.shape[1] for row in rows[:-1]], dtype=int), axis=1)
    arrays = [
        part.copy().view(leaf.dtype).reshape(members, *leaf.shape[1:])
        for part, leaf in zip(parts, leaves, strict=True)
    ]
    return jax.tree.unflatten(structure, arrays)


def largest(value: int) -> int:
    """The largest of the processes' values. Every process must call this."""
    return int(gather(np.array([value]), jax.process_count()).max())


def on_leader(action: Callable[[], Any]) -> None:
    """Runs `action` on process 0. If it fails, the others stop too instead of waiting for it."""
    try:
        if is_leader():
            action()
    except Exception:
        largest(1)
        raise
    if largest(0):
        raise InputError("Process 0 stopped with an error; its output names the cause.")


def own_gpus(environment: Mapping[str, str]) -> list[int] | None:
    """All GPUs of a host that runs one process. Otherwise None, and JAX gives each process one.

    JAX assumes a process for each GPU under SLURM and Open MPI, and would leave the others idle.

    >>> own_gpus({"SLURM_STEP_TASKS_PER_NODE": "1(x4)", "CUDA_VISIBLE_DEVICES": "2,3"})
    [0, 1]
    >>> own_gpus({"OMPI_COMM_WORLD_LOCAL_SIZE": "2", "CUDA_VISIBLE_DEVICES": "2,3"}) is None
    True
    """
    tasks = environment.get("OMPI_COMM_WORLD_LOCAL_SIZE") or environment.get(
        "SLURM_STEP_TASKS_PER_NODE", ""
    )
    if not re.fullmatch(r"1(\(x\d+\))?", tasks) or "JAX_LOCAL_DEVICE_IDS" in environment:
        return None
    if visible := environment.get("CUDA_VISIBLE_DEVICES"):
        return list(range(len(visible.split(","))))
    return list(range(len(list(Path("/proc/driver/nvidia/gpus").glob("*"))))) or None
