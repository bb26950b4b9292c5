"""Which of the model's joints each column of a file belongs to."""

import collections
import re
from collections.abc import Sequence

import numpy as np

from seail_jax.config.clip import ClipConfig
from seail_jax.core.errors import InputError, unknown_name
from seail_jax.core.text import normalize
from seail_jax.io.names import listing
from seail_jax.motion.entries import Entries, split_unit
from seail_jax.motion.kinematics import joint_lists, main_joints
from seail_jax.motion.recording import MODEL_ORDER
from seail_jax.robot.geoms import posed
from seail_jax.robot.joints import joint_name
from seail_jax.robot.robot import Robot

SKIP = -1  # In place of a joint's id, for a column that is not used.

# Words beside a joint's name in a column's, by what they say that the column holds.
NEUTRAL = {"obs", "observation", "observations", "state", "joint", "joints", "dof", "motor"}
POSITION = {"qpos", "q", "pos", "position", "positions", "angle", "angles"}
VELOCITY = {"qvel", "qd", "dq", "v", "vel", "velocity", "velocities", "speed", "rate", "dot"}
OTHER = {"action", "actions", "act", "ctrl", "target", "cmd", "command", "goal", "des", "desired"}
OTHER |= {"torque", "tau", "effort", "force", "current", "acc", "qacc", "next", "ref", "error"}

_NAME_LISTS = ("dof_names", "joint_names", "names", "columns", "column_names", "header")
_LEAST_MOVEMENT = 0.005  # Radians or metres. Less is a sensor's noise.
_EFFORTS = ("nm", "n_m", "n", "a")
FLAG = "--clip.joints NAME ..., with the model's name for each in the file's order, or - to skip"


def words(name: str) -> tuple[str, ...]:
    """The words and numbers of a name, with one more for a unit that no position has.

    >>> words("leftHip2 (rad)"), words("knee (rad/s)")
    (('left', 'hip', '2'), ('knee', 'vel'))
    """
    stem, unit = split_unit(name)
    implied = "vel" if unit.endswith("/s") else "torque" if normalize(unit) in _EFFORTS else ""
    return tuple(re.findall(r"[^\W\d_]+|\d+", f"{stem} {implied}"))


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


def listed_joints(
    names: list[str] | None,
    angles: np.ndarray,
    robot: Robot,
    options: ClipConfig,
    notes: list[str],
) -> np.ndarray:
    """The joint of each column of `angles`: by --clip.joints, the file's list, or the model's."""
    count = angles.shape[1]
    if names is None or options.joints:
        return unnamed_joints(count, robot, options, notes)
    if len(names) != count or len(set(names)) != count:
        raise InputError(f"The clip has {count} joints, but {len(set(names))} different names.")
    joints = named_joints(names, robot, notes)
    check_skipped(names, joints, angles)
    return joints


def named_joints(names: list[str], robot: Robot, notes: list[str]) -> np.ndarray:
    ids = {name: joint for joint, name in match_names(names, robot, notes)[0].items()}
    check_matched(list(ids.values()), [name for name in names if name not in ids], robot, notes)
    return np.array([ids.get(name, SKIP) for name in names])


def check_skipped(names: list[str], joints: np.ndarray, angles: np.ndarray) -> None:
    """Refuses to drop a listed joint that moves."""
    columns = zip(names, joints, angles.T, strict=True)
    if lost := [name for name, joint, values in columns if joint == SKIP and moves(values)]:
        raise lost_joints(lost)


