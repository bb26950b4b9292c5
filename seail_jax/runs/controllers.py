"""The clips and gains that a --motion run keeps, without which its policies cannot act."""

import zipfile
from typing import Any

import numpy as np

from seail_jax.core.errors import InputError
from seail_jax.core.files import atomic_write
from seail_jax.robot.imu import Imu
from seail_jax.robot.servos import Servos
from seail_jax.runs.folder import Layout
from seail_jax.tracking.controller import Controller
from seail_jax.tracking.reference import Reference

FORMAT_VERSION = 2


def keep(layout: Layout, controller: Controller) -> None:
    """The arrays are stored and never derived again, since the policies were trained on these."""
    arrays = {**controller.reference._asdict(), **controller.servos._asdict()}
    own = ("period", "floats", "foot_jacobian", "centre")
    arrays |= {name: getattr(controller, name) for name in own}
    if controller.imu is not None:
        arrays |= {f"imu_{name}": values for name, values in controller.imu._asdict().items()}
    if controller.command_limits is not None:
        arrays |= {"command_limits": controller.command_limits, "slopes": controller.slopes}
    with atomic_write(layout.controller_file) as file:
        np.savez_compressed(file, format_version=FORMAT_VERSION, **arrays)


def stored(layout: Layout) -> Controller | None:
    if not (path := layout.controller_file).exists():
        return None
    try:
        with path.open("rb") as file, np.load(file) as archive:
            arrays = {name: values[()] for name, values in archive.items()}
        if (version := arrays["format_version"]) > FORMAT_VERSION:
            raise InputError(
                f"{path} has controller format {version}. Upgrade seail-jax to read it."
            )
        if version == 1:
            arrays |= _implied_by_version_1(arrays)
        return Controller(
            Reference(*(arrays[name] for name in Reference._fields)),
            Servos(*(arrays[name] for name in Servos._fields)),
            float(arrays["period"]),
            bool(arrays["floats"]),
            arrays["foot_jacobian"],
            arrays.get("command_limits"),
            arrays.get("slopes"),
            tuple(arrays["centre"].tolist()),
            Imu(*(arrays[f"imu_{name}"] for name in Imu._fields)) if "imu_site" in arrays else None,
        )
    except InputError:
        raise
    except (KeyError, ValueError, EOFError, zipfile.BadZipFile) as error:
        raise InputError(f"{path} is damaged.") from error


def _implied_by_version_1(arrays: dict[str, Any]) -> dict[str, np.ndarray]:
    """Torque limits were symmetric, targets ignored springs, and the base's origin counted."""
    limits = arrays["torque_limits"]
    springs = dict.fromkeys(("spring_share", "spring_rest"), np.zeros_like(limits))
    return springs | {"torque_ranges": np.stack([-limits, limits], axis=1), "centre": np.zeros(3)}
