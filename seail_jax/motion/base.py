"""A floating base's position and orientation, in a clip that names them."""

import re

import mujoco
import numpy as np

from seail_jax.core.errors import InputError
from seail_jax.formats.names import listing
from seail_jax.motion import joints as naming
from seail_jax.motion import rotations
from seail_jax.motion.entries import DEGREES, Entries
from seail_jax.motion.recording import Recording
from seail_jax.motion.skeleton import find_skeleton

_POSITIONS = ("root_pos", "root_position", "root_positions", "base_pos", "base_position")
_QUATERNIONS = ("root_rot", "root_quat", "root_rotation", "base_quat", "base_rot", "quat")
_METRES = {"mm": 0.001, "cm": 0.01}
# A base's column, once the words that only say "the base" are gone.
_BASE_WORDS = {"root", "base", "body", "trunk", "torso", "pelvis", "world"}
_BASE_COLUMNS = {
    "": r"(?:p|t|trans|translation)?([xyz])",
    "q": r"(?:q|quat|quaternion|rot|rotation|ori|orientation)([wxyz])",
    "v": r"(?:v|velv?|lin(?:ear)?vel(?:ocity)?)([xyz])(?:vel)?",
    "w": r"(?:w|velw|ang(?:ular)?vel(?:ocity)?)([xyz])(?:vel)?",
    "e": r"(roll|pitch|yaw)",
}


def read_base(into: Recording, entries: Entries, columns: list[str], model: mujoco.MjModel) -> None:
    """Fills in what the file has of the base, from its arrays or from some of `columns`."""
    _base_from_arrays(into, entries, model)
    _base_from_columns(into, entries, found := _base_columns(columns, model))
    entries.used |= set(found.values())


def _base_from_arrays(into: Recording, entries: Entries, model: mujoco.MjModel) -> None:
    positions = entries.find("body_positions", "body_pos_w")
    orientations = entries.find("body_rotations", "body_quat_w")
    if positions is not None and orientations is not None:
        body = _base_body(entries.words("body_names"), model)
        into.format, into.order = "Isaac Lab", "wxyz"
        into.set_position(_of_width(entries.numbers(positions, 3)[:, body], 3, positions))
        into.quaternions = _of_width(entries.numbers(orientations, 3)[:, body], 4, orientations)
        return
    if (name := entries.find(*_POSITIONS)) is not None:
        into.set_position(_of_width(entries.numbers(name), 3, name))
    if (name := entries.find(*_QUATERNIONS)) is not None:
        into.quaternions = _of_width(entries.numbers(name), 4, name)
        if {"root_pos", "root_rot", "dof_pos"} <= set(entries.names):
            into.format, into.order = "GMR", "xyzw"


def _base_body(names: list[str] | None, model: mujoco.MjModel) -> int:
    """Which of the file's bodies is the base: the one of that name, or else the first."""
    skeleton = find_skeleton(model)
    base = model.body(skeleton.base).name
    if names and base in names:
        return names.index(base)
    if (
        names
        and skeleton.floats
        and any(model.body(i).name == names[0] for i in range(model.nbody))
    ):
        raise InputError(f"The clip's bodies, {listing(names, 4)}, lack the base, {base!r}.")
    return 0


def _of_width(values: np.ndarray, width: int, name: str) -> np.ndarray:
    if values.shape[1] != width:
        raise InputError(f"{name!r} must have {width} values in a frame, not {values.shape[1]}.")
    return values


def _base_columns(names: list[str], model: mujoco.MjModel) -> dict[str, str]:
    """The columns of the base, under short names such as `x`, `qw`, `vx` and `eroll`."""
    own = set(naming.words(model.body(find_skeleton(model).base).name)) - set("wxyz")
    filler = _BASE_WORDS | own | naming.NEUTRAL | (naming.POSITION - {"q"})
    found: dict[str, str] = {}
    for name in names:
        text = "".join(w.replace("qvel", "vel") for w in naming.words(name) if w not in filler)
        for kind, pattern in _BASE_COLUMNS.items():
            match = re.fullmatch(pattern, text)
            if match and found.setdefault(key := kind + match[1], name) != name:
                raise InputError(f"Both {found[key]!r} and {name!r} could be the base's. Keep one.")
    return found


def _base_from_columns(into: Recording, entries: Entries, columns: dict[str, str]) -> None:
    def gather(*keys: str, scales: dict[str, float] | None = None) -> np.ndarray | None:
        present = [columns[key] for key in keys if key in columns]
        if present and len(present) < len(keys):
            lacking = [key.removeprefix("e") for key in keys if key not in columns]
            raise InputError(f"The base has the columns {listing(present)}, but no {lacking[0]!r}.")
        values = [entries.numbers(n, 1) * (scales or {}).get(entries.unit(n), 1) for n in present]
        return np.column_stack(values) if values else None

    if (height := gather("z", scales=_METRES)) is not None:
        into.height = height[:, 0]
    if (ground_position := gather("x", "y", scales=_METRES)) is not None:
        into.ground_position = ground_position
    if (quaternions := gather("qw", "qx", "qy", "qz")) is not None:
        into.quaternions, into.order = quaternions, "named"
    elif into.quaternions is None:
        radians = dict.fromkeys(DEGREES, np.pi / 180)
        if (euler := gather("eroll", "epitch", "eyaw", scales=radians)) is not None:
            if np.abs(euler[:, :2]).max() > 2 * np.pi:
                raise InputError("The base's roll and pitch are not radians. Head them '(deg)'.")
            roll, pitch, yaw = rotations.from_rotation_vector(
                euler.T[..., None] * np.eye(3)[:, None]
            )
            into.quaternions = rotations.multiply(yaw, rotations.multiply(pitch, roll))
            into.order = "named"
            into.notes.append("the base's angles as yaw, then pitch, then roll")
    if {"vx", "vy", "vz"} <= columns.keys():
        into.linear = gather("vx", "vy", "vz")
    if {"wx", "wy", "wz"} <= columns.keys():
        into.angular = gather("wx", "wy", "wz")
