"""What a file holds that was not read. Where that is part of the motion, the clip is refused."""

import re

import numpy as np

from seail_jax.core.errors import InputError
from seail_jax.io.joint_names import NEUTRAL, OTHER, POSITION, VELOCITY, mentions_joint, words
from seail_jax.io.names import listing
from seail_jax.io.quaternions import are_unit
from seail_jax.motion.base import own_words
from seail_jax.motion.entries import Entries
from seail_jax.motion.joints import joint_ids, lost_joints, moves
from seail_jax.motion.named import may_be_a_joint
from seail_jax.motion.recording import Recording
from seail_jax.robot.joints import joint_name

_GRIPPER = {"gripper", "grippers", "finger", "fingers", "jaw"}
_ANATOMY = _GRIPPER | {
    *("hip", "thigh", "knee", "calf", "ankle", "toe", "waist", "torso", "spine", "neck", "head"),
    *("shoulder", "elbow", "wrist", "tail", "wheel"),
}
_QUALIFIERS = {"left", "right", "l", "r", "front", "rear", "roll", "pitch", "yaw", "pan", "tilt"}
# Words for what is measured on a robot, or is near it, and is not its base's pose.
_NOT_THE_BASE = OTHER | {
    *("foot", "feet", "toe", "toes", "hand", "hands", "ee", "eef", "local", "object", "camera"),
    *("contact", "contacts", "accel", "acceleration", "phase", "battery", "voltage", "temperature"),
    *("commands", "forces", "torques"),
}
_TURNING = re.compile(r"gyro|ang(ular)?vel")
_LEAST_TURNING = 0.3  # Radians a second, on average. Less is the sway of a straight walk.


def check_leftovers(recording: Recording, entries: Entries) -> None:
    if recording.robot.floats:
        _check_base(recording, entries)
    if not recording.options.joints:  # Otherwise the user has chosen what to leave out.
        _check_joints(recording, entries)


def _moving(entries: Entries, name: str, frames: int) -> np.ndarray | None:
    values = entries.peek(name)
    is_lost = values is not None and len(values) == frames and moves(values)
    return values if is_lost else None


def _check_base(recording: Recording, entries: Entries) -> None:
    has_place = recording.height is not None and recording.ground_position is not None
    has_turn, frames = recording.quaternions is not None, len(recording.angles)
    if has_place and has_turn:
        return
    suspects = [
        name
        for name in (*entries.unread_arrays(), *entries.unread_columns())
        if _may_be_the_base(name, entries, recording)
        and (values := _moving(entries, name, frames)) is not None
        and not (has_turn and are_unit(values))
        and (values.shape[-1] != 4 or values.ndim == 1 or are_unit(values))
    ]
    lacking = " and ".join(["position"] * (not has_place) + ["orientation"] * (not has_turn))
    if suspects:
        raise InputError(
            f"No entry is named as the base's {lacking}, but the clip has {listing(suspects, 6)}, "
            "which may be its motion. Name arrays root_pos and root_quat, or columns x y z qw qx "
            "qy qz. If it is something else, remove it."
        )
    if not has_turn and _turns(recording, entries):
        raise InputError(
            "The clip has the base's angular velocity but not its orientation, so its turning "
            "would be lost. Add root_quat, or the columns qw qx qy qz."
        )


def _may_be_the_base(name: str, entries: Entries, recording: Recording) -> bool:
    """By its name and its shape."""
    parts, shape = set(words(name)), entries.shape(name)
    if parts & (_NOT_THE_BASE | VELOCITY) or _TURNING.search("".join(words(name))):
        return False
    if shape:
        # A position, a quaternion, a matrix, or both with or without velocities, of any bodies.
        is_named = bool(parts & own_words(recording.robot))
        return len(shape) <= 3 and (is_named or shape[-1] in (3, 4, 6, 7, 13))
    if recording.height is not None and recording.quaternions is not None:
        return bool(parts & {"x", "y"})  # Only the travel is lacking, and the feet give that.
    return may_be_a_joint(name) and not mentions_joint(name, joint_ids(recording.robot))


def _turns(recording: Recording, entries: Entries) -> bool:
    names = (n for n in entries.unread_arrays() if _TURNING.search("".join(words(n))))
    rates = [recording.angular, *(entries.peek(n) for n in names if entries.shape(n) == (3,))]
    return any(np.linalg.norm(r.mean(axis=0)) > _LEAST_TURNING for r in rates if r is not None)


def _check_joints(recording: Recording, entries: Entries) -> None:
    """Refuses a column that is named like a joint, or a gripper's own array, if it moves."""
    robot, frames = recording.robot, len(recording.angles)
    own = {word for joint in robot.scalar_joints for word in words(joint_name(robot.model, joint))}
    if recording.format == "named columns":  # Their prefix, such as the robot's name.
        own |= {word for name in entries.used for word in words(name)} - set("txyz")
    known = own | _ANATOMY | _QUALIFIERS | NEUTRAL | POSITION
    has_every_joint = set(robot.scalar_joints) <= set(recording.joints)

    def is_joint(name: str) -> bool:
        parts = {word for word in words(name) if not word.isdigit()}
        if not may_be_a_joint(name) or mentions_joint(name, joint_ids(robot)):
            return False
        is_gripper = bool(parts & _GRIPPER) and not has_every_joint
        return is_gripper or "joint" in parts or (parts <= known and bool(parts & _ANATOMY))

    columns = filter(is_joint, entries.unread_columns())
    if lost := [name for name in columns if _moving(entries, name, frames) is not None]:
        raise lost_joints(lost)
    for name in [] if has_every_joint else entries.unread_arrays():
        is_gripper = _GRIPPER & set(words(name)) and may_be_a_joint(name)
        is_row = len(entries.shape(name)) < 2
        if is_gripper and is_row and _moving(entries, name, frames) is not None:
            raise InputError(
                f"{name!r} moves, and the clip does not say which of the model's joints it holds. "
                "Add its columns to the joints' array, or give each the name of its joint."
            )
