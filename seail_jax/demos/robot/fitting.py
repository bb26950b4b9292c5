"""Puts a recording in a robot's own order and units."""

import dataclasses
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from seail_jax.config.reading import ReadOptions
from seail_jax.core.errors import InputError
from seail_jax.core.robot_layout import RobotLayout
from seail_jax.core.spec import EnvSpec
from seail_jax.demos.demonstrations import OBSERVATION_FIELDS, Demonstrations, Parts
from seail_jax.demos.endings import episode_ends
from seail_jax.demos.robot import widths
from seail_jax.demos.robot.names import match_actuators, match_coordinates, states_degrees
from seail_jax.demos.robot.quaternions import mend_quaternions
from seail_jax.io.notices import notify

_PARTLY_NAMED = (
    "Columns are matched to the joints of {name} by name. The {count} whose names it does not "
    "have fill the other places in the file's order."
)


def fit_to_robot(
    demos: Demonstrations, spec: EnvSpec | None, options: ReadOptions
) -> Demonstrations:
    """`demos` with the columns, units and quaternions that the robot's simulator would give.

    The columns then have the robot's own names, so a second call without options changes nothing.
    For any other task, `demos` stay as they are.
    """
    if spec is None or spec.robot is None:
        if options.degrees or options.quaternion != "auto":
            raise InputError(
                "--read.degrees and --read.quaternion need a robot, such as --env robot.xml "
                "(spec=env_spec('robot.xml') in Python)."
            )
        return demos
    layout = spec.robot
    demos = _fit_actions(demos, layout, options)
    names = demos.observation_names or _part_names(demos.observation_parts)
    names = names if len(names) == demos.observations.shape[1] else ()
    named = match_coordinates(names, layout)
    columns = _state_columns(demos.observations, named, layout, spec.name)
    if columns != sorted(columns) and len(named) < len(columns):
        notify(_PARTLY_NAMED.format(count=len(columns) - len(named), name=spec.name))
    if unused := [n for i, n in enumerate(names) if n and i not in (*columns, *named.values())]:
        notify(f"These columns are no part of the robot's state, and are not used: {unused[:8]}.")
    # A joint's own name may hold the word, and is no unit.
    stated = {
        i for i, n in enumerate(names) if states_degrees(n) and n not in spec.observation_names
    }
    in_degrees = [
        (options.degrees and entry.kind == "hinge") or column in stated
        for entry, column in zip(layout.observed, columns, strict=True)
    ]
    arrays: dict[str, Any] = {
        field: _in_radians(demos.arrays[field][:, columns], in_degrees)
        for field in OBSERVATION_FIELDS
        if field in demos.arrays
    }
    if (demos.env_id, demos.physics) != (spec.name, spec.physics):  # Else the simulator made them.
        names_w = any(layout.coordinates[index].axis == "qw" for index in named)
        order = "wxyz" if names_w else options.quaternion
        mend_quaternions(arrays, layout, order, ~episode_ends(demos)[:-1] & demos.consecutive)
    is_unmoved = columns == list(range(demos.observations.shape[1]))
    changes: dict[str, Any] = {
        "observation_names": spec.observation_names,
        "observation_parts": demos.observation_parts if is_unmoved else (),
    }
    return dataclasses.replace(demos, **arrays, **changes)


def check_angles(demos: Demonstrations, spec: EnvSpec) -> None:
    """Refuses fitted demonstrations with angles far past their limits, and warns of odd ones."""
    if spec.robot is None:
        return
    largest = np.quantile(np.abs(demos.observations), 0.99, axis=0)  # One glitch proves nothing.
    doubts = []
    for entry, size in zip(spec.robot.observed, largest, strict=True):
        most = entry.reach + 1 if entry.limited else max(2 * math.pi, 2 * entry.reach)
        if not entry.reach or size <= most:
            continue
        bound = "its limits allow" if entry.limited else "its servo's range allows"
        message = (
            f"The angle of the joint {entry.owners[0]!r} reaches {size:.3g}, but {bound} "
            f"{entry.reach:.3g} radians in {spec.name}. If the file is in degrees, pass "
            "--read.degrees."
        )
        if entry.limited:
            raise InputError(message)
        doubts.append(message)
    if doubts:
        notify(doubts[0])


def _part_names(parts: Parts) -> tuple[str, ...]:
    """A name for each column. A part of several columns gives them none."""
    return tuple(name if width == 1 else "" for name, width in parts for _ in range(width))


def _state_columns(
    states: np.ndarray, named: dict[int, int], layout: RobotLayout, name: str
) -> list[int]:
    """The column of `states` for each observed coordinate. `named` holds those known by name."""
    observed = [index for index, entry in enumerate(layout.coordinates) if entry.observed]
    if all(index in named for index in observed):
        return [named[index] for index in observed]
    width = states.shape[1]
    if len(named) == width and not any(layout.coordinates[i].is_velocity for i in named):
        raise widths.no_velocities()
    if (stated := widths.find_state(states, layout)) is None:
        raise widths.wrong_width(states, layout, name, bare=False)
    if not set(named) <= set(stated):
        raise InputError(
            f"The columns include hidden positions of {name}, so they lack some observed ones. "
            "Check --robot.hidden-positions, and that the file has all of qpos and qvel."
        )
    columns = _by_name_or_order(named, stated, range(width - len(stated), width))
    return [columns[stated.index(index)] for index in observed]


def _by_name_or_order(named: dict[int, int], wanted: Sequence[int], columns: range) -> list[int]:
    """One of `columns` for each of `wanted`. Columns without a known name keep their order."""
    others = (column for column in columns if column not in named.values())
    return [named[index] if index in named else next(others) for index in wanted]


def _fit_actions(
    demos: Demonstrations, layout: RobotLayout, options: ReadOptions
) -> Demonstrations:
    count = len(layout.actuators)
    if demos.actions is None or demos.actions.shape[1] != count:
        return demos  # A wrong width is reported as for any other task.
    names = demos.action_names or _part_names(demos.action_parts)
    names = names if len(names) == count else ("",) * count
    named = match_actuators(names, layout)
    columns = _by_name_or_order(named, range(count), range(count))
    if columns != sorted(columns) and len(named) < count:
        notify(_PARTLY_NAMED.format(count=count - len(named), name="the robot"))
    in_degrees = [
        (options.degrees and actuator.takes_angle) or states_degrees(names[column])
        for actuator, column in zip(layout.actuators, columns, strict=True)
    ]
    actions = _in_radians(demos.actions[:, columns], in_degrees)
    return dataclasses.replace(demos, actions=actions, action_names=(), action_parts=())


def _in_radians(values: np.ndarray, in_degrees: Sequence[bool]) -> np.ndarray:
    return np.where(in_degrees, np.deg2rad(values), values)
