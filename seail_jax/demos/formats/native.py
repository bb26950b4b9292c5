"""Our own format: an npz with D4RL's keys and a version. Every release reads all earlier ones."""

import dataclasses
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from seail_jax.core.errors import InputError
from seail_jax.core.files import atomic_write
from seail_jax.demos.assembly import from_steps
from seail_jax.demos.demonstrations import Demonstrations
from seail_jax.demos.limits import Stored, read_arrays
from seail_jax.demos.names import by_field
from seail_jax.demos.options import ReadOptions

FORMAT_VERSION = 1

_D4RL_KEYS = {"terminated": "terminals", "truncated": "timeouts"}
_DETAILS = {"env_id": str, "physics": str, "consecutive": bool}


def save_demonstrations(path: str | os.PathLike[str], demos: Demonstrations) -> None:
    """Writes a compressed npz file. A crash leaves the earlier file or none, never half of one."""
    content: dict[str, Any] = {"format_version": FORMAT_VERSION}
    content |= {_D4RL_KEYS.get(name, name): array for name, array in demos.arrays.items()}
    content |= {name: value for name in _DETAILS if (value := getattr(demos, name)) is not None}
    with atomic_write(Path(path).expanduser()) as file:
        np.savez_compressed(file, **content)


def read_native(stored: Mapping[str, Stored], options: ReadOptions) -> Demonstrations:
    # The version comes first, because a newer file may have other keys.
    version = read_arrays({"version": stored["format_version"]}, options)["version"]
    if version.shape != () or version.dtype.kind not in "iu" or version < 1:
        raise InputError("format_version must be a whole number from 1.")
    if version > FORMAT_VERSION:
        raise InputError(
            f"The file has format version {version}, and this release reads up to "
            f"{FORMAT_VERSION}. Upgrade seail-jax."
        )
    present = {name: stored[name] for name in _DETAILS if name in stored}
    arrays = read_arrays(by_field(stored) | present, options)
    details = {name: _DETAILS[name](arrays.pop(name).item()) for name in present}
    return dataclasses.replace(from_steps(arrays, "seail-jax"), **details)
