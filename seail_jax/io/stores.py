"""HDF5 files and Zarr stores: trees of arrays that their libraries read on demand."""

import contextlib
from pathlib import Path

from seail_jax.core.errors import InputError
from seail_jax.io.contents import Contents

ZARR_GROUP_FILES = (".zgroup", "zarr.json")  # Of Zarr's formats 2 and 3.


def read_hdf5(path: Path, stack: contextlib.ExitStack) -> Contents:
    import h5py  # It is slow to import.

    file = stack.enter_context(h5py.File(path, "r"))
    names: list[str] = []
    file.visit(names.append)  # Unlike a plain walk, it follows no links to other files.
    items = {name: file[name] for name in names}
    attributes = dict(file.attrs)
    for name, item in items.items():
        attributes |= {f"{name}/{key}": value for key, value in item.attrs.items()}
    arrays = {name: item for name, item in items.items() if isinstance(item, h5py.Dataset)}
    return Contents("HDF5", arrays, attributes)


def read_zarr(path: Path, files: list[str], stack: contextlib.ExitStack) -> Contents:
    """A folder or a zip archive that holds `files`. Diffusion Policy's two groups become one."""
    try:
        import zarr
    except ImportError as error:
        raise InputError("Reading Zarr needs the `zarr` extra.") from error
    top, *inner = zarr_groups(files)  # An archive may hold the store's folder, not just its files.
    if others := [group for group in inner if not group.startswith(top)]:
        raise InputError(
            f"The archive holds several Zarr stores, such as {top!r} and {others[0]!r}. Unpack it."
        )
    store = path if path.is_dir() else zarr.storage.ZipStore(path, mode="r")
    root = zarr.open_group(store, path=top, mode="r")
    stack.callback(root.store.close)
    # Zarr's own listing fails if it cannot read one array, and pictures often have a codec that
    # only the recording's own software has.
    inside = (file.removeprefix(top) for file in files if file.startswith(top))
    headers = (file for file in inside if file.endswith(("/.zarray", "/zarr.json")))
    arrays = {}
    for name in sorted(header.rpartition("/")[0] for header in headers):
        with contextlib.suppress(ValueError):
            if isinstance(node := root[name], zarr.Array):
                arrays[name.removeprefix("data/").removeprefix("meta/")] = node
    return Contents("Zarr", arrays)


def zarr_groups(files: list[str]) -> list[str]:
    """The folders that hold a group's file, outermost first. Each but the top ends in a slash."""
    parts = (file.rpartition("/") for file in files)
    return sorted((path + end for path, end, name in parts if name in ZARR_GROUP_FILES), key=len)
