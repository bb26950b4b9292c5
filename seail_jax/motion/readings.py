"""The other ways in which a file's numbers could be meant, each with the refusal that names it.

Each function takes `qpos` as `[steps, 2, nq]`, as `misfits` does.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from seail_jax.io.names import listing
from seail_jax.motion.feet import ground_level
from seail_jax.robot import rotations
from seail_jax.robot.joints import joint_name
from seail_jax.robot.robot import Robot

_UNITS = {"millimetres": 1e-3, "centimetres": 1e-2}
_ABSURD_HEIGHT = 10  # In standing heights. Any lower clip, shrunk enough, would lie on the floor.
_SAME_SIZE = 0.2  # Robots that differ by a smaller share can follow the same clip.
_UPRIGHT = np.radians(45)
_Y_TO_Z = rotations.from_rotation_vector(np.array([np.pi / 2, 0, 0]))
# By the number of legs: left and right swapped, then listed by side instead of by end, or by both.
_LEG_ORDERS: dict[int, list[tuple[int, ...]]] = {
    2: [(1, 0)],
    4: [(1, 0, 3, 2), (0, 2, 1, 3), (2, 0, 3, 1), (1, 3, 0, 2)],
}


class Reading(NamedTuple):
    """The poses that a file gives if `cause` is true of it.

    Attributes:
        joints: The joint of each of the file's columns, if this reading is only another order.
    """

    qpos: np.ndarray
    cause: str
    joints: np.ndarray | None = None


def at_other_scales(robot: Robot, qpos: np.ndarray) -> Iterator[Reading]:
    position = robot.base_position
    heights = qpos[..., position.stop - 1]
    is_absurd = np.abs(heights).max() > _ABSURD_HEIGHT * robot.standing_height
    for unit, metres in _UNITS.items() if is_absurd else ():
        yield Reading(
            _with(qpos, position, metres * qpos[..., position]),
            f"The base's position seems to be in {unit}. Convert it to metres.",
        )
    height = float(np.median(heights))
    needed = height - (ground_level(robot, np.concatenate(qpos)) or 0.0)
    if needed * height > 0 and abs(needed / height - 1) > _SAME_SIZE:
        # The height is kept: a floor at another level is harmless, so only the feet may show this.
        scaled = needed / height * qpos[..., position] + [0, 0, height - needed]
        yield Reading(
            _with(qpos, position, scaled),
            f"The base's positions are {height / needed:.2g} times what this robot's legs give. "
            "The clip is for a robot of another size, or not in metres.",
        )
    yield Reading(
        _with(qpos, position, qpos[..., position] * [0.5, 0.5, 1]),
        "The base travels about twice as far as the feet carry it, so they slide. The clip may be "
        "for a larger robot.",
    )


def with_other_axes(robot: Robot, qpos: np.ndarray) -> Iterator[Reading]:
    """Those of the world's and the base's quarter turns that leave the robot upright."""
    position, orientation = robot.base_position, robot.base_orientation
    y_up = _with(qpos, position, rotations.rotate(_Y_TO_Z, qpos[..., position]))
    y_up[..., orientation] = rotations.multiply(_Y_TO_Z, qpos[..., orientation])
    worlds = [
        Reading(
            qpos,
            "The clip is for a robot with other axes: its base has another one upwards or "
            "forwards than this model's. Turn its orientations to the model's axes.",
        ),
        Reading(y_up, "The clip seems to have y as up. Turn its base's path so that z is up."),
    ]
    turns, upright = rotations.quarter_turns()[:, None, None], robot.rest_pose[orientation]
    for poses, cause, _ in worlds:
        turned = rotations.multiply(poses[..., orientation], turns)
        is_upright = np.median(rotations.tilts(turned, upright), axis=(1, 2)) < _UPRIGHT
        for quaternions in turned[is_upright]:
            yield Reading(_with(poses, orientation, quaternions), cause)


def with_other_signs(robot: Robot, qpos: np.ndarray) -> Iterator[Reading]:
    """The same joint of each leg reversed, or all the joints."""
    every = np.array(robot.joints)
    for joints in (*robot.legs.T, every):
        columns = robot.model.jnt_qposadr[joints]
        names = listing([joint_name(robot.model, joint) for joint in joints], 4)
        yield Reading(
            _with(qpos, columns, -qpos[..., columns]),
            f"The clip fits this robot with the opposite signs for {names}. It seems to be for "
            "one whose joints turn the other way. Negate those angles.",
        )


def with_other_legs(robot: Robot, qpos: np.ndarray, joints: np.ndarray) -> Iterator[Reading]:
    """`joints` are those that the file's columns were taken for."""
    legs = robot.legs
    for order in _LEG_ORDERS.get(len(legs), []):
        moved = legs[list(order)].ravel()
        instead = dict(zip(legs.ravel(), moved, strict=True))
        # Where there are arms too, their order is as doubtful, and the feet cannot show it.
        reordered = np.array([instead[j] for j in joints]) if set(joints) == set(moved) else None
        names = "" if reordered is None else " ".join(joint_name(robot.model, j) for j in reordered)
        yield Reading(
            _with(
                qpos,
                robot.model.jnt_qposadr[moved],
                qpos[..., robot.model.jnt_qposadr[legs.ravel()]],
            ),
            "The clip does not name its joints, and its feet keep to the floor better with the "
            "legs in another order. Pass --clip.joints with the file's order"
            + (f", which seems to be: {names}" if names else "."),
            reordered,
        )


def _with(qpos: np.ndarray, columns: slice | np.ndarray, values: np.ndarray) -> np.ndarray:
    changed = qpos.copy()
    changed[..., columns] = values
    return changed