def lost_joints(names: list[str]) -> InputError:
    return InputError(
        f"The clip moves {listing(names, 6)}, and no joint of the model is named so. Is it for "
        f"another robot? If not, pass {FLAG}."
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


def unnamed_joints(count: int, robot: Robot, options: ClipConfig, notes: list[str]) -> np.ndarray:
    """The joints of `count` columns: those of --clip.joints, or else the model's, in its order."""
    if options.joints:
        if len(options.joints) != count:
            raise InputError(
                f"--clip.joints has {len(options.joints)} names, but the clip has {count} joints."
            )
        return chosen_joints(robot, options)
    driven = np.array(robot.joints)
    for joints in joint_lists(robot):
        if len(joints) == count:
            notes.append(MODEL_ORDER)
            return joints
    raise InputError(
        f"The clip has {count} joints, and the model has {len(driven)}. Is it for another robot? "
        f"If not, pass {FLAG}."
    )


def match_names(
    names: Sequence[str], robot: Robot, notes: list[str]
) -> tuple[dict[int, str], dict[int, str]]:
    """For each joint that `names` mention, the name of its position and that of its velocity."""
    joints = _keys(robot)
    exact = {robot.model.joint(joint).name: int(joint) for joint in robot.scalar_joints}
    # Columns are grouped by whatever prefix is not a known word, such as a robot's name.
    groups: dict[tuple[str, ...], tuple[dict[int, str], dict[int, str]]]
    groups = collections.defaultdict(lambda: ({}, {}))
    for name in names:
        found = (exact[name], (), ()) if name in exact else _longest_match(words(name), joints)
        if found is None:
            continue
        joint, before, after = found
        if OTHER & {*before, *after} or set(after) - NEUTRAL - POSITION - VELOCITY:
            continue
        prefix = tuple(word for word in before if word not in NEUTRAL | POSITION | VELOCITY)
        columns = groups[prefix][bool(VELOCITY & {*before, *after})]
        if columns.setdefault(joint, name) != name:
            raise _two_columns(robot, joint, columns[joint], name)
    ranked = sorted(groups, key=lambda prefix: (-len(groups[prefix][0]), bool(prefix)))
    if not ranked or not groups[ranked[0]][0]:
        return {}, {}
    positions, speeds = groups[ranked[0]]
    if ranked[0]:
        if ranked[1:] and len(rival := groups[ranked[1]][0]) == len(positions):
            joint = next(iter(rival))
            raise _two_columns(robot, joint, next(iter(positions.values())), rival[joint])
        notes.append(f"joint names after the prefix {'_'.join(ranked[0])!r}")
    return positions, speeds


def mentions_joint(column: str, robot: Robot) -> bool:
    """Whether a column is about one of the model's joints, as `knee_temperature` is."""
    return _longest_match(words(column), _keys(robot)) is not None


def check_matched(
    matched: Sequence[int], others: Sequence[str], robot: Robot, notes: list[str]
) -> None:
    """A joint without a column, beside a column without a joint, is likely one name spelt twice."""
    missing = [
        joint_name(robot.model, joint) for joint in main_joints(robot) if joint not in matched
    ]
    if missing and (others or not matched):
        raise InputError(
            f"The clip has nothing named like the model's joints {listing(missing, 6)}. "
            + (f"It has {listing(others, 12)}. If those are joints, pass {FLAG}." * bool(others))
        )
    if others:
        notes.append(f"{listing(others, 4)} not used")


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


def _keys(robot: Robot) -> dict[tuple[str, ...], int]:
    return {_key(name): int(j) for j in robot.scalar_joints if (name := robot.model.joint(j).name)}


def _key(name: str) -> tuple[str, ...]:
    """`hip_joint` may be called `hip`, but `joint_1` must not match `obs_1`."""
    short = tuple(word for word in words(name) if word != "joint")
    return words(name) if all(map(str.isdigit, short)) else short


def _longest_match(
    column: tuple[str, ...], joints: dict[tuple[str, ...], int]
) -> tuple[int, tuple[str, ...], tuple[str, ...]] | None:
    """The joint whose name is within the column's, and the words before and after it."""
    for parts in (tuple(word for word in column if word != "joint"), column):
        for length in range(len(parts), 0, -1):
            for start in range(len(parts) - length + 1):
                if (key := parts[start : start + length]) in joints:
                    return joints[key], parts[:start], parts[start + length :]
    return None


def _two_columns(robot: Robot, joint: int, first: str, second: str) -> InputError:
    return InputError(
        f"Both {first!r} and {second!r} could be the joint {joint_name(robot.model, joint)!r}. "
        f"Pass {FLAG}."
    )
