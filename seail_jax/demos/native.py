"""Our own format: an npz with D4RL's keys and a version. Every release reads all earlier ones."""

import dataclasses
import os
from collections.abc import Mapping
from typing import Any

import numpy as np

from seail_jax.config.reading import ReadOptions
from seail_jax.core.errors import InputError
from seail_jax.core.files import atomic_write
from seail_jax.core.paths import local_path
from seail_jax.demos.demonstrations import Demonstrations
from seail_jax.demos.layouts.assembly import from_steps
from seail_jax.io.contents import read_arrays
from seail_jax.io.names import by_field

FORMAT_VERSION = 2

_D4RL_KEYS = {"terminated": "terminals", "truncated": "timeouts"}
_DETAILS = {"env_id": str, "physics": str, "consecutive": bool, "endings_known": bool}
_ARRAYS_OF_VERSION_2 = ("termination_rates", "terminal_observations")


def save_demonstrations(path: str | os.PathLike[str], demos: Demonstrations) -> None:
    """Writes a compressed npz file. A crash leaves the earlier file or none, never half of one."""
    content: dict[str, Any] = {"format_version": FORMAT_VERSION}
    content |= {_D4RL_KEYS.get(name, name): array for name, array in demos.arrays.items()}
    content |= {name: value for name in _DETAILS if (value := getattr(demos, name)) is not None}
    with atomic_write(local_path(path)) as file:
        np.savez_compressed(file, **content)


def read_native(stored: Mapping[str, Any], options: ReadOptions) -> Demonstrations:
    # The version comes first, because a newer file may have other keys.
    version = read_arrays({"version": stored["format_version"]}, options)["version"]
    if version.shape != () or version.dtype.kind not in "iu" or version < 1:
        raise InputError("format_version must be a whole number from 1.")
    if version > FORMAT_VERSION:
        raise InputError(
            f"The file has format version {version}, and this release reads up to "
            f"{FORMAT_VERSION}. Upgrade seail-jax."
        )
    present = {name: stored[name] for name in (*_DETAILS, *_ARRAYS_OF_VERSION_2) if name in stored}
    required = ("observations", "actions") if version == 1 else ("observations",)
    arrays = read_arrays(by_field(stored, required) | present, options)
    details = {name: arrays.pop(name) for name in present}
    details |= {
        name: kind(details[name].item()) for name, kind in _DETAILS.items() if name in details
    }
    if options.rows != "auto":
        details["consecutive"] = options.rows == "consecutive"
    # The file itself says whether its rows are consecutive.
    demos = from_steps(arrays, "seail-jax", ReadOptions(rows="consecutive"))
    return dataclasses.replace(demos, **details)
