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
from seail_jax.formats.named import read_named

GROUP_FILES = (".zgroup", "zarr.json")  # Of Zarr's formats 2 and 3.


def read_zarr(path: Path, options: ReadOptions, spec: EnvSpec | None) -> Demonstrations:
    try:
        import zarr
    except ImportError as error:
        raise InputError("Reading Zarr needs the `zarr` extra.") from error
    store = path if path.is_dir() else zarr.storage.ZipStore(path, mode="r")
    with contextlib.closing((root := zarr.open_group(store, mode="r")).store):
        arrays: dict[str, Any] = {}
        for name in _nodes(path):
            # Pictures often have a codec that only the recording's own software has.
            with contextlib.suppress(ValueError):
                if isinstance(node := root[name], zarr.Array):
                    arrays[name.removeprefix("data/").removeprefix("meta/")] = node
        return dataclasses.replace(read_named(arrays, options, spec), format="Zarr")


def _nodes(path: Path) -> list[str]:
    """The names of what may be arrays. Zarr's own listing fails if it cannot read one of them."""
    if path.is_dir():
        files = [file.relative_to(path).as_posix() for file in path.rglob("*z*")]
    else:
        with zipfile.ZipFile(path) as archive:
            files = archive.namelist()
    headers = ("/.zarray", "/zarr.json")
    return sorted(file.rpartition("/")[0] for file in files if file.endswith(headers))
