"""Recognises a robot's joints and actuators in the names of a file's columns."""

import collections
import re
from collections.abc import Hashable, Iterable, Sequence

from seail_jax.core.robot_layout import RobotLayout
from seail_jax.core.text import normalize

_UNIT = re.compile(r"\([^()]*\)\s*$|\[(rad|deg|m|degrees?)(/s)?\]\s*$")
_VELOCITY_WORDS = {"qvel", "vel", "velocity", "velocities", "speed", "dq", "qd", "qdot", "dot"}
_DEGREE_WORDS = {"deg", "degree", "degrees"}
# Words that tell what kind of number a column holds, and not which joint it belongs to.
_OTHER_WORDS = {
    *("obs", "observation", "observations", "state", "states", "joint", "dof", "rad"),
    *("qpos", "q", "pos", "position", "positions", "angle", *_DEGREE_WORDS),
}
_ACTION_WORDS = re.compile(r"(?<![^_])(actions?|acts?|ctrl|target|cmd|torque)(?![^_])")
# Other spellings of a free or ball joint's axes, and the letter that `Coordinate.axis` has.
_AXES = {
    r"(?:quat|quaternion|rot|ori|orientation)_?([wxyz])": "q",
    r"(?:lin|linear)_?vel(?:ocity)?_?([xyz])": "v",
    r"(?:(?:ang|angular)_?vel(?:ocity)?|omega|gyro)_?([xyz])": "w",
}


def match_coordinates(names: Sequence[str], layout: RobotLayout) -> dict[int, int]:
    """For each of the layout's coordinates that one column names, the position of that column."""
    keys = [
        {_key(f"{'qvel' * entry.is_velocity}_{owner}_{entry.axis}") for owner in entry.owners}
        for entry in layout.coordinates
    ]
    return _match([_key(name) for name in names], keys)


def match_actuators(names: Sequence[str], layout: RobotLayout) -> dict[int, int]:
    """The same for actuators, which go by their own name or by that of their joint."""

    def key(name: str) -> Hashable:
        return _key(_ACTION_WORDS.sub("", normalize(_UNIT.sub("", name))))

    keys = [{key(actuator.name), key(actuator.joint)} for actuator in layout.actuators]
    return _match([key(name) for name in names], keys)


def states_degrees(name: str) -> bool:
    """Whether a column's name gives its unit as degrees.

    >>> states_degrees("hip (deg/s)"), states_degrees("hip (rad)")
    (True, False)
    """
    return "°" in name or not _DEGREE_WORDS.isdisjoint(normalize(name).split("_"))


def _key(name: str) -> tuple[bool, str] | None:
    """Whether a name is of a velocity, and what is left of it to tell the joint.

    >>> _key("obs_vel_elbow (rad/s)"), _key("qpos[FL_hip_joint]"), _key("quat_w"), _key("obs_3")
    ((True, 'elbow'), (False, 'fl_hip'), (False, 'qw'), None)
    """
    text = re.sub(r"joint_(?=\d)", "joint", normalize(_UNIT.sub("", name)))
    for pattern, letter in _AXES.items():
        text = re.sub(rf"(?<![^_]){pattern}$", rf"{letter}\1", text)
    words = [word for word in text.split("_") if word and word not in _OTHER_WORDS]
    is_velocity = not _VELOCITY_WORDS.isdisjoint(words)
    rest = "_".join(word for word in words if word not in _VELOCITY_WORDS)
    if is_velocity:
        rest = re.sub(r"(?<![^_])(?=[xyz]$)", "v", rest)
    is_velocity |= bool(re.search(r"(?<![^_])[vw][xyz]$", rest))
    return (is_velocity, rest) if rest and not rest.isdigit() else None


def _match(found: Sequence[Hashable], wanted: Sequence[Iterable[Hashable]]) -> dict[int, int]:
    """Pairs only the keys that occur once on each side."""
    wanted_counts = collections.Counter(key for keys in wanted for key in keys)
    columns = {
        key: position
        for position, key in enumerate(found)
        if key is not None and found.count(key) == 1 and wanted_counts[key] == 1
    }
    matches = [[columns[key] for key in keys if key in columns] for keys in wanted]
    return {index: match[0] for index, match in enumerate(matches) if len(match) == 1}
