"""The points of a robot that matter for a motion: its limbs' tips, and all that meets the floor."""

import mujoco
import numpy as np

from seail_jax.robot.geoms import geom_poses, lowest_points, posed
from seail_jax.robot.robot import Robot
from seail_jax.tracking.kinematics import Kinematics, Point
from seail_jax.tracking.poses import tip_of

# Shares of the standing height.
_TOUCHING = 0.03  # Retargeted parts that should rest on the floor often float this much.
_SAME_POINT = 0.13  # Under half a humanoid's foot, so that its heel and its toe both count.
_MOST_POINTS = 16  # Each costs time in every imagined step.
_RARE = 0.002  # A part that touches in a smaller share of the frames only brushes the floor.
_ROUND = (int(mujoco.mjtGeom.mjGEOM_SPHERE), int(mujoco.mjtGeom.mjGEOM_CAPSULE))


def find_points(robot: Robot, standing: np.ndarray, poses: np.ndarray) -> Kinematics:
    """First the tips: the soles, then the ends of other limbs. Then what else touches in `poses`.

    Args:
        standing: The `qpos` of the default pose.
        poses: A sample of the clips' frames, `[frames, nq]`.
    """
    model, data = robot.model, posed(robot.model, standing)
    near = _SAME_POINT * robot.standing_height if robot.has_footing else 0.0
    own = np.flatnonzero(robot.bodies & (model.body_weldid != 0))
    moving = np.unique(model.body_weldid[own])
    ends = np.setdiff1d(moving, model.body_weldid[model.body_parentid[moving]])
    touching = _touching(robot, standing, poses, near) if robot.has_footing else []
    tips = [each for each in touching if each.body in ends and _is_down(robot, each)]
    for body in np.setdiff1d(ends, [each.body for each in tips]):
        parts = own[model.body_weldid[own] == body]
        places = [data.xpos[i] + data.xmat[i].reshape(3, 3) @ tip_of(model, i) for i in parts]
        place = max(places, key=lambda place: np.linalg.norm(place - data.xpos[body]))
        if all(np.linalg.norm(place - each.place) > near for each in tips):  # Such as fingers.
            tips.append(Point(body, place, 0.0))
    others = [each for each in touching if not any(_is_near(each, tip, near) for tip in tips)]
    points = (tips + others)[: max(_MOST_POINTS, len(tips))]
    return Kinematics.of(robot, standing, points, len(tips))


def _touching(robot: Robot, standing: np.ndarray, poses: np.ndarray, near: float) -> list[Point]:
    """The places where the robot meets the floor, the most frequent first."""
    model, geoms, data = robot.model, robot.geoms, posed(robot.model, standing)
    centres, axes = geom_poses(model, np.vstack([standing, poses]), geoms)
    lowest, up = lowest_points(model, geoms, axes), axes[..., 2, :]
    heights = centres[..., 2] + np.sum(up * lowest, axis=-1) - robot.floor
    frames, which = np.nonzero(heights < _TOUCHING * robot.standing_height)
    # A round shape rolls, so it counts by its centre and its radius.
    radii = np.where(np.isin(model.geom_type[geoms], _ROUND), model.geom_size[geoms, 0], 0)[which]
    local, touched = lowest[frames, which] + radii[:, None] * up[frames, which], geoms[which]
    turned = np.einsum("nij,nj->ni", data.geom_xmat[touched].reshape(-1, 3, 3), local)
    places, bodies = data.geom_xpos[touched] + turned, model.body_weldid[model.geom_bodyid[touched]]
    _, firsts, counts = np.unique(
        np.c_[bodies, (places / near).round(1)], axis=0, return_index=True, return_counts=True
    )
    points: list[Point] = []
    for index, count in sorted(zip(firsts, counts, strict=True), key=lambda pair: -pair[1]):
        point = Point(bodies[index], places[index], radii[index])
        if count > _RARE * len(poses) and not any(_is_near(point, each, near) for each in points):
            points.append(point)
    return points


def _is_down(robot: Robot, point: Point) -> bool:
    """Whether the robot stands on it in the default pose."""
    return point.place[2] - point.radius - robot.floor < _SAME_POINT * robot.standing_height


def _is_near(point: Point, other: Point, near: float) -> bool:
    return point.body == other.body and bool(np.linalg.norm(point.place - other.place) < near)
