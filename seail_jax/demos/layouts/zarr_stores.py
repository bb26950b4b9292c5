"""Zarr folders and archives, as Diffusion Policy saves them: `data/*` and `meta/episode_ends`."""

import contextlib
import dataclasses
import zipfile
from pathlib import Path
from typing import Any

from seail_jax.config.reading import ReadOptions
from seail_jax.core.errors import InputError
from seail_jax.core.spec import EnvSpec
from seail_jax.demos.demonstrations import Demonstrations
from seail_jax.demos.layouts.named import read_named

_GROUP_FILES = (".zgroup", "zarr.json")  # Of Zarr's formats 2 and 3.


def read_zarr(path: Path, options: ReadOptions, spec: EnvSpec | None) -> Demonstrations:
    try:
        import zarr
    except ImportError as error:
        raise InputError("Reading Zarr needs the `zarr` extra.") from error
    files = _files(path)
    top, *inner = groups(files)  # An archive may hold the store's folder, and not just its files.
    if others := [group for group in inner if not group.startswith(top)]:
        raise InputError(
            f"The archive holds several Zarr stores, such as {top!r} and {others[0]!r}. Unpack it."
        )
    store = path if path.is_dir() else zarr.storage.ZipStore(path, mode="r")
    with contextlib.closing((root := zarr.open_group(store, path=top, mode="r")).store):
        arrays: dict[str, Any] = {}
        for name in _nodes([file.removeprefix(top) for file in files if file.startswith(top)]):
            # Pictures often have a codec that only the recording's own software has.
            with contextlib.suppress(ValueError):
                if isinstance(node := root[name], zarr.Array):
                    arrays[name.removeprefix("data/").removeprefix("meta/")] = node
        return dataclasses.replace(read_named(arrays, options, spec), format="Zarr")


def is_store(folder: Path) -> bool:
    return any((folder / name).is_file() for name in _GROUP_FILES)


def groups(files: list[str]) -> list[str]:
    """The folders that hold a group's file, outermost first. Each but the top ends in a slash."""
    parts = (file.rpartition("/") for file in files)
    return sorted((path + slash for path, slash, name in parts if name in _GROUP_FILES), key=len)


def _files(path: Path) -> list[str]:
    if path.is_dir():
        return [file.relative_to(path).as_posix() for file in path.rglob("*z*")]
    with zipfile.ZipFile(path) as archive:
        return archive.namelist()


def _nodes(files: list[str]) -> list[str]:
    """The names of what may be arrays. Zarr's own listing fails if it cannot read one of them."""
    headers = ("/.zarray", "/zarr.json")
    return sorted(file.rpartition("/")[0] for file in files if file.endswith(headers))
