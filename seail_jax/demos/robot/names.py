"""What the names of a file's arrays or columns say: a robot's state, its actions, or a clip."""

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from seail_jax.core.robot_layout import RobotLayout
from seail_jax.core.spec import EnvSpec
from seail_jax.core.text import normalize
from seail_jax.demos.robot.widths import MotionClipError, no_velocities
from seail_jax.io.joint_names import COMMAND, match_axes, match_joints, words
from seail_jax.io.names import ALIASES, DEGREES, in_number_order

_CLIP_KEYS = {
    *("dof_positions", "dof_pos", "root_pos", "root_rot", "root_trans_offset", "body_pos_w"),
    *("loop_mode", "frame_duration"),
}


def refuse_clip(names: Iterable[Any]) -> None:
    keys = {normalize(str(name)) for name in names}
    if keys & _CLIP_KEYS and keys.isdisjoint(ALIASES["actions"]):
        raise MotionClipError(
            "The file is a motion clip, not demonstrations. Pass it to --motion in place of "
            "--demos."
        )


def state_columns(names: Sequence[str], spec: EnvSpec | None) -> tuple[str, ...]:
    """Those of `names` that hold `qpos` and `qvel`, for a file that names no observation.

    Raises:
        MotionClipError: The names are those of a motion clip, or of positions alone.
    """
    positions, velocities = (
        in_number_order([name for name in names if re.match(rf"{stem}(?![a-z])", normalize(name))])
        for stem in ("qpos", "qvel")
    )
    if not (positions and velocities):
        refuse_clip(names)
        if spec is None or spec.robot is None:
            return ()
        for index, column in sorted(match_coordinates(names, spec.robot).items()):
            is_velocity = spec.robot.coordinates[index].is_velocity
            (velocities if is_velocity else positions).append(names[column])
        if positions and not velocities:
            raise no_velocities()
    return (*positions, *velocities) if positions else ()


def match_coordinates(names: Sequence[str], layout: RobotLayout) -> dict[int, int]:
    """For each of the layout's coordinates that one column names, the position of that column."""
    entries = layout.coordinates
    # A joint without a name goes by its number, which `obs_3` does not mean.
    owners = [e.owners[0] for e in entries if not e.axis and not e.owners[0].isdigit()]
    joints = {owner: number for number, owner in enumerate(dict.fromkeys(owners))}
    scalar = match_joints(names, joints)
    if scalar.prefix and len(scalar.positions) < len(joints):  # Such as `distance_to_hip`.
        scalar = scalar._replace(positions={}, velocities={})
    found = {}
    for index, entry in enumerate(entries):
        if entry.axis:
            own = {word for owner in entry.owners for word in words(owner)} - set("wxyz")
            of_joint = [n for n in names if "" in entry.owners or own.intersection(words(n))]
            found[index] = match_axes(of_joint, own).get(entry.axis, [])
        else:
            columns = scalar.velocities if entry.is_velocity else scalar.positions
            found[index] = columns.get(joints.get(entry.owners[0], -1), [])
    return _unambiguous(found, names)


def match_actuators(names: Sequence[str], layout: RobotLayout) -> dict[int, int]:
    """The same for actuators, which go by their own name or by that of their joint."""
    aliases = [{actuator.name, actuator.joint} - {""} for actuator in layout.actuators]
    every = [name for own in aliases for name in own]
    unique = {n: index for index, own in enumerate(aliases) for n in own if every.count(n) == 1}
    found = match_joints(names, unique, allowed=COMMAND)
    is_partial = found.prefix and len(found.positions) < len(aliases)
    return {} if is_partial else _unambiguous(found.velocities | found.positions, names)


def _unambiguous(found: Mapping[int, list[str]], names: Sequence[str]) -> dict[int, int]:
    single = {index: names.index(own[0]) for index, own in found.items() if len(own) == 1}
    columns = list(single.values())
    return {index: column for index, column in single.items() if columns.count(column) == 1}


def states_degrees(name: str) -> bool:
    """Whether a column's name gives its unit as degrees.

    >>> states_degrees("hip (deg/s)"), states_degrees("hip (rad)")
    (True, False)
    """
    return "°" in name or not set(DEGREES).isdisjoint(normalize(name).split("_"))
