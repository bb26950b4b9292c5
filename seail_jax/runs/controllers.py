"""The clips and gains that a --motion run keeps, without which its policies cannot act."""

import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from seail_jax.core.errors import InputError
from seail_jax.core.files import atomic_write
from seail_jax.tracking.controller import Controller

FORMAT_VERSION = 2


def keep(path: Path, arrays: dict[str, Any]) -> None:
    """The arrays are stored and never derived again, since the policies were trained on these."""
    with atomic_write(path) as file:
        np.savez_compressed(file, format_version=FORMAT_VERSION, **arrays)


def stored(path: Path) -> Controller | None:
    if not path.exists():
        return None
    try:
        with path.open("rb") as file, np.load(file) as archive:
            arrays = {name: values[()] for name, values in archive.items()}
        version = arrays["format_version"]
        if version == 1:
            arrays |= _implied_by_version_1(arrays)
        if version <= FORMAT_VERSION:
            return Controller.from_arrays(arrays)
    except (KeyError, ValueError, EOFError, zipfile.BadZipFile) as error:
        raise InputError(f"{path} is damaged.") from error
    raise InputError(f"{path} has controller format {version}. Upgrade seail-jax to read it.")


def _implied_by_version_1(arrays: dict[str, Any]) -> dict[str, np.ndarray]:
    """Torque limits were symmetric, targets ignored springs, and the base's origin counted."""
    limits = arrays["torque_limits"]
    springs = dict.fromkeys(("spring_share", "spring_rest"), np.zeros_like(limits))
    return springs | {"torque_ranges": np.stack([-limits, limits], axis=1), "centre": np.zeros(3)}
