"""Clips that name their parts: an array for the joints and two for the base, or named columns."""

import re

import numpy as np

from seail_jax.config.clip import ClipConfig
from seail_jax.core.errors import InputError
from seail_jax.io.joint_names import OTHER, VELOCITY, words
from seail_jax.io.names import DEGREES, listing, split_unit
from seail_jax.io.quaternions import are_unit
from seail_jax.motion import joints as naming
from seail_jax.motion.base import read_base
from seail_jax.motion.bodies import Bodies, find_bodies, joints_by_bodies, settle_by_bodies
from seail_jax.motion.entries import JOINT_ARRAYS, Entries
from seail_jax.motion.kinematics import joint_lists
from seail_jax.motion.recording import Recording
from seail_jax.robot.robot import Robot

NUMBERED_JOINTS = ("joints", "joint", "dof", "dofs", "motor", "q")

_BOOKKEEPING = re.compile(
    r"(frame|step|task|episode)?_?(index|idx|id|number)?|unnamed_0|next_.*|rewards?|names"
)
_BASE_WIDTH = 7  # A position and a quaternion.


def read_named(
    entries: Entries, names: list[str] | None, robot: Robot, options: ClipConfig
) -> Recording:
    """`names` are those of the joints in the file's array, if it lists them."""
    notes: list[str] = []
    columns = entries.unread_columns()
    array = entries.find(*JOINT_ARRAYS)
    is_matrix = array in entries.names
    positions, speeds = (
        ({}, {}) if is_matrix or options.joints else naming.match_names(columns, robot, notes)
    )
    taken = {*positions.values(), *speeds.values()}
    recording = Recording("", np.zeros(0), np.zeros(0), notes=notes)
    bodies = find_bodies(entries, robot)
    read_base(recording, entries, bodies, [n for n in columns if n not in taken], robot, options)
    taken |= entries.used
    others = [name for name in columns if name not in taken and may_be_a_joint(name)]
    if positions:
        naming.check_matched(list(positions), others, robot, notes)
        _from_columns(recording, entries, np.array(list(positions)), list(positions.values()))
        if positions.keys() <= speeds.keys():
            recording.speeds = np.column_stack([entries.numbers(speeds[j], 1) for j in positions])
    elif (array := array or entries.find(*NUMBERED_JOINTS)) is not None:
        _from_array(recording, entries, array, names, bodies, robot, options)
    elif options.joints and others:
        if len(others) != len(options.joints):
            raise InputError(
                f"--clip.joints has {len(options.joints)} names, but the clip has {len(others)} "
                f"columns that may be joints: {listing(others)}. Write - for one to skip."
            )
        joints = naming.chosen_joints(robot, options)
        kept = [name for name, joint in zip(others, joints, strict=True) if joint != naming.SKIP]
        entries.used |= set(others)
        _from_columns(recording, entries, joints[joints != naming.SKIP], kept)
    elif others and set(entries.names) <= entries.used | set(columns):
        naming.check_matched([], others, robot, notes)
    else:
        raise InputError(
            f"This is not a motion clip of a known format. It holds {listing(entries.names)}. A "
            "clip has qpos, dof_pos, dof_positions, Frames with FrameDuration, or a column named "
            "for each joint."
        )
    return recording


def may_be_a_joint(name: str) -> bool:
    is_other = bool(set(words(name)) & (OTHER | VELOCITY))
    return not is_other and not _BOOKKEEPING.fullmatch(split_unit(name)[0])


def _from_columns(into: Recording, entries: Entries, joints: np.ndarray, names: list[str]) -> None:
    into.format, into.joints = "named columns", joints
    into.angles = np.column_stack([entries.numbers(name, axes=1) for name in names])
    into.in_degrees = np.array([entries.unit(name) in DEGREES for name in names])


def _from_array(
    into: Recording,
    entries: Entries,
    array: str,
    names: list[str] | None,
    bodies: Bodies | None,
    robot: Robot,
    options: ClipConfig,
) -> None:
    into.angles, into.in_degrees = entries.numbers(array), entries.unit(array) in DEGREES
    into.format = into.format or "named arrays"
    names = _split_off_base(into, names, robot, options)
    if bodies is not None and names is None and not options.joints:
        into.joints = joints_by_bodies(bodies, robot, into.angles)
        into.notes.append("joints in the order that the bodies' poses show")
    else:
        into.joints = naming.listed_joints(names, into.angles, robot, options, into.notes)
    if bodies is not None:
        # Isaac's simulators call their joints DOFs. MuJoCo's users write the same arrays of bodies.
        settle_by_bodies(into, bodies, robot, options, as_balls="joint" not in array.casefold())


def _split_off_base(
    into: Recording, names: list[str] | None, robot: Robot, options: ClipConfig
) -> list[str] | None:
    """Takes a base from the front of the joints' array, and returns the names of the rest."""
    rows = into.angles
    listed = options.joints or names
    counts = [len(listed)] if listed else [len(joints) for joints in joint_lists(robot)]
    if rows.shape[1] in counts or rows.shape[1] <= _BASE_WIDTH or not are_unit(rows[:, 3:7]):
        return names
    into.angles = rows[:, _BASE_WIDTH:]
    if into.quaternions is None:
        into.set_position(rows[:, :3])
        into.quaternions = rows[:, 3:7]
    is_base_listed = names is not None and len(names) == into.angles.shape[1] + 1
    return names[1:] if names and is_base_listed else names
