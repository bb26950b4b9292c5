"""Orbax checkpoints of a whole job, as named NumPy arrays that belong to no device."""

import contextlib
import errno
import logging
import os
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import jax
import numpy as np

from seail_jax.core.errors import InputError
from seail_jax.core.files import no_space_error

_ROOM_FOR_METADATA = 2**20
_FORMER_NAMES = {"episodes.physics.task_state.seed": "episodes.physics.task_state.luck"}


def save(directory: Path, iteration: int, tree: Any) -> None:
    """Writes `directory/<iteration>`, reads it back, and only then removes the ones before it."""
    directory.mkdir(exist_ok=True)
    _remove_partial(directory)
    arrays = {name: np.asarray(leaf) for name, leaf in _named_leaves(tree).items() if leaf.size}
    needed = sum(leaf.nbytes for leaf in arrays.values()) + _ROOM_FOR_METADATA
    if shutil.disk_usage(directory).free < needed:
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC), str(directory))
    try:
        with _plain_alias(directory) as alias:
            _checkpointer().save(alias / "partial", arrays)
            _flush(directory / "partial")
            _require_stored(alias / "partial", arrays)
    except (ValueError, OSError) as error:  # TensorStore's failures are ValueErrors.
        _remove_partial(directory)
        other = OSError(f"Cannot write a checkpoint in {directory}: {error}")
        raise no_space_error(str(error), directory) or other from error
    (directory / "partial").rename(directory / str(iteration))
    for older in directory.iterdir():
        if older.name.isdecimal() and older.name != str(iteration):
            shutil.rmtree(older)


def restore(directory: Path, iteration: int, like: Any) -> Any:
    """The checkpoint's arrays in the structure of `like`, whose leading axis may differ.

    The leaves of `like` may be arrays or `jax.ShapeDtypeStruct`s.
    """
    wanted = _named_leaves(like)
    # Orbax cannot store empty arrays, which some Brax states hold.
    names = [name for name, leaf in wanted.items() if leaf.size]
    try:
        with _plain_alias(directory) as alias:
            stored = dict(_read_arrays(alias / str(iteration), names))
        members = len(next(iter(stored.values())))
        leaves = [
            stored[name] if leaf.size else np.empty((members, *leaf.shape[1:]), leaf.dtype)
            for name, leaf in wanted.items()
        ]
        if [x.shape[1:] for x in leaves] != [x.shape[1:] for x in jax.tree.leaves(like)]:
            raise ValueError("Its arrays have other shapes.")
    except (ValueError, OSError) as error:
        path = directory / str(iteration)
        raise InputError(f"The checkpoint {path} is damaged or is not this run's.") from error
    return jax.tree.unflatten(jax.tree.structure(like), leaves)


def _named_leaves(tree: Any) -> dict[str, Any]:
    return {
        jax.tree_util.keystr(path, simple=True, separator="."): leaf
        for path, leaf in jax.tree.leaves_with_path(tree)
    }


@contextlib.contextmanager
def _plain_alias(directory: Path) -> Iterator[Path]:
    """A temporary link to `directory`, whose name has no special characters.

    Orbax reads `[`, `*` and `?` in a path as a pattern. TensorStore reads a backslash as a
    separator, and takes only UTF-8.
    """
    with contextlib.ExitStack() as stack:
        try:
            alias = Path(stack.enter_context(tempfile.TemporaryDirectory())) / "checkpoints"
            alias.symlink_to(directory.resolve(), target_is_directory=True)
        except OSError:
            # On Windows a link needs a privilege. Of those characters, its names can hold only
            # brackets, and `_read_arrays` copes with what Orbax makes of them.
            alias = directory.resolve()
        yield alias


def _read_arrays(checkpoint: Path, names: Iterable[str]) -> Iterator[tuple[str, np.ndarray]]:
    """The named arrays, one at a time. Orbax's own reader would hold all of them at once."""
    import tensorstore

    # Orbax ends by indexing each process's arrays at the top. Under a path with brackets it finds
    # none to index, but the arrays of process 0 are complete.
    indexed = (checkpoint / "manifest.ocdbt").exists()
    folder = checkpoint if indexed else checkpoint / "ocdbt.process_0"
    files = {"driver": "file", "path": f"{folder.as_posix()}/"}
    store = tensorstore.KvStore.open({"driver": "ocdbt", "base": files}).result()
    layout = {"driver": "zarr", "fill_missing_data_reads": False}  # Lost data is not zeros.
    for name in names:
        key = _FORMER_NAMES.get(name)
        if key is None or store.read(f"{key}/.zarray").result().state == "missing":
            key = name
        try:
            array = tensorstore.open(layout, kvstore=store / f"{key}/", read=True).result()
        except ValueError as error:
            raise ValueError(f"{name} does not read back: {error}") from error
        yield name, array.read().result()


def _require_stored(checkpoint: Path, arrays: dict[str, np.ndarray]) -> None:
    for name, stored in _read_arrays(checkpoint, arrays):
        if not _same_bits(stored, arrays[name]):
            raise ValueError(f"{name} does not read back as it was written.")


def _same_bits(first: np.ndarray, second: np.ndarray) -> bool:
    bits = f"u{first.itemsize}"  # As integers, since NaN differs from itself.
    return first.dtype == second.dtype and np.array_equal(first.view(bits), second.view(bits))


def _remove_partial(directory: Path) -> None:
    for leftover in directory.glob("partial*"):  # Orbax adds a suffix while it writes.
        shutil.rmtree(leftover, ignore_errors=True)


def _flush(folder: Path) -> None:
    for path in folder.rglob("*"):
        if path.is_file():
            with path.open("r+b") as file:  # Windows syncs only a file that is open for writing.
                os.fsync(file.fileno())


def _is_not_about_space(record: logging.LogRecord) -> bool:
    """Each of Orbax's threads logs a full disk with a traceback, but `save` raises it anyway."""
    return not (record.exc_info and no_space_error(str(record.exc_info[1]), Path()))


def _checkpointer() -> Any:
    import orbax.checkpoint as ocp  # Slow to import, and runs without a folder never need it.

    logging.getLogger("absl").addFilter(_is_not_about_space)
    # Process 0 writes alone, so Orbax must not wait for the others.
    me = jax.process_index()
    alone = ocp.options.MultiprocessingOptions(primary_host=me, active_processes={me})
    # The format is named, so that it stays the one that `_read_arrays` reads.
    handler = ocp.PyTreeCheckpointHandler(
        use_ocdbt=True, use_zarr3=False, multiprocessing_options=alone
    )
    return ocp.Checkpointer(handler, multiprocessing_options=alone)
