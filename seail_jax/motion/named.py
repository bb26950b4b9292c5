"""Clips that name their parts: an array for the joints and two for the base, or named columns."""

import re

import mujoco
import numpy as np

from seail_jax.config.clip import ClipConfig
from seail_jax.core.errors import InputError
from seail_jax.formats.names import listing
from seail_jax.motion import joints as naming
from seail_jax.motion.base import read_base
from seail_jax.motion.entries import DEGREES, Entries, split_unit
from seail_jax.motion.recording import Recording

JOINT_ARRAYS = ("dof_positions", "dof_pos", "joint_pos", "joint_positions", "joint_angles")
JOINT_NAMES = ("dof_names", "joint_names")

_NUMBERED_JOINTS = ("joints", "joint", "dof", "motor", "q")
_BOOKKEEPING = re.compile(
    r"(frame|step|task|episode)?_?(index|idx|id|number)?|unnamed_0|next_.*|rewards?|names"
)


def read_named(entries: Entries, model: mujoco.MjModel, options: ClipConfig) -> Recording:
    notes: list[str] = []
    columns = entries.unread_columns()
    array = entries.find(*JOINT_ARRAYS)
    is_matrix = array in entries.names
    positions, speeds = (
        ({}, {}) if is_matrix or options.joints else naming.match_names(columns, model, notes)
    )
    taken = {*positions.values(), *speeds.values()}
    recording = Recording("", np.zeros(0), np.zeros(0), notes=notes)
    read_base(recording, entries, [name for name in columns if name not in taken], model)
    taken |= entries.used
    others = [name for name in columns if name not in taken and _may_be_a_joint(name)]
    if positions:
        naming.check_matched(list(positions), others, model, notes)
        _from_columns(recording, entries, np.array(list(positions)), list(positions.values()))
        if positions.keys() <= speeds.keys():
            recording.speeds = np.column_stack([entries.numbers(speeds[j], 1) for j in positions])
    elif (array := array or entries.find(*_NUMBERED_JOINTS)) is not None:
        _from_array(recording, entries, array, model, options)
    elif options.joints and others:
        if len(others) != len(options.joints):
            raise InputError(
                f"--clip.joints has {len(options.joints)} names, but the clip has {len(others)} "
                f"columns that may be joints: {listing(others)}. Write - for one to skip."
            )
        joints = naming.chosen_joints(model, options)
        kept = [name for name, joint in zip(others, joints, strict=True) if joint != naming.SKIP]
        _from_columns(recording, entries, joints[joints != naming.SKIP], kept)
    elif others and set(entries.names) <= entries.used | set(columns):
        naming.check_matched([], others, model, notes)
    else:
        raise InputError(
            f"This is not a motion clip of a known format. It holds {listing(entries.names)}. A "
            "clip has qpos, dof_pos, dof_positions, Frames with FrameDuration, or a column named "
            "for each joint."
        )
    return recording


def _may_be_a_joint(name: str) -> bool:
    is_other = bool(set(naming.words(name)) & (naming.OTHER | naming.VELOCITY))
    return not is_other and not _BOOKKEEPING.fullmatch(split_unit(name)[0])


def _from_columns(into: Recording, entries: Entries, joints: np.ndarray, names: list[str]) -> None:
    into.format, into.joints = "named columns", joints
    into.angles = np.column_stack([entries.numbers(name, axes=1) for name in names])
    into.in_degrees = np.array([entries.unit(name) in DEGREES for name in names])


def _from_array(
    into: Recording, entries: Entries, array: str, model: mujoco.MjModel, options: ClipConfig
) -> None:
    into.angles, into.in_degrees = entries.numbers(array), entries.unit(array) in DEGREES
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
