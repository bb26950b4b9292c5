"""A floating base's position and orientation, in a clip that names them."""

import re

import numpy as np

from seail_jax.core.errors import InputError
from seail_jax.io.joint_names import ROTATION, match_axes, words
from seail_jax.io.names import DEGREES, listing
from seail_jax.io.quaternions import are_unit, w_first
from seail_jax.motion.bodies import Bodies
from seail_jax.motion.entries import METRES, Entries
from seail_jax.motion.recording import Recording
from seail_jax.robot import rotations
from seail_jax.robot.robot import Robot

BASE_WORDS = {"root", "base", "body", "trunk", "torso", "pelvis", "world", "floating", "global"}

# Patterns for a name, once the words that only say "the base" are gone.
_ARRAYS = {
    "pose": r"poses?|states?|qpos",
    "position": r"pos|positions?|trans|transl|translations?|xyz|location",
    "orientation": rf"(?:{ROTATION})?(?:wxyz|xyzw|rpy|euler|rotvec|aa|axisangle|mat|matrix)?",
}
# The shape of a frame that an array must have, if its name does not say that it is the base's.
_SHAPES: dict[str, list[tuple[int, ...]]]
_SHAPES = {"pose": [(7,)], "position": [(3,)], "orientation": [(3,), (4,), (3, 3)]}
_ALWAYS_THE_BASE = ("trans", "transl", "quat")  # On an arm, `pos` or `pose` may be its hand's.
# Formats that have w last, by the names of their position and orientation.
_W_LAST = {
    ("root_pos", "root_rot"): "GMR",
    ("root_trans_offset", "root_rot"): "ASAP",
    ("root_trans", "root_ori"): "PHUMA",
}
# Three angles in the order in which they apply, and the axis of each. The second is LocoMuJoCo's.
_EULER = {("yaw", "pitch", "roll"): (2, 1, 0), ("rotation", "list", "tilt"): (2, 0, 1)}
_MOST_MEAN_TURN = 0.25  # Radians a frame. Degrees that are taken for radians spin faster.


def read_base(into: Recording, entries: Entries, bodies: Bodies | None, columns: list[str]) -> None:
    """Fills in what the file has of the base: from its bodies, its arrays or some of `columns`."""
    if bodies is not None:
        into.format, into.order = bodies.format, bodies.order
        into.set_position(bodies.positions[:, bodies.base])
        into.quaternions = bodies.quaternions[:, bodies.base]
    else:
        _from_arrays(into, entries, _base_arrays(entries, into.robot))
    _from_columns(into, entries, found := base_columns(columns, into.robot))
    entries.used |= set(found.values())


def own_words(robot: Robot) -> set[str]:
    """The words that say "the base", those of its own name among them."""
    return BASE_WORDS | set(words(robot.model.body(robot.base).name)) - set("wxyz")


def _base_arrays(entries: Entries, robot: Robot) -> dict[str, str]:
    """The name of the array of each kind. One that says "root" outranks one that says "torso"."""
    own, found = own_words(robot), list[tuple[int, int, str, str]]()
    for place, name in enumerate(entries.unread_arrays()):
        path = [words(part) for part in name.split("/")]
        parts = path[-1] + (path[-2] if path[1:] and own & set(path[-2]) else ())
        text = "".join(w for w in parts if w not in own | {"w", "offset", "link"})
        said = set(parts) & own - {"body", "world", "global"}
        if not (said or text in _ALWAYS_THE_BASE or robot.floats):
            continue
        # An array of every body's place is not the base's.
        if text and (len(shape := entries.shape(name)) < 2 or shape == (3, 3)):
            rank = 0 if said - {"torso"} else 1 if said else 2
            kinds = (kind for kind, pattern in _ARRAYS.items() if re.fullmatch(pattern, text))
            found += [(rank, place, kind, name) for kind in kinds if said or shape in _SHAPES[kind]]
    return {kind: name for *_, kind, name in sorted(found, reverse=True)}


def _from_arrays(into: Recording, entries: Entries, arrays: dict[str, str]) -> None:
    if (name := arrays.get("pose")) is not None and len(arrays) < len(_ARRAYS):
        if (pose := entries.numbers(name)).shape[1] < 7 or not are_unit(pose[:, 3:7]):
            raise InputError(f"{name!r} must begin with a position and a unit quaternion.")
        into.set_pose(pose)
    if (name := arrays.get("position")) is not None:
        position = entries.numbers(name) * METRES.get(entries.unit(name), 1)
        if position.shape[1] != 3:
            raise InputError(f"{name!r} must have 3 values in a frame, not {position.shape[1]}.")
        into.set_position(position)
    if (name := arrays.get("orientation")) is not None:
        _orientation_from(into, entries, name)
    leaves = tuple(arrays.get(kind, "").rpartition("/")[2] for kind in ("position", "orientation"))
    if into.order is None and (format := _W_LAST.get((leaves[0], leaves[1]))):
        into.format, into.order = format, "xyzw"


