"""Rows of unnamed numbers: `qpos`, perhaps after the time and before `qvel` and the actions.

A width fits several such layouts, so each is checked against the values: times rise, quaternions
have unit length, and velocities follow the positions.
"""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from seail_jax.core.errors import InputError
from seail_jax.io.names import DEGREES
from seail_jax.io.quaternions import LENGTH_TOLERANCE, length_error
from seail_jax.motion.entries import Entries
from seail_jax.motion.joints import check_skipped, listed_joints, match_names
from seail_jax.motion.kinematics import cosine, joint_lists
from seail_jax.motion.recording import MODEL_ORDER, Recording
from seail_jax.robot.robot import Robot

_ROUNDING = 1e-4  # Quaternions that are nearer to unit length are no better.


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
        f"{cause} Is it for another robot? If not, name the columns in a header, or pass "
        "--clip.joints with the model's name for each joint in the file."
    )
