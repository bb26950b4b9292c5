"""Matrices whose columns have no names: `qpos`, and motion_imitation's and MimicKit's frames.

`qpos` may follow the time, and come before `qvel` and the actions. A width fits several such
layouts, so each is checked against the values: times rise, quaternions have unit length, and
velocities follow the positions.
"""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from seail_jax.core.errors import InputError
from seail_jax.io.names import DEGREES
from seail_jax.io.quaternions import LENGTH_TOLERANCE, are_unit, length_error
from seail_jax.motion import ball_joints
from seail_jax.motion.entries import Entries
from seail_jax.motion.joints import (
    assign_joints,
    check_skipped,
    legs_by_corner,
    listed_joints,
    match_names,
    moves,
)
from seail_jax.motion.kinematics import cosine, joint_lists
from seail_jax.motion.recording import MODEL_ORDER, USUAL_LEG_ORDER, Recording
from seail_jax.robot import rotations
from seail_jax.robot.robot import Robot

_ROUNDING = 1e-4  # Quaternions that are nearer to unit length are no better.

_USUAL_LEGS = [(True, False), (True, True), (False, False), (False, True)]  # (In front, left).
_WIDTH_WITH_TOES, _JOINTS_WITH_TOES = 61, 12
_LEAST_AGREEMENT = 0.7  # The cosine between a joint's steps and a column that is its velocity.


class _Layout(NamedTuple):
    """Where things are among the `nq` positions and the `nv` velocities.

    `base` and `base_speed` are where the base's begin. The first is -2 if x and y are left out.
    """

    joints: np.ndarray
    angles: np.ndarray
    speeds: np.ndarray
    base: int | None
    base_speed: int | None
    nq: int
    nv: int


def read_states(into: Recording, entries: Entries, name: str) -> None:
    """Reads the entry `name` in the first layout that its values bear out."""
    robot, rows, is_qpos = into.robot, entries.numbers(name), name == entries.find("qpos")
    qvel = entries.numbers(found) if (found := entries.find("qvel")) is not None else None
    into.format, into.order = "states", "wxyz" if is_qpos else None
    into.in_degrees = entries.unit(name) in DEGREES
    into.joint_names = _scalar_joints(into.joint_names, robot)
    layouts, fitted = list(_layouts(robot, listed_joints(into))), False
    # The time before them, and after them velocities, or velocities and actions.
    extras = [(0, 0)] if is_qpos else list(itertools.product((0, 1, 2), (0, 1)))
    for layout, (tail, timed) in itertools.product(layouts, extras):
        if rows.shape[1] != timed + layout.nq + (0, layout.nv, layout.nv + robot.model.nu)[tail]:
            continue
        fitted, into.times = True, rows[:, 0] if timed else None
        speeds = rows[:, timed + layout.nq :][:, : layout.nv] if tail else qvel
        _fill(into, layout, rows[:, timed : timed + layout.nq], speeds)
        if _is_plausible(into, rows, has_speeds=bool(tail)):
            break
    else:
        raise _misfit(rows.shape[1], layouts[0], fitted)
    check_skipped(into)
    if not is_qpos:
        parts = ["time"] * timed + ["positions", "velocities", "actions"][: tail + 1]
        into.notes.append(f"columns as {' then '.join(parts)}")
    if not into.listed_count and not (is_qpos and layout.nq == robot.model.nq):
        into.notes.append(MODEL_ORDER)


def _scalar_joints(names: list[str] | None, robot: Robot) -> list[str] | None:
    """`names` without the base's free joint. None if they only repeat the whole model's."""
    if names is None or names == [robot.model.joint(j).name for j in range(robot.model.njnt)]:
        return None
    is_first_matched = names[0] in match_names(names, robot, [])[0].values()
    return names[1:] if robot.floats and not is_first_matched else names


def _layouts(robot: Robot, chosen: np.ndarray | None) -> Iterator[_Layout]:
    """The likeliest first: the whole model, the robot alone, and the robot without its x and y."""
    own = robot.scalar_joints
    choices = joint_lists(robot) if chosen is None else [chosen]
    whole = []
    if chosen is None:
        addresses = robot.model.jnt_qposadr[own], robot.model.jnt_dofadr[own]
        bases = robot.base_qpos, robot.base_qvel
        whole.append(_Layout(own, *addresses, *bases, robot.model.nq, robot.model.nv))
    for joints in choices:  # For a fixed model too, so that it can be told that the clip floats.
        run = np.arange(len(joints))
        whole.append(_Layout(joints, 7 + run, 6 + run, 0, 0, 7 + len(run), 6 + len(run)))
    yield from whole
    yield from (
        layout._replace(angles=layout.angles - 2, base=-2, nq=layout.nq - 2)
        for layout in whole
        if layout.base == 0
    )
    for joints in choices:
        run = np.arange(len(joints))
        yield _Layout(joints, run, run, None, None, len(run), len(run))


def _fill(into: Recording, layout: _Layout, qpos: np.ndarray, qvel: np.ndarray | None) -> None:
    """Replaces all that an earlier layout left."""
    into.joints, into.angles = layout.joints, qpos[:, layout.angles]
    into.height = into.ground_position = into.quaternions = None
    into.speeds = into.linear = into.angular = None
    if layout.base is not None:
        into.set_position(qpos[:, max(layout.base, 0) : layout.base + 3])
        into.quaternions = qpos[:, layout.base + 3 : layout.base + 7]
    if qvel is not None and qvel.shape[1] == layout.nv:
        into.speeds = qvel[:, layout.speeds]
        if layout.base_speed is not None:
            into.linear, into.angular = np.hsplit(qvel[:, layout.base_speed :][:, :6], 2)


