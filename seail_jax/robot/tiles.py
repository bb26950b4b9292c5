"""Adds boxes to a robot's scene that a program can move, and that feel as its floor does."""

import dataclasses

import mujoco
import numpy as np

from seail_jax.robot.geoms import geom_heights, posed
from seail_jax.robot.robot import Robot

_OF_A_GEOM = ("condim", "friction", "solref", "solimp", "priority", "margin", "gap")
_OF_A_PAIR = ("condim", "friction", "solref", "solreffriction", "solimp", "margin", "gap")
TILE_BIT = 1 << 30  # Of the collision masks. Models use the lowest few.
_COLOUR = (0.8, 0.76, 0.7, 1.0)
_SUNK = 0.1  # As a share of its height. A robot this deep in its floor surely touches it.
_OUT_OF_SIGHT = (0.0, 0.0, -100.0)


def with_tiles(
    robot: Robot, poses: np.ndarray, count: int, halves: tuple[float, ...], height: float
) -> Robot:
    """`robot` with `count` boxes of these half-sizes, as the last mocap bodies of its model.

    Each contact that could occur costs time. So they touch only the shapes that come within
    `height` of the floor in `poses`.
    """
    model, floor = robot.model, floor_of(robot)
    lowest = geom_heights(model, poses, robot.geoms).min(axis=0)
    low = robot.geoms[lowest < lowest.min() + height]
    meets = model.geom_contype[low] & model.geom_conaffinity[floor]
    meets |= model.geom_conaffinity[low] & model.geom_contype[floor]

    def add(spec: mujoco.MjSpec) -> None:
        spec.compile()  # This gives each geom its id.
        geoms, pairs = {geom.id: geom for geom in spec.geoms}, list(spec.pairs)
        for geom in low[meets != 0]:
            geoms[geom].conaffinity |= TILE_BIT
        for index in range(count):
            name, own = f"terrain tile {index}", {n: getattr(geoms[floor], n) for n in _OF_A_GEOM}
            body = spec.worldbody.add_body(name=name, mocap=True, pos=_OUT_OF_SIGHT)
            shape = {"type": mujoco.mjtGeom.mjGEOM_BOX, "size": halves, "rgba": _COLOUR}
            body.add_geom(name=name, contype=TILE_BIT, conaffinity=0, **shape, **own)
            for pair in pairs:
                others = {pair.geomname1, pair.geomname2} - {geoms[floor].name}
                if len(others) == 1 and model.geom(other := others.pop()).id in low:
                    own = {n: getattr(pair, n) for n in _OF_A_PAIR}
                    spec.add_pair(geomname1=other, geomname2=name, **own)

    tiled = Robot.of(robot.files.edited(add), [drive.actuator for drive in robot.drives])
    return dataclasses.replace(tiled, centre=robot.centre)


def floor_of(robot: Robot) -> int | None:
    """The id of the geom that the robot stands on, if it walks."""
    if not robot.has_footing:
        return None
    model, sunk = robot.model, robot.rest_pose
    gap = geom_heights(model, sunk[None], robot.geoms).min() - robot.floor
    sunk[robot.base_height] -= gap + _SUNK * robot.standing_height
    mujoco.mj_collision(model, data := posed(model, sunk))
    touched = data.contact.geom[np.isin(data.contact.geom, robot.geoms).any(axis=1)]
    fixed = touched[model.body_weldid[model.geom_bodyid[touched]] == 0]
    return int(np.bincount(fixed).argmax()) if len(fixed) else None
