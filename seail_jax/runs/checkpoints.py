"""Orbax checkpoints of a whole job, as named NumPy arrays that belong to no device."""

import errno
import os
import shutil
import sys
from pathlib import Path
from typing import Any

import jax
import numpy as np

from seail_jax.core.errors import InputError

_ROOM_FOR_METADATA = 2**20


def save(directory: Path, iteration: int, tree: Any) -> None:
    """Writes `directory/<iteration>`, and only then removes the checkpoints before it."""
    partial = directory.resolve() / "partial"
    directory.mkdir(exist_ok=True)
    _remove_partial(directory)
    arrays = {name: leaf for name, leaf in _named_leaves(tree).items() if leaf.size}
    # A write that fails inside Orbax floods the console, so a full disk is caught beforehand.
    needed = sum(leaf.nbytes for leaf in arrays.values()) + _ROOM_FOR_METADATA
    if shutil.disk_usage(directory).free < needed:
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC), str(directory))
    try:
        _checkpointer().save(partial, arrays)
        _flush(partial)
    except (ValueError, OSError) as error:  # TensorStore reports a failed write as a ValueError.
        _remove_partial(directory)
        raise OSError(f"Cannot write a checkpoint in {directory}: {error}") from error
    partial.rename(directory / str(iteration))
    for older in directory.glob("[0-9]*"):
        if older.name != str(iteration):
            shutil.rmtree(older)


def restore(directory: Path, iteration: int, like: Any) -> Any:
    """The checkpoint's arrays in the structure of `like`, whose leading axis may differ."""
    path = directory.resolve() / str(iteration)
    try:
        stored = _checkpointer().restore(path)
        members = len(next(iter(stored.values())))
        leaves = [
            # Orbax cannot store empty arrays, which some Brax states hold.
            stored[name] if leaf.size else np.empty((members, *leaf.shape[1:]), leaf.dtype)
            for name, leaf in _named_leaves(like).items()
        ]
    except (KeyError, ValueError, OSError) as error:
        _ignore_late_callbacks()
        raise InputError(f"The checkpoint {path} is damaged or is not this run's.") from error
    return jax.tree.unflatten(jax.tree.structure(like), leaves)


def _named_leaves(tree: Any) -> dict[str, Any]:
    return {
        jax.tree_util.keystr(path, simple=True, separator="."): leaf
        for path, leaf in jax.tree.leaves_with_path(tree)
    }


def _remove_partial(directory: Path) -> None:
    for leftover in directory.glob("partial*"):  # Orbax adds a suffix while it writes.
        shutil.rmtree(leftover, ignore_errors=True)


def _flush(folder: Path) -> None:
    for path in folder.rglob("*"):
        if path.is_file():
            with path.open("rb") as file:
                os.fsync(file.fileno())


def _ignore_late_callbacks() -> None:
    """When one array fails, Orbax closes its event loop, and each other one prints a traceback."""
    report = sys.unraisablehook

    def report_the_rest(unraisable: Any) -> None:
        if str(unraisable.exc_value) != "Event loop is closed":
            report(unraisable)

    sys.unraisablehook = report_the_rest


def _checkpointer() -> Any:
    import orbax.checkpoint as ocp  # Slow to import, and runs without a folder never need it.

    # Each process reads alone and process 0 writes alone, so Orbax must not wait for the others.
    me = jax.process_index()
    alone = ocp.options.MultiprocessingOptions(primary_host=me, active_processes={me})
    handler = ocp.PyTreeCheckpointHandler(multiprocessing_options=alone)
    return ocp.Checkpointer(handler, multiprocessing_options=alone)
