"""The survey's view and the distance's reference. They are stored, so resuming keeps them."""

import zipfile
import zlib
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from seail_jax.core.errors import InputError
from seail_jax.core.files import atomic_write

Record = TypeVar("Record")


def write(path: Path, record: Any) -> None:
    """Writes a named tuple's fields that are not None, if it has any."""
    arrays = {name: value for name, value in record._asdict().items() if value is not None}
    if arrays:
        with atomic_write(path) as file:
            np.savez_compressed(file, **arrays)


def stored(path: Path, kind: type[Record]) -> Record | None:
    if not path.exists():
        return None
    try:
        with path.open("rb") as file, np.load(file) as archive:
            return kind(**{name: values[()] for name, values in archive.items()})
    except (TypeError, ValueError, EOFError, zipfile.BadZipFile, zlib.error) as error:
        raise InputError(f"{path} is damaged.") from error
