"""Clips that name their parts: an array for the joints and two for the base, or named columns."""

import re

import numpy as np

from seail_jax.core.errors import InputError
from seail_jax.io.joint_names import OTHER, VELOCITY, words
from seail_jax.io.names import DEGREES, listing, split_unit
from seail_jax.io.quaternions import are_unit
from seail_jax.motion import joints as naming
from seail_jax.motion.base import read_base
from seail_jax.motion.bodies import Bodies, find_bodies, joints_by_bodies, settle_by_bodies
from seail_jax.motion.entries import JOINT_ARRAYS, Entries
from seail_jax.motion.recording import Recording

NUMBERED_JOINTS = ("joints", "joint", "dof", "dofs", "motor", "q")

_BOOKKEEPING = re.compile(
    r"(frame|step|task|episode)?_?(index|idx|id|number)?|unnamed_0|next_.*|rewards?|names"
)
_BASE_WIDTH = 7  # A position and a quaternion.


def read_named(into: Recording, entries: Entries) -> None:
    robot, options = into.robot, into.options
    columns, array = entries.unread_columns(), entries.find(*JOINT_ARRAYS)
    is_listed = array in entries.names or options.joints
    positions, speeds = naming.match_names([] if is_listed else columns, robot, into.notes)
    taken = {*positions.values(), *speeds.values()}
    bodies = find_bodies(entries, robot)
    read_base(into, entries, bodies, [n for n in columns if n not in taken])
    taken |= entries.used
    others = [name for name in columns if name not in taken and may_be_a_joint(name)]
    if positions:
        naming.check_matched(into, list(positions), others)
        _from_columns(into, entries, np.array(list(positions)), list(positions.values()))
        if positions.keys() <= speeds.keys():
            into.speeds = np.column_stack([entries.numbers(speeds[j], 1) for j in positions])
    elif (array := array or entries.find(*NUMBERED_JOINTS)) is not None:
        _from_array(into, entries, array, bodies)
    elif options.joints and others:
        if len(others) != len(options.joints):
            raise InputError(
                f"--clip.joints has {len(options.joints)} names, but the clip has {len(others)} "
                f"columns that may be joints: {listing(others)}. Write - for one to skip."
            )
        joints = naming.chosen_joints(robot, options)
        kept = [name for name, joint in zip(others, joints, strict=True) if joint != naming.SKIP]
        entries.used |= set(others)
        _from_columns(into, entries, joints[joints != naming.SKIP], kept)
    elif others and set(entries.names) <= entries.used | set(columns):
        naming.check_matched(into, [], others)
    else:
        raise InputError(
            f"This is not a motion clip of a known format. It holds {listing(entries.names)}. A "
            "clip has qpos, dof_pos, dof_positions, Frames with FrameDuration, or a column named "
            "for each joint."
        )


def may_be_a_joint(name: str) -> bool:
    is_other = bool(set(words(name)) & (OTHER | VELOCITY))
    return not is_other and not _BOOKKEEPING.fullmatch(split_unit(name)[0])


def _from_columns(into: Recording, entries: Entries, joints: np.ndarray, names: list[str]) -> None:
    into.format, into.joints = "named columns", joints
    into.angles = np.column_stack([entries.numbers(name, axes=1) for name in names])
    into.in_degrees = np.array([entries.unit(name) in DEGREES for name in names])


def _from_array(into: Recording, entries: Entries, array: str, bodies: Bodies | None) -> None:
    into.angles, into.in_degrees = entries.numbers(array), entries.unit(array) in DEGREES
    into.format = into.format or "named arrays"
    _split_off_base(into)
    if bodies is not None and not into.listed_count:
        into.joints = joints_by_bodies(bodies, into.robot, into.angles)
        into.notes.append("joints in the order that the bodies' poses show")
    else:
        naming.assign_joints(into)
    if bodies is not None:
        # Isaac's simulators call their joints DOFs. MuJoCo's users write the same arrays of bodies.
        settle_by_bodies(into, bodies, as_balls="joint" not in array.casefold())


def _split_off_base(into: Recording) -> None:
    """Takes a base from the front of the joints' array, and from the front of their names."""
    rows, width = into.angles, into.angles.shape[1]
    if width in into.joint_counts or width <= _BASE_WIDTH or not are_unit(rows[:, 3:7]):
        return
    into.angles = rows[:, _BASE_WIDTH:]
    if into.quaternions is None:
        into.set_pose(rows)
    if into.joint_names and len(into.joint_names) == width - _BASE_WIDTH + 1:
        del into.joint_names[0]
