"""Which of the model's joints each column of a file belongs to."""

import re
from collections.abc import Sequence

import numpy as np

from seail_jax.config.clip import ClipConfig
from seail_jax.core.errors import InputError, unknown_name
from seail_jax.io.joint_names import OTHER, match_joints, words
from seail_jax.io.names import listing, split_unit
from seail_jax.motion.entries import Entries
from seail_jax.motion.kinematics import joint_lists, main_joints
from seail_jax.motion.recording import MODEL_ORDER, Recording
from seail_jax.robot.geoms import posed
from seail_jax.robot.joints import joint_name
from seail_jax.robot.robot import Robot

SKIP = -1  # In place of a joint's id, for a column that is not used.

_NAME_LISTS = ("dof_names", "joint_names", "names", "columns", "column_names", "header")
_LEAST_MOVEMENT = 0.005  # Radians or metres. Less is a sensor's noise.
FLAG = "--clip.joints NAME ..., with the model's name for each in the file's order, or - to skip"


def moves(values: np.ndarray) -> bool:
    """Whether any value changes from frame to frame. NaN is no change."""
    return bool((np.fmax.reduce(values) - np.fmin.reduce(values) > _LEAST_MOVEMENT).any())


def stated_names(entries: Entries) -> list[str] | None:
    """The file's list of its joints or its columns, whatever it calls the list."""
    texts = {name: set(words(name)) for name in entries.names if entries.holds_words(name)}
    usual = [name for alias in _NAME_LISTS if (name := entries.find(alias)) in texts]
    kinds = {"joint", "joints", "dof", "dofs", "motor", "motors"}
    rest = OTHER | {"type", "types", "unit", "units", "smpl"}
    others = [name for name, parts in texts.items() if parts & kinds and not parts & rest]
    for name in usual + others:
        names = entries.words(split_unit(name)[0]) or []
        names = re.split(r"\s*,\s*", names[0]) if len(names) == 1 else names
        if len(names) > 1:  # Some LeRobot datasets have one name for the whole state.
            return names
    return None


def assign_joints(into: Recording) -> None:
    """Gives each column of `angles` its joint: as listed, or else in the model's order."""
    robot, count, names = into.robot, into.angles.shape[1], into.joint_names
    if (chosen := into.options.joints) and len(chosen) != count:
        raise InputError(f"--clip.joints has {len(chosen)} names, but the clip has {count} joints.")
    if names and not len(names) == len(set(names)) == count:
        raise InputError(f"The clip has {count} joints, but {len(set(names))} different names.")
    if (joints := listed_joints(into)) is None:
        if (joints := next((j for j in joint_lists(robot) if len(j) == count), None)) is None:
            raise InputError(
                f"The clip has {count} joints, and the model has {len(robot.joints)}. Is it for "
                f"another robot (--clip.robot)? If not, pass {FLAG}."
            )
        into.notes.append(MODEL_ORDER)
    into.joints = joints
    check_skipped(into)


def listed_joints(into: Recording) -> np.ndarray | None:
    """The joints that --clip.joints names, or else those that the file lists, or else None."""
    if into.options.joints:
        return chosen_joints(into.robot, into.options)
    if not (names := into.joint_names):
        return None
    ids = {name: joint for joint, name in match_names(names, into.robot, into.notes)[0].items()}
    check_matched(into, list(ids.values()), [name for name in names if name not in ids])
    return np.array([ids.get(name, SKIP) for name in names])


def check_skipped(recording: Recording) -> None:
    """Refuses to drop a joint of the file's list that moves."""
    columns = zip(recording.joint_names or (), recording.joints, recording.angles.T, strict=False)
    if lost := [name for name, joint, values in columns if joint == SKIP and moves(values)]:
        raise lost_joints(lost)


def lost_joints(names: list[str]) -> InputError:
    return InputError(
        f"The clip moves {listing(names, 6)}, and no joint of the model is named so. Is it for "
        f"another robot (--clip.robot)? If not, pass {FLAG}."
    )


def chosen_joints(robot: Robot, options: ClipConfig) -> np.ndarray:
    """The joints that --clip.joints names."""
    ids = {joint_name(robot.model, joint): joint for joint in robot.scalar_joints} | {"-": SKIP}
    for name in options.joints:
        if name not in ids:
            raise unknown_name("joint in --clip.joints", name, ids)
        if name != "-" and options.joints.count(name) > 1:
            raise InputError(f"--clip.joints names {name!r} twice.")
    if set(options.joints) == {"-"}:
        raise InputError("--clip.joints skips every column.")
    return np.array([ids[name] for name in options.joints])


def match_names(
    names: Sequence[str], robot: Robot, notes: list[str]
) -> tuple[dict[int, str], dict[int, str]]:
    """For each joint that `names` mention, the name of its position and that of its velocity."""
    found = match_joints(names, joint_ids(robot))
    if not found.positions:
        return {}, {}
    for joint, (first, *others) in (*found.positions.items(), *found.velocities.items()):
        if others:
            raise InputError(
                f"Both {first!r} and {others[0]!r} could be the joint "
                f"{joint_name(robot.model, joint)!r}. Pass {FLAG}."
            )
    if found.prefix:
        notes.append(f"joint names after the prefix {found.prefix!r}")
    positions, speeds = ({joint: own[0] for joint, own in each.items()} for each in found[:2])
    return positions, speeds


def joint_ids(robot: Robot) -> dict[str, int]:
    """Those of the robot's hinges and slides that have a name."""
    return {name: int(j) for j in robot.scalar_joints if (name := robot.model.joint(j).name)}


def check_matched(into: Recording, matched: Sequence[int], others: Sequence[str]) -> None:
    """A joint without a column, beside a column without a joint, is likely one name spelt twice."""
    missing = [joint_name(into.robot.model, j) for j in main_joints(into.robot) if j not in matched]
    if missing and (others or not matched):
        raise InputError(
            f"The clip has nothing named like the model's joints {listing(missing, 6)}. "
            "For another robot's clip, pass --clip.robot. "
            + (f"It has {listing(others, 12)}. If those are joints, pass {FLAG}." * bool(others))
        )
    if others:
        into.notes.append(f"{listing(others, 4)} not used")


def legs_by_corner(robot: Robot) -> dict[tuple[bool, bool], np.ndarray] | None:
    """A quadruped's joints, by whether their leg is in front and on the left. None for others."""
    if not robot.floats or len(robot.limbs) != 4 or len(legs := robot.legs) != 4:
        return None
    data = posed(robot.model, robot.rest_pose)
    hips = data.xanchor[legs[:, 0]]
    offsets = (hips - hips.mean(axis=0)) @ data.xmat[robot.base].reshape(3, 3)
    if data.xmat[robot.base][8] < 0.7:  # The base's own axes do not have z up.
        offsets = hips - hips.mean(axis=0)
    length, _, height = np.ptp(offsets, axis=0)
    corners = {(x > 0, y > 0): leg for (x, y, _), leg in zip(offsets.tolist(), legs, strict=True)}
    # A humanoid has four limbs too, but its shoulders are above its hips.
    return corners if len(corners) == 4 and height < length else None
