"""Clips that name their parts: an array for the joints and two for the base, or named columns."""

import re

import mujoco
import numpy as np

from seail_jax.config.clip import ClipConfig
from seail_jax.core.errors import InputError
from seail_jax.formats.names import listing
from seail_jax.motion import joints as naming
from seail_jax.motion import rotations
from seail_jax.motion.entries import Entries, split_unit
from seail_jax.motion.recording import Order, Recording
from seail_jax.motion.skeleton import find_skeleton

JOINT_ARRAYS = ("dof_positions", "dof_pos", "joint_pos", "joint_positions", "joint_angles")
JOINT_NAMES = ("dof_names", "joint_names")

_NUMBERED_JOINTS = ("joints", "joint", "dof", "motor", "q")
_POSITIONS = ("root_pos", "root_position", "root_positions", "base_pos", "base_position")
_QUATERNIONS = ("root_rot", "root_quat", "root_rotation", "base_quat", "base_rot", "quat")
_METRES = {"mm": 0.001, "cm": 0.01}
_DEGREES = ("deg", "degree", "degrees", "°")
_BOOKKEEPING = re.compile(
    r"(frame|step|task|episode)?_?(index|idx|id|number)?|unnamed_0|next_.*|rewards?|names"
)
# A base's column, once the words that only say "the base" are gone.
_BASE_WORDS = {"root", "base", "body", "trunk", "torso", "pelvis", "world"}
_BASE_COLUMNS = {
    "": r"(?:p|t|trans|translation)?([xyz])",
    "q": r"(?:q|quat|quaternion|rot|rotation|ori|orientation)([wxyz])",
    "v": r"(?:v|velv?|lin(?:ear)?vel(?:ocity)?)([xyz])",
    "w": r"(?:w|velw|ang(?:ular)?vel(?:ocity)?)([xyz])",
    "e": r"(roll|pitch|yaw)",
}


def read_named(entries: Entries, model: mujoco.MjModel, options: ClipConfig) -> Recording:
    notes: list[str] = []
    columns = [n for n in entries.names if n not in entries.used and entries.is_column(n)]
    array = entries.find(*JOINT_ARRAYS)
    is_matrix = array in entries.names
    by_name = ({}, {}) if is_matrix or options.joints else naming.match_names(columns, model, notes)
    taken = {name for found in by_name for name in found.values()}
    base_columns = _base_columns([name for name in columns if name not in taken], model)
    base = Recording("", np.zeros(0), np.zeros(0), notes=notes)
    _base_from_arrays(base, entries, model)
    _base_from_columns(base, entries, base_columns)
    taken |= entries.used | set(base_columns.values())
    others = [name for name in columns if name not in taken and _may_be_a_joint(name)]
    if by_name[0]:
        naming.check_matched(list(by_name[0]), others, model, notes)
        _from_columns(base, entries, np.array(list(by_name[0])), list(by_name[0].values()))
        if by_name[0].keys() <= by_name[1].keys():
            base.speeds = np.column_stack([entries.numbers(by_name[1][j], 1) for j in by_name[0]])
    elif (array := array or entries.find(*_NUMBERED_JOINTS)) is not None:
        _from_array(base, entries, array, model, options)
    elif options.joints and others:
        if len(others) != len(options.joints):
            raise InputError(
                f"--clip.joints has {len(options.joints)} names, but the clip has {len(others)} "
                f"columns that may be joints: {listing(others)}. Write - for one to skip."
            )
        joints = naming.chosen_joints(model, options)
        kept = [name for name, joint in zip(others, joints, strict=True) if joint != naming.SKIP]
        _from_columns(base, entries, joints[joints != naming.SKIP], kept)
    elif others and not any(name not in columns for name in set(entries.names) - entries.used):
        naming.check_matched([], others, model, notes)
    else:
        raise InputError(
            f"This is not a motion clip of a known format. It holds {listing(entries.names)}. A "
            "clip has qpos, dof_pos, dof_positions, Frames with FrameDuration, or a column named "
            "for each joint."
        )
    return base


def _may_be_a_joint(name: str) -> bool:
    is_other = bool(set(naming.words(name)) & (naming.OTHER | naming.VELOCITY))
    return not is_other and not _BOOKKEEPING.fullmatch(split_unit(name)[0])


def _from_columns(into: Recording, entries: Entries, joints: np.ndarray, names: list[str]) -> None:
    into.format, into.joints = "named columns", joints
    into.angles = np.column_stack([entries.numbers(name, axes=1) for name in names])
    into.in_degrees = np.array([entries.unit(name) in _DEGREES for name in names])


def _from_array(
    into: Recording, entries: Entries, array: str, model: mujoco.MjModel, options: ClipConfig
) -> None:
    into.angles, into.in_degrees = entries.numbers(array), entries.unit(array) in _DEGREES
    into.format = into.format or "named arrays"
    names, count = entries.words(*JOINT_NAMES), into.angles.shape[1]
    if names is None and not options.joints and into.format == "Isaac Lab":
        raise InputError(
            "The clip has no dof_names, and Isaac Lab orders joints differently from MuJoCo. Pass "
            "--clip.joints with the model's joints in the file's order."
        )
    if names is None or options.joints:
        into.joints = naming.unnamed_joints(count, model, options, into.notes)
        return
    if len(names) != count or len(set(names)) != count:
        raise InputError(f"The clip has {count} joints, but {len(set(names))} different names.")
    ids = {name: joint for joint, name in naming.match_names(names, model, into.notes)[0].items()}
    naming.check_matched(list(ids.values()), [n for n in names if n not in ids], model, into.notes)
    into.joints = np.array([ids.get(name, naming.SKIP) for name in names])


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
            order: Order = "xyzw"
            into.format, into.order = "GMR", order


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
        radians = dict.fromkeys(_DEGREES, np.pi / 180)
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
