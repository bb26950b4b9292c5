"""The clips and gains that a --motion run keeps, without which its policies cannot act."""

import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from seail_jax.core.errors import InputError
from seail_jax.core.files import atomic_write
from seail_jax.core.spec import NO_LIMIT
from seail_jax.tracking.controller import Controller
from seail_jax.tracking.features import UNSENSED, feature_parts

FORMAT_VERSION = 4


def keep(path: Path, arrays: dict[str, Any]) -> None:
    """The arrays are stored and never derived again, since the policies were trained on these."""
    with atomic_write(path) as file:
        np.savez(file, format_version=FORMAT_VERSION, **arrays)


def stored(path: Path) -> Controller | None:
    if not path.exists():
        return None
    try:
        with path.open("rb") as file, np.load(file) as archive:
            arrays = {name: values[()] for name, values in archive.items()}
        version = arrays["format_version"]
        if version == 1:
            arrays |= _implied_by_version_1(arrays)
        if version <= 2:
            arrays |= _implied_by_version_2(arrays)
        if version <= 3:
            arrays |= _implied_by_version_3(arrays)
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


def _implied_by_version_2(arrays: dict[str, Any]) -> dict[str, Any]:
    """The policy read its phase from a clock, there were no points, and a fall was absolute.

    The joints' own damping was never varied.
    """
    parts, period = feature_parts(len(arrays["kp"])), arrays["period"]
    poses = np.vstack([arrays["standing"], arrays["table"]]) * arrays["scale"] + arrays["mean"]
    lowest, gravity = poses[:, 0].min(), poses[:, parts["gravity"]]
    tilt = np.arccos((gravity @ gravity[0]).clip(-1, 1)).max() + np.radians(60)
    yaw_unit = (0.06 if "command_limits" in arrays else 0.1) * max(poses[0, 0] / 0.3, 1) ** 0.5
    shared, ones = ("present", "weights", "smoothed_command", "yaw_drift"), np.ones(parts.size, "f")
    terms = {
        "policy": np.array(["sensed", "last_action", *shared]),
        "critic": np.array([*shared, "drift", "foot_error", "error", "command", "body"]),
        "present": arrays["clock"],
        "ahead": np.zeros((parts.size, 0), "f"),
        "steps_ahead": np.zeros(0, int),
        "history": np.zeros((parts.size - UNSENSED, 0), "f"),
        "foot_error": arrays["foot_jacobian"],
        "drift": np.array([0.06, 0.12]),
        "yaw": np.array([period / 0.5, yaw_unit * 0.5 / period, 1e5]),
        "spread": ones,
        "change": np.array([0.2, 0.3, 0.2, 0.7, 0.1, 0.7, 0, 0], "f").repeat(
            [*parts.widths.values()]
        ),
        "tolerance": ones,
        "slack": np.full(2, np.inf),
        "upright": np.append(gravity[0], np.cos(tilt) if tilt < np.pi else -2),
        "lowest": np.array([0.6 * lowest, abs(lowest)]),
    }
    ends = np.cumsum(arrays["lengths"])
    spans = np.c_[ends - arrays["lengths"], ends].repeat(2, axis=1)
    own = {"spans": spans, "doubted_damping": np.zeros_like(arrays["kp"])}
    return own | {f"terms_{name}": values for name, values in terms.items()}


def _implied_by_version_3(arrays: dict[str, Any]) -> dict[str, Any]:
    """Motors had no top speed, friction and armature were fixed, and a delay was of one step.

    Steering's unit of drift was not stored.
    """
    fixed = dict.fromkeys(("doubted_friction", "doubted_armature"), np.zeros_like(arrays["kp"]))
    servos = {"top_speeds": np.full_like(arrays["kp"], NO_LIMIT), "action_unit": arrays["unit"]}
    steered = {"terms_drift": np.array([0.036, 0.05])} if "command_limits" in arrays else {}
    return fixed | servos | steered | {"terms_longest_delay": 1}
