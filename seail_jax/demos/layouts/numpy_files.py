"""NumPy's npy and npz containers, whose headers are checked before any values are read."""

import dataclasses
import functools
import math
import zipfile
from collections.abc import Callable
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy

from seail_jax.config.reading import ReadOptions
from seail_jax.core.errors import InputError
from seail_jax.core.spec import EnvSpec
from seail_jax.demos.demonstrations import Demonstrations
from seail_jax.demos.layouts.named import read_named
from seail_jax.demos.layouts.objects import from_objects
from seail_jax.io.limits import check_headers, check_pickle_allowed, check_size


@dataclasses.dataclass(frozen=True)
class NpyStream:
    """One npy stream of `size` bytes, which is opened only when it is needed."""

    name: str
    open: Callable[[], IO[bytes]]
    size: int
    options: ReadOptions

    @functools.cached_property
    def _header(self) -> tuple[tuple[int, ...], Any, np.dtype]:
        with self.open() as stream:
            if npy.read_magic(stream) == (1, 0):
                return npy.read_array_header_1_0(stream)
            return npy.read_array_header_2_0(stream)

    @property
    def shape(self) -> tuple[int, ...]:
        return self._header[0]

    @property
    def dtype(self) -> np.dtype:
        return self._header[2]

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        if self.dtype.hasobject:
            check_pickle_allowed(f"{self.name} holds pickled Python objects", self.options)
            check_size(self.size, self.options)
        elif math.prod(self.shape) * self.dtype.itemsize > self.size:
            raise InputError(f"{self.name} is truncated: it is too short for shape {self.shape}.")
        with self.open() as stream:
            return npy.read_array(
                stream,
                allow_pickle=self.options.allow_pickle,
                pickle_kwargs={"encoding": "latin1"},  # Arrays that Python 2 pickled need it.
            )


def read_npz(
    archive: zipfile.ZipFile, options: ReadOptions, spec: EnvSpec | None
) -> Demonstrations:
    members = {}
    for entry in archive.infolist():
        if (name := entry.filename.removesuffix(".npy")) != entry.filename:
            opener = functools.partial(archive.open, entry)
            members[name] = NpyStream(repr(name), opener, entry.file_size, options)
    return read_named(members, options, spec)


def read_npy_folder(folder: Path, options: ReadOptions, spec: EnvSpec | None) -> Demonstrations:
    """A folder with `observations.npy`, `actions.npy` and so on, as an unpacked npz is."""
    files = sorted(folder.glob("*.npy"))
    return read_named({f.stem: npy_stream(f.name, f, options) for f in files}, options, spec)


def read_npy_array(path: Path, options: ReadOptions) -> np.ndarray:
    member = npy_stream("The array", path, options)
    check_headers([member], options)
    return np.asarray(member)


def npy_stream(name: str, path: Path, options: ReadOptions) -> NpyStream:
    return NpyStream(name, lambda: path.open("rb"), path.stat().st_size, options)


def read_npy(path: Path, options: ReadOptions, spec: EnvSpec | None) -> Demonstrations | np.ndarray:
    """Demonstrations if the array names its parts, or else the bare array."""
    array = read_npy_array(path, options)
    if array.dtype.names:
        return read_named({name: array[name] for name in array.dtype.names}, options, spec)
    return from_objects(array, options, spec)
