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
from seail_jax.io import pickles
from seail_jax.io.contents import check_headers, check_size


@dataclasses.dataclass
class NpyArray:
    """One npy stream of `size` bytes, which is opened only when it is needed."""

    name: str
    open: Callable[[], IO[bytes]]
    size: int
    options: ReadOptions

    def __post_init__(self) -> None:
        with self.open() as stream:
            is_first_version = npy.read_magic(stream) == (1, 0)
            read = npy.read_array_header_1_0 if is_first_version else npy.read_array_header_2_0
            self.shape, _, self.dtype = read(stream)
            self._header_size = stream.tell()

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        with self.open() as stream:
            if self.dtype.hasobject:  # An array of objects is a pickle behind an npy header.
                check_size(self.size, self.options)
                stream.seek(self._header_size)
                return np.asarray(pickles.unpickle(stream.read(), self.options).data)
            if math.prod(self.shape) * self.dtype.itemsize > self.size:
                raise InputError(
                    f"{self.name} is truncated: it is too short for shape {self.shape}."
                )
            return npy.read_array(stream)

    def value(self) -> Any:
        """What was saved: a dict for named fields, lists and dicts for objects, or the array."""
        check_headers([self], self.options)
        array = np.asarray(self)
        if array.dtype.names:
            return {name: array[name] for name in array.dtype.names}
        return array.tolist() if array.dtype.hasobject else array


def read_npy(path: Path, options: ReadOptions, name: str = "The array") -> NpyArray:
    return NpyArray(name, lambda: path.open("rb"), path.stat().st_size, options)


def read_npz(archive: zipfile.ZipFile, options: ReadOptions) -> dict[str, NpyArray]:
    return {
        name: NpyArray(repr(name), functools.partial(archive.open, entry), entry.file_size, options)
        for entry in archive.infolist()
        if (name := entry.filename.removesuffix(".npy")) != entry.filename
    }
