"""Recognises a robot's joints, and the axes of its base, in the names of a file's columns."""

import collections
import re
from collections.abc import Iterable, Mapping, Set
from typing import NamedTuple

from seail_jax.core.text import normalize
from seail_jax.io.names import DEGREES, split_brackets, split_unit

Words = tuple[str, ...]

# Words beside a joint's name in a column's, by what they say that the column holds.
NEUTRAL = {"obs", "observation", "observations", "state", "states", "joint", "joints", "dof"}
NEUTRAL |= {"motor", "rad", *DEGREES}
POSITION = {"qpos", "q", "pos", "position", "positions", "angle", "angles"}
VELOCITY = {
    "qvel",
    "qd",
    "dq",
    "qdot",
    "v",
    "vel",
    "velocity",
    "velocities",
    "speed",
    "rate",
    "dot",
}
COMMAND = {"action", "actions", "act", "acts", "ctrl", "target", "cmd", "command", "torque"}
OTHER = COMMAND | {"goal", "des", "desired", "tau", "effort", "force", "current", "acc", "qacc"}
OTHER |= {"next", "ref", "error"}
ROTATION = "quat|quats|quaternions?|rot|rotations?|ori|orient|orientations?"

_LENGTHS = {"m", "cm", "mm"}
_EFFORTS = ("nm", "n_m", "n", "a")
# For a name without its other words: the letter that goes before the axis, for a position's name
# and for a velocity's.
_AXES = {
    r"(?:q?(?:p|t|trans|translation))?([xyz])": ("", "v"),
    r"(?:v|linvel|linearvelocity|lin|linear)([xyz])": ("v", "v"),
    r"(?:w|omega|gyro|angvel|angularvelocity)([xyz])": ("w", "w"),
    r"(?:ang|angular)([xyz])": (None, "w"),
    rf"q?(?:q|{ROTATION})([wxyz])": ("q", None),
    r"q?(roll|pitch|yaw)|q(rotation|list|tilt)": ("e", None),
    r"(height)": ("", None),
}


class JointColumns(NamedTuple):
    """For each joint, the columns that may be its position and its velocity.

    Attributes:
        prefix: The unknown words before the joints' names, such as the robot's name.
    """

    positions: dict[int, list[str]]
    velocities: dict[int, list[str]]
    prefix: str = ""


def words(name: str) -> Words:
    """The words and numbers of a name, with one more for a unit that no position has.

    >>> words("leftHip2 (rad)"), words("knee (rad/s)")
    (('left', 'hip', '2'), ('knee', 'vel'))
    """
    return _words(*split_unit(name))


def _words(stem: str, unit: str) -> Words:
    implied = "vel" if unit.endswith("/s") else "torque" if normalize(unit) in _EFFORTS else ""
    return tuple(re.findall(r"[^\W\d_]+|\d+", f"{stem} {implied}"))


def match_joints(
    names: Iterable[str], joints: Mapping[str, int], allowed: Set[str] = frozenset()
) -> JointColumns:
    """The columns that are named after `joints`, with the prefix that most of them share.

    Args:
        joints: The number to report for each name.
        allowed: Those of the `OTHER` words that do not rule a column out.

    >>> match_joints(["obs_vel_knee", "qpos[knee]", "action_knee"], {"knee_joint": 7})
    JointColumns(positions={7: ['qpos[knee]']}, velocities={7: ['obs_vel_knee']}, prefix='')
    """
    keys, known = _keys(joints), NEUTRAL | POSITION | VELOCITY | allowed
    groups: dict[str, JointColumns] = {}
    for name in names:
        found = (joints[name], (), ()) if name in joints else _longest_match(name, keys)
        if found is None:
            continue
        joint, before, after = found
        if (OTHER - allowed) & {*before, *after} or set(after) - known - _LENGTHS:
            continue
        prefix = "_".join(word for word in before if word not in known)
        group = groups.setdefault(prefix, JointColumns({}, {}, prefix))
        columns = group.velocities if VELOCITY & {*before, *after} else group.positions
        columns.setdefault(joint, []).append(name)
    ranked = sorted(groups.values(), key=lambda group: (-len(group.positions), bool(group.prefix)))
    best, *rivals = ranked or [JointColumns({}, {})]
    if best.prefix and rivals and len(rivals[0].positions) == len(best.positions):
        for joint, columns_of_rival in rivals[0].positions.items():
            best.positions.setdefault(joint, list(next(iter(best.positions.values()))))
            best.positions[joint] += columns_of_rival
    return best


def mentions_joint(name: str, joints: Mapping[str, int]) -> bool:
    """Whether a column is about one of `joints`, as `knee_temperature` is."""
    return _longest_match(name, _keys(joints)) is not None


def match_axes(names: Iterable[str], own: Set[str]) -> dict[str, list[str]]:
    """The columns of a free or ball joint, under short names such as `x`, `qw`, `vx` and `eroll`.

    Args:
        own: The words that may say whose they are, such as "base".

    >>> match_axes(["base_quat_w", "lin_vel_x", "foot_x"], {"base"})
    {'qw': ['base_quat_w'], 'vx': ['lin_vel_x']}
    """
    filler = (NEUTRAL | POSITION | VELOCITY | own) - {"q"}
    found = collections.defaultdict(list)
    for name in names:
        text = "".join(word for word in words(name) if word not in filler)
        is_velocity = not VELOCITY.isdisjoint(words(name))
        for pattern, letters in _AXES.items():
            if (match := re.fullmatch(pattern, text)) and letters[is_velocity] is not None:
                found[f"{letters[is_velocity]}{match[match.lastindex or 0]}"].append(name)
    return dict(found)


def _keys(joints: Mapping[str, int]) -> dict[Words, int]:
    """`hip_joint` may be called `hip`, but `joint_1` must not match `obs_1`."""
    keys = {}
    for name, joint in joints.items():
        whole = _words(normalize(name), "")
        short = tuple(word for word in whole if word != "joint")
        keys[whole if all(map(str.isdigit, short)) else short] = joint
    return keys


def _longest_match(name: str, keys: Mapping[Words, int]) -> tuple[int, Words, Words] | None:
    """The joint whose name is within the column's, and the words before and after it."""
    column = _words(*split_brackets(name))
    for parts in (tuple(word for word in column if word != "joint"), column):
        for length in range(len(parts), 0, -1):
            for start in range(len(parts) - length + 1):
                if (key := parts[start : start + length]) in keys:
                    return keys[key], parts[:start], parts[start + length :]
    return None
