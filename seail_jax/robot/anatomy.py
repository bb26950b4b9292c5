"""A legged robot's limbs, found from its tree and its shapes at rest. Names play no part."""

import dataclasses
import functools

import mujoco
import numpy as np

from seail_jax.core.errors import InputError
from seail_jax.robot.geoms import farthest_points, posed
from seail_jax.robot.limbs import (
    SHORTEST_SOLE,
    Limb,
    find_arm,
    find_leg,
    lineage,
    own_joints,
    sole_edge,
)
from seail_jax.robot.robot import Robot
from seail_jax.robot.rotations import UP, unit

# Shares of the standing height.
_NEAR_FLOOR, _ON_FLOOR = 0.15, 0.01  # How high a leg's lowest shape may be, and a foot's above it.
_LEAST_SPAN = 0.1  # How far an arm's end is to the side.


@dataclasses.dataclass(frozen=True, eq=False)
class Anatomy:
    """Limbs come in pairs, left first: the legs or hind legs, and then any arms or front legs.

    Attributes:
        legs: How many of the limbs are legs.
        rest: The pose in which the limbs were measured.
        axes: A rotation whose columns are forward, left and up in that pose.
    """

    robot: Robot
    limbs: tuple[Limb, ...]
    legs: int
    rest: mujoco.MjData
    axes: np.ndarray

    @functools.cached_property
    def bodies(self) -> np.ndarray:
        return np.array([limb.bodies for limb in self.limbs])

    @functools.cached_property
    def places(self) -> np.ndarray:
        return np.array([limb.places for limb in self.limbs])

    @functools.cached_property
    def leg_length(self) -> float:
        return float(np.mean([limb.bone_lengths.sum() for limb in self.limbs[: self.legs]]))

    def marks(self, data: mujoco.MjData) -> np.ndarray:
        """`[limbs, Mark, 3]` in the pose of `data`."""
        return data.xpos.take(self.bodies, 0) + (self._turns(data) @ self._offsets)[..., 0]

    @functools.cached_property
    def _offsets(self) -> np.ndarray:
        away = self.places - self.rest.xpos[self.bodies]
        return self._turns(self.rest).swapaxes(2, 3) @ away[..., None]

    def _turns(self, data: mujoco.MjData) -> np.ndarray:
        return data.xmat.take(self.bodies, 0).reshape(*self.bodies.shape, 3, 3)


@functools.lru_cache(maxsize=2)  # A folder's clips are all for one robot, and may be from another.
def find_anatomy(robot: Robot) -> Anatomy:
    model, data = robot.model, posed(robot.model, robot.rest_pose.clip(*robot.limits))
    feet = _feet(robot, data) if robot.has_footing else []
    if len(feet) not in (2, 4):
        raise InputError(
            f"Retargeting needs a free robot that stands on 2 or 4 legs in its first keyframe, "
            f"and {robot.files.name} stands on {len(feet)}."
        )
    axes = _facing(robot, data, feet)
    ahead, left, _ = ((data.xipos - data.xipos[feet].mean(axis=0)) @ axes).T
    feet = sorted(feet, key=lambda foot: (len(feet) == 4 and ahead[foot] > 0, -left[foot]))
    legs = [find_leg(robot, data, axes, foot, feet) for foot in feet]
    hands = _hands(robot, feet, left) if len(feet) == 2 else []
    arms = [find_arm(model, data, axes, own_joints(model, hand, hands)) for hand in hands]
    arms = arms if None not in arms else []
    return Anatomy(robot, (*legs, *filter(None, arms)), len(legs), data, axes)


def _feet(robot: Robot, data: mujoco.MjData) -> list[int]:
    """In each branch that comes down to the floor, the first body that is on it."""
    model, size = robot.model, robot.standing_height
    heights = farthest_points(model, data, robot.geoms, -UP)[:, 2]
    owners = model.body_weldid[model.geom_bodyid[robot.geoms]]
    low = set(owners[heights < heights.min() + _NEAR_FLOOR * size].tolist()) - {robot.base}
    feet = []
    for top in sorted(body for body in low if low.isdisjoint(lineage(model, body)[:-1])):
        below = np.array([top in lineage(model, body) for body in owners])
        feet.append(int(owners[below & (heights < heights[below].min() + _ON_FLOOR * size)].min()))
    return feet


def _facing(robot: Robot, data: mujoco.MjData, feet: list[int]) -> np.ndarray:
    """Forward is the base's x axis, or its y axis if the feet say so. Toes outrank its sign."""
    level = [axis for axis in data.xmat[robot.base].reshape(3, 3).T if abs(axis[2]) < np.sqrt(0.5)]
    spreads = np.ptp(data.xipos[feet] @ np.transpose(level), axis=0)
    forward = unit(level[spreads.argmin() if len(feet) == 2 else spreads.argmax()] * [1, 1, 0])
    if len(feet) == 2:
        heel, toe = (sole_edge(robot, data, feet[0], sign * forward) for sign in (-1, 1))
        overhang = (heel + toe - 2 * data.xpos[feet[0]]) @ forward
        if overhang < -SHORTEST_SOLE * robot.standing_height / 2:
            forward = -forward
    return np.column_stack([forward, np.cross(UP, forward), UP])


def _hands(robot: Robot, feet: list[int], left: np.ndarray) -> list[int]:
    """On each side, the body with the most driven joints above it that is no part of a leg."""
    model, driven = robot.model, set(robot.joints)
    in_legs = {model.jnt_bodyid[j] for foot in feet for j in own_joints(model, foot, feet)}
    others = [b for b in model.jnt_bodyid[list(driven)] if in_legs.isdisjoint(lineage(model, b))]
    sides = [
        [body for body in others if sign * left[body] > _LEAST_SPAN * robot.standing_height]
        for sign in (1, -1)
    ]
    if not all(sides):
        return []
    return [max(side, key=lambda body: len(lineage(model, body))) for side in sides]