def _is_plausible(recording: Recording, rows: np.ndarray, has_speeds: bool) -> bool:
    if recording.times is not None and not (np.diff(recording.times) > 0).all():
        return False
    own = LENGTH_TOLERANCE if recording.quaternions is None else length_error(recording.quaternions)
    if own > LENGTH_TOLERANCE:
        return False
    # A better quaternion in the usual place shows another robot, whose width only happens to fit.
    if rows.shape[1] > 7 and max(length_error(rows[:, 3:7]), _ROUNDING) < own / 10:
        return False
    if not has_speeds or recording.speeds is None:
        return True
    steps, means = np.diff(recording.angles, axis=0), recording.speeds[1:] + recording.speeds[:-1]
    return cosine(steps, means) > 0.6 or not (steps.any() or means.any())


def _misfit(width: int, layout: _Layout, fitted: bool) -> InputError:
    wanted = f"{layout.nq} for qpos, or {layout.nq + layout.nv} with qvel"
    cause = (
        f"The clip's {width} columns are not what this model's would be ({wanted}, perhaps after "
        "the time): a quaternion, the velocities or the times do not hold."
        if fitted
        else f"The clip has {width} columns, and this model needs {wanted}."
    )
    return InputError(
        f"{cause} Is it for another robot (--clip.robot)? If not, name the columns in a header, or "
        "pass --clip.joints with the model's name for each joint in the file."
    )


def split_as_stated(entries: Entries, frames: str) -> bool:
    """Makes an entry of each part of a row, if `Frame_size` gives their names and widths."""
    sizes, offsets = (entries.take_group(name) for name in ("frame_size", "frame_offset"))
    if not sizes:
        return False
    rows, parts, end = entries.numbers(frames), {}, 0
    for name, size in sizes.items():
        start = int(offsets.get(name, end))
        if (end := start + int(size)) > rows.shape[1]:
            raise InputError(
                f"Frame_size has {name!r} end at column {end}, but a frame has {rows.shape[1]}."
            )
        parts[name] = rows[:, start:end]
    entries.replace(frames, parts)
    return True


def read_motion_imitation(into: Recording, frames: np.ndarray) -> None:
    """The wide forms' velocities are not read: some published clips have corrupt ones."""
    if not are_unit(frames[:, 3:7]):
        raise InputError(
            "A frame must begin with the base's position and a unit quaternion, and values 4 to 7 "
            "are not one. If the base has three angles there, the file does not say of which "
            "kind: save them as a quaternion with w last."
        )
    into.format, into.order, into.angles = "motion_imitation", "xyzw", frames[:, 7:]
    into.set_pose(frames)
    legs, counts = legs_by_corner(into.robot), into.joint_counts
    is_wide = into.angles.shape[1] not in counts
    has_toes = is_wide and frames.shape[1] == _WIDTH_WITH_TOES and _JOINTS_WITH_TOES in counts
    if has_toes := has_toes and bool(legs or into.listed_count):
        into.angles = into.angles[:, :_JOINTS_WITH_TOES]
    elif is_wide and (count := next((n for n in counts if _has_velocities(into.angles, n)), None)):
        into.angles = into.angles[:, :count]
        into.notes.append(f"{count} joints, as the columns of their velocities show")
    if into.listed_count or legs is None or sum(map(len, legs.values())) != into.angles.shape[1]:
        assign_joints(into)
        return
    corners = _corners(frames[:, 19:31]) if has_toes else _USUAL_LEGS
    order = ", ".join("RF"[front] + "RL"[left] for front, left in corners)
    into.notes.append(f"legs in the order {order}, by the toes" if has_toes else USUAL_LEG_ORDER)
    into.joints = np.concatenate([legs[corner] for corner in corners])


def _has_velocities(columns: np.ndarray, count: int) -> bool:
    """Whether a later run of columns holds the velocities of the first `count`, and of no more."""
    steps = np.gradient(columns, axis=0)
    moving = [joint for joint in range(min(count, columns.shape[1])) if moves(columns[:, joint])]

    def follows(joint: int, start: int) -> bool:
        is_there = start + joint < columns.shape[1]
        return is_there and cosine(steps[:, joint], columns[:, start + joint]) > _LEAST_AGREEMENT

    return bool(moving) and any(
        all(follows(joint, start) for joint in moving) and not follows(count, start)
        for start in range(count, columns.shape[1] - count + 1)
    )


def _corners(toes: np.ndarray) -> list[tuple[bool, bool]]:
    """Whether each leg is in front and on the left, from its toe's place in the base's frame."""
    places = toes.mean(axis=0).reshape(4, 3)
    corners = [(x > 0, y > 0) for x, y, _ in (places - places.mean(axis=0)).tolist()]
    if len(set(corners)) < 4:
        raise InputError(
            "The clip's toes do not show which leg is which. Pass --clip.joints with the model's "
            "joints in the file's order."
        )
    return corners


def read_mimickit(into: Recording, frames: np.ndarray) -> None:
    into.format, into.angles = "MimicKit", frames[:, 6:]
    assign_joints(into)
    ball_joints.convert(into, by_axis=False)
    into.set_position(frames[:, :3])
    into.quaternions, into.order = rotations.from_rotation_vector(frames[:, 3:6]), "named"
