"""What a file holds that was not read. Where that is part of the motion, the clip is refused."""

import re
from collections.abc import Iterable

import mujoco
import numpy as np

from seail_jax.config.clip import ClipConfig
from seail_jax.core.errors import InputError
from seail_jax.formats.names import listing
from seail_jax.motion import joints as naming
from seail_jax.motion.base import holds_quaternions, own_words
from seail_jax.motion.entries import Entries
from seail_jax.motion.kinematics import joint_name, robot_joints
from seail_jax.motion.named import may_be_a_joint
from seail_jax.motion.recording import Recording
from seail_jax.motion.skeleton import find_skeleton

_GRIPPER = {"gripper", "grippers", "finger", "fingers", "jaw"}
_ANATOMY = _GRIPPER | {
    *("hip", "thigh", "knee", "calf", "ankle", "toe", "waist", "torso", "spine", "neck", "head"),
    *("shoulder", "elbow", "wrist", "tail", "wheel"),
}
_QUALIFIERS = {"left", "right", "l", "r", "front", "rear", "roll", "pitch", "yaw", "pan", "tilt"}
# Words for what is measured on a robot, or is near it, and is not its base's pose.
_NOT_THE_BASE = naming.OTHER | {
    *("foot", "feet", "toe", "toes", "hand", "hands", "ee", "eef", "local", "object", "camera"),
    *("contact", "contacts", "accel", "acceleration", "phase", "battery", "voltage", "temperature"),
    *("commands", "forces", "torques"),
}
_TURNING, _TRAVELLING = r"gyro|ang(ular)?vel", r"(root|base)(lin(ear)?)?vel"
_LEAST_TURNING = 0.3  # Radians a second, on average. Less is the sway of a straight walk.
_LEAST_RISING = 1.0  # Metres a second, which is the take-off of a jump of 5 cm.


def check_leftovers(
    recording: Recording, entries: Entries, model: mujoco.MjModel, options: ClipConfig
) -> None:
    if find_skeleton(model).floats:
        _check_base(recording, entries, model)
        _check_base_velocities(recording, entries)
    if not options.joints:  # Otherwise the user has chosen what to leave out.
        _check_joints(recording, entries, model)


def _moves(name: str, entries: Entries, recording: Recording) -> bool:
    values = entries.peek(name)
    return values is not None and len(recording.angles) in values.shape[:2] and naming.moves(values)


def _check_base(recording: Recording, entries: Entries, model: mujoco.MjModel) -> None:
    parts = (recording.height, recording.ground_position)
    lacking = ["position"] * any(part is None for part in parts)
    lacking += ["orientation"] * (recording.quaternions is None)
    unread = (*entries.unread_arrays(), *entries.unread_columns()) if lacking else ()
    suspects = (name for name in unread if _may_be_the_base(name, entries, recording, model))
    if lost := [name for name in suspects if _moves(name, entries, recording)]:
        raise InputError(
            f"No entry is named as the base's {' and '.join(lacking)}, but the clip has "
            f"{listing(lost, 6)}, which may be its motion. Name arrays root_pos and root_quat, or "
            "columns x y z qw qx qy qz. If it is something else, remove it."
        )


def _may_be_the_base(
    name: str, entries: Entries, recording: Recording, model: mujoco.MjModel
) -> bool:
    parts, shape = set(naming.words(name)), entries.shape(name)
    if parts & (_NOT_THE_BASE | naming.VELOCITY) or _says(_TURNING, name):
        return False
    if shape[-1:] == (4,) and len(shape) < 3:
        values = entries.peek(name) if recording.quaternions is None else None
        return values is not None and holds_quaternions(values)
    if shape:  # A position, three angles or a matrix, perhaps with more, and of any bodies.
        return len(shape) < 3 and (bool(parts & own_words(model)) or shape[-1] in (3, 6, 7, 13))
    if recording.height is not None and recording.quaternions is not None:
        return bool(parts & {"x", "y"})  # Only the travel is lacking, and the feet give that.
    return may_be_a_joint(name) and not naming.mentions_joint(name, model)


def _check_base_velocities(recording: Recording, entries: Entries) -> None:
    """Refuses a turn or a jump that only the velocities record."""

    def velocities(read: np.ndarray | None, pattern: str) -> list[np.ndarray]:
        names = (
            n for n in entries.unread_arrays() if _says(pattern, n) and entries.shape(n) == (3,)
        )
        return [values for values in (read, *map(entries.peek, names)) if values is not None]

    turning = velocities(recording.angular, _TURNING) if recording.quaternions is None else []
    if any(np.linalg.norm(rates.mean(axis=0)) > _LEAST_TURNING for rates in turning):
        raise InputError(
            "The clip has the base's angular velocity but not its orientation, so its turning "
            "would be lost. Add root_quat, or the columns qw qx qy qz."
        )
    rising = velocities(recording.linear, _TRAVELLING) if recording.height is None else []
    if any(speeds[..., 2].max() > _LEAST_RISING for speeds in rising):
        raise InputError(
            "The clip has the base's velocity but not its height, so its jump would be lost. Add "
            "root_pos, or the column z."
        )


def _says(pattern: str, name: str) -> bool:
    return bool(re.search(pattern, "".join(naming.words(name))))


def _check_joints(recording: Recording, entries: Entries, model: mujoco.MjModel) -> None:
    """Refuses a column that is named like a joint, or another array of joints, if it moves."""
    joints = robot_joints(model)
    lacks_joints = not set(joints) <= set(recording.joints)
    # The names that were read give the file's own prefixes, such as the robot's name.
    names = (*(joint_name(model, joint) for joint in joints), *entries.used)
    known = {word for name in names for word in naming.words(name)} - set("txyz")
    known |= _ANATOMY | _QUALIFIERS | naming.NEUTRAL | naming.POSITION

    def is_joint(name: str) -> bool:
        parts = {word for word in naming.words(name) if not word.isdigit()}
        says_joint = "joint" in parts or (parts <= known and parts & _ANATOMY)
        is_gripper = lacks_joints and parts & _GRIPPER
        return bool(says_joint or is_gripper) and not naming.mentions_joint(name, model)

    def holds_joints(name: str) -> bool:
        parts = set(naming.words(name))
        says_angles = parts & _GRIPPER or (parts & {"joint", "dof"} and parts & naming.POSITION)
        return bool(says_angles) and lacks_joints and len(entries.shape(name)) == 1

    def moving(names: Iterable[str]) -> list[str]:
        return [name for name in filter(may_be_a_joint, names) if _moves(name, entries, recording)]

    if lost := moving(filter(is_joint, entries.unread_columns())):
        raise naming.lost_joints(lost)
    if lost := moving(filter(holds_joints, entries.unread_arrays())):
        raise InputError(
            f"{lost[0]!r} moves, and the clip does not say which of the model's joints it holds. "
            "Add its columns to the joints' array, or give each the name of its joint."
        )
