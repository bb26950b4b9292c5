"""Orbax checkpoints of a whole job, as named NumPy arrays that belong to no device."""

import errno
import os
import shutil
from pathlib import Path
from typing import Any

import jax
import numpy as np

from seail_jax.errors import InputError


def save(directory: Path, iteration: int, tree: Any) -> None:
    """Writes `directory/<iteration>`, and only then removes the checkpoints before it."""
    partial = directory.resolve() / "partial"
    directory.mkdir(exist_ok=True)
    for leftover in directory.glob("partial*"):
        shutil.rmtree(leftover)
    arrays = {name: leaf for name, leaf in _named_leaves(tree).items() if leaf.size}
    try:
        _checkpointer().save(partial, arrays)
        _flush(partial)
    except ValueError as error:  # How TensorStore reports a failed write.
        shutil.rmtree(partial, ignore_errors=True)
        cause = os.strerror(errno.ENOSPC) if "No space" in str(error) else str(error)
        raise OSError(f"Cannot write a checkpoint in {directory}: {cause}") from error
    partial.rename(directory / str(iteration))
    for older in directory.glob("[0-9]*"):
        if older.name != str(iteration):
            shutil.rmtree(older)


def restore(directory: Path, iteration: int, like: Any) -> Any:
    """The checkpoint's arrays in the structure of `like`, whose leading axis may differ."""
    path = directory.resolve() / str(iteration)
    try:
        stored = _checkpointer().restore(path)
        leaves = [
            stored[name] if leaf.size else np.empty((_members(stored), *leaf.shape[1:]), leaf.dtype)
            for name, leaf in _named_leaves(like).items()
        ]
    except (KeyError, ValueError, OSError) as error:
        raise InputError(f"The checkpoint {path} is damaged or is not this run's.") from error
    return jax.tree.unflatten(jax.tree.structure(like), leaves)


def _members(stored: dict[str, np.ndarray]) -> int:
    return len(next(iter(stored.values())))


def _named_leaves(tree: Any) -> dict[str, Any]:
    return {
        jax.tree_util.keystr(path, simple=True, separator="."): leaf
        for path, leaf in jax.tree.leaves_with_path(tree)
    }


def _flush(folder: Path) -> None:
    for path in folder.rglob("*"):
        if path.is_file():
            with path.open("rb") as file:
                os.fsync(file.fileno())


def _checkpointer() -> Any:
    import orbax.checkpoint as ocp  # Slow to import, and runs without a folder never need it.

    # Each process reads alone and process 0 writes alone, so Orbax must not wait for the others.
    me = jax.process_index()
    alone = ocp.options.MultiprocessingOptions(primary_host=me, active_processes={me})
    handler = ocp.PyTreeCheckpointHandler(multiprocessing_options=alone)
    return ocp.Checkpointer(handler, multiprocessing_options=alone)