def _orientation_from(into: Recording, entries: Entries, name: str) -> None:
    said = "".join(words(name))
    if entries.shape(name) == (3, 3):
        from scipy.spatial.transform import Rotation  # It is slow to import.

        matrices = entries.numbers(name, axes=3)
        into.quaternions = Rotation.from_matrix(matrices).as_quat(scalar_first=True)
    elif (values := entries.numbers(name)).shape[1] == 4:
        stated = entries.words("quat_convention", "quat_order", "quaternion_order") or []
        into.quaternions = values
        if not (order := re.search("xyzw|wxyz", "".join([said, *stated]).casefold())):
            return
        into.quaternions = w_first(values, order[0])
    elif values.shape[1] == 3 and said.endswith(("rotvec", "aa", "axisangle")):
        into.quaternions = rotations.from_rotation_vector(values)
    elif values.shape[1] == 3 and said.endswith("rpy"):
        _from_euler(into, ("yaw", "pitch", "roll"), values[:, ::-1], [entries.unit(name)] * 3)
    else:
        raise InputError(
            f"{name!r} has {values.shape[1]} values in a frame, and does not say what they are. "
            "Save a quaternion, or name three values root_rpy or root_rotvec."
        )
    into.order = "named"


def base_columns(names: list[str], robot: Robot) -> dict[str, str]:
    """The columns of the base, under short names such as `x`, `qw`, `vx` and `eroll`."""
    matches = match_axes(names, own_words(robot))
    for axis, (first, *others) in matches.items():
        if others and axis[0] not in "vw":  # Doubtful velocities are derived instead.
            raise InputError(f"Both {first!r} and {others[0]!r} could be the base's. Keep one.")
    found = {axis: own[0] for axis, own in matches.items() if len(own) == 1}
    if (height := found.pop("height", None)) is not None and robot.floats:
        found.setdefault("z", height)
    return found


def _from_columns(into: Recording, entries: Entries, columns: dict[str, str]) -> None:
    def gather(*keys: str) -> np.ndarray | None:
        present = [columns[key] for key in keys if key in columns]
        if present and len(present) < len(keys):
            lacking = [key.removeprefix("e") for key in keys if key not in columns]
            raise InputError(f"The base has the columns {listing(present)}, but no {lacking[0]!r}.")
        values = [entries.numbers(n, 1) * METRES.get(entries.unit(n), 1) for n in present]
        return np.column_stack(values) if values else None

    if (height := gather("z")) is not None:
        into.height = height[:, 0]
    if (ground_position := gather("x", "y")) is not None:
        into.ground_position = ground_position
    if (quaternions := gather("qw", "qx", "qy", "qz")) is not None:
        into.quaternions, into.order = quaternions, "named"
    for names in _EULER:
        keys = [f"e{name}" for name in names]
        if into.quaternions is None and (angles := gather(*keys)) is not None:
            # These words fix no axes, and LocoMuJoCo's robots that list them otherwise differ.
            if "etilt" in keys and [key for key in columns if key in keys] != keys:
                raise InputError(
                    f"The clip does not say about which axes {listing(columns[k] for k in keys)} "
                    "turn the base. Save a quaternion, or roll, pitch and yaw."
                )
            _from_euler(into, names, angles, [entries.unit(columns[key]) for key in keys])
    if {"vx", "vy", "vz"} <= columns.keys():
        into.linear = gather("vx", "vy", "vz")
    if {"wx", "wy", "wz"} <= columns.keys():
        into.angular = gather("wx", "wy", "wz")


def _from_euler(
    into: Recording, names: tuple[str, str, str], angles: np.ndarray, units: list[str]
) -> None:
    in_degrees = [unit in DEGREES or (into.options.degrees and not unit) for unit in units]
    angles = np.where(in_degrees, np.radians(angles), angles)
    turns = np.abs(np.diff(np.unwrap(angles, axis=0), axis=0)).max(axis=1)
    largest = np.abs(angles).max(axis=0)
    if largest[1:].max() > 2 * np.pi or (largest[0] > 2 * np.pi and turns.mean() > _MOST_MEAN_TURN):
        raise InputError("The base's angles are not radians. Head them '(deg)'.")
    axes = np.eye(3)[list(_EULER[names])]
    first, second, third = rotations.from_rotation_vector(angles.T[..., None] * axes[:, None])
    into.quaternions = rotations.multiply(first, rotations.multiply(second, third))
    into.order = "named"
    into.notes.append(f"the base's angles as {', then '.join(names)}")
