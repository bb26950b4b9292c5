"""One limb of a robot: its joints, the points that stand for it, and which way it bends."""

import enum
from typing import NamedTuple

import mujoco
import numpy as np

from seail_jax.core.errors import InputError
from seail_jax.robot.geoms import farthest_points
from seail_jax.robot.joints import HINGE
from seail_jax.robot.robot import Robot
from seail_jax.robot.rotations import UP

SHORTEST_SOLE = 0.1  # Of the standing height. Any shorter foot stands on one point.

# A knee or an elbow has this share of its limb on either side. Hips and ankles have under 0.15.
_LEAST_LEVER = 0.22
_FOREARM = (0.5, 1.3)  # Its length, in upper arms. A joint beyond that is a finger's.
_TO_ANCHORS = 0.01  # Where axes are parallel, this weight picks the point near their anchors.
_TOWARDS_EDGE = 0.2  # The slope at which a sole is tipped to find its edge.
_FOLDED, _MORE_ROOM = 2.5, 0.5  # Radians of bend: all that counts, and a clear difference.
_BENT = 0.05  # Radians from straight at which a joint's side is clear.


class Mark(enum.IntEnum):
    """The points of a limb. One without a sole has its last three at `END`."""

    ROOT = 0  # The hip or the shoulder.
    MIDDLE = 1  # The knee or the elbow.
    END = 2  # The ankle, the wrist, or the centre of a round foot.
    TOE = 3
    HEEL = 4
    EDGE = 5  # To the left of the heel.
    ABOVE = 6  # A metre above `ROOT` at rest, on the same body.


class Bend(NamedTuple):
    """A limb's middle joint, its angle when that is straight, and the sign of its bending."""

    joint: int
    straight: float
    sign: float


class Limb(NamedTuple):
    """`bodies` and `places` have each `Mark`'s body, and its place in the world at rest.

    Attributes:
        joints: The hinges from the trunk outwards.
        bend: None unless just one joint bends the limb.
        has_bones: Whether it bends as a person's does.
        radius: How far the marks of a foot are above the floor that it stands on.
    """

    joints: list[int]
    bodies: np.ndarray
    places: np.ndarray
    bend: Bend | None
    has_bones: bool
    radius: float = 0.0

    @property
    def bone_lengths(self) -> np.ndarray:
        return np.linalg.norm(np.diff(self.places[: Mark.END + 1], axis=0), axis=1)

    def body_names(self, model: mujoco.MjModel) -> list[str]:
        """Those that stand for the marks from `ROOT` to `TOE`."""
        first, last = model.jnt_bodyid[[self.joints[0], self.joints[-1]]]
        bodies = first, self.bodies[Mark.MIDDLE], last, last
        return [model.body(body).name or f"body {body}" for body in bodies]


def lineage(model: mujoco.MjModel, body: int) -> list[int]:
    """The bodies from the root of its tree down to `body`."""
    return [*lineage(model, model.body_parentid[body]), int(body)] if body else []


def own_joints(model: mujoco.MjModel, end: int, ends: list[int]) -> list[int]:
    """The hinges that move `end`, and none of the other `ends`."""
    shared = {body for other in ends if other != end for body in lineage(model, other)}
    is_own = np.isin(model.jnt_bodyid, list(set(lineage(model, end)) - shared))
    return np.flatnonzero(is_own & (model.jnt_type == HINGE)).tolist()


def find_leg(
    robot: Robot, data: mujoco.MjData, axes: np.ndarray, foot: int, feet: list[int]
) -> Limb:
    model, (forward, left, _) = robot.model, axes.T
    heel, toe = (sole_edge(robot, data, foot, sign * forward) for sign in (-1, 1))
    joints = own_joints(model, foot, feet)
    if not (bending := _bending(data, joints, (heel + toe) / 2)):
        raise InputError(f"Retargeting needs legs with knees, and {robot.files.name} has none.")
    ankle = joints[joints.index(bending[-1]) + 1 :]
    is_long = (toe - heel) @ forward > SHORTEST_SOLE * robot.standing_height
    if len(feet) == 2 and ankle and is_long:
        outer = [sole_edge(robot, data, foot, sign * left) @ left for sign in (-1, 1)]
        heel, toe = (point + (np.mean(outer) - point @ left) * left for point in (heel, toe))
        # Without a joint to roll it, a foot has no edge to keep level.
        radius, edge = 0.0, heel + left * np.linalg.norm(toe - heel) * (len(ankle) > 1)
        end = _meeting(data, ankle)
    else:
        lowest = farthest_points(model, data, geoms := _geoms_of(robot, foot), -UP)
        radius = float(model.geom_aabb[geoms[lowest[:, 2].argmin()], 3:].min())
        end = toe = heel = edge = lowest[lowest[:, 2].argmin()] + radius * UP
    knee = forward if len(feet) == 2 else -forward
    limb = _limb(model, data, joints, bending, knee, foot, [end, toe, heel, edge])
    if len(feet) == 4:  # The leg swings in a plane to the side of where its axes meet.
        limb.places[[Mark.ROOT, Mark.ABOVE]] += (end - limb.places[Mark.ROOT]) @ left * left
    return limb._replace(radius=radius, has_bones=limb.has_bones and len(feet) == 2)


def find_arm(
    model: mujoco.MjModel, data: mujoco.MjData, axes: np.ndarray, joints: list[int]
) -> Limb | None:
    """None if it has no elbow."""
    if not joints:
        return None
    last = model.jnt_bodyid[joints[-1]]
    tip = 2 * data.subtree_com[last] - data.xanchor[joints[-1]]
    if not (bending := _bending(data, joints, tip)[:1]):
        return None
    elbow, forearm = data.xanchor[bending[0]], model.jnt_bodyid[bending[0]]
    upper = np.linalg.norm(elbow - _meeting(data, joints[: joints.index(bending[0])]))
    wrists = [
        anchor
        for anchor in data.xanchor[joints[joints.index(bending[0]) :]]
        if _FOREARM[0] < np.linalg.norm(anchor - elbow) / upper < _FOREARM[1]
    ]
    end = wrists[-1] if wrists else 2 * data.subtree_com[forearm] - elbow
    limb = _limb(model, data, joints, bending, -axes[:, 0], forearm, [end] * 4)
    return limb._replace(has_bones=True)


def _limb(
    model: mujoco.MjModel,
    data: mujoco.MjData,
    joints: list[int],
    bending: list[int],
    usual: np.ndarray,
    last: int,
    ends: list[np.ndarray],
) -> Limb:
    """`ends` are the marks from `END` to `EDGE`, on the body `last`.

    The middle joint points the `usual` way, unless its range or its angle at rest says otherwise.
    """
    joint, trunk = bending[0], model.body_parentid[model.jnt_bodyid[joints[0]]]
    root, axis = _meeting(data, joints[: joints.index(joint)]), data.xaxis[joint]
    middle = data.xanchor[joint] + ((root + ends[0]) / 2 - data.xanchor[joint]) @ axis * axis
    upper, lower = (bone - bone @ axis * axis for bone in (middle - root, ends[0] - middle))
    bent = np.arctan2(np.cross(upper, lower) @ axis, upper @ lower)
    straight = data.qpos[model.jnt_qposadr[joint]] - bent
    low, high = model.jnt_range[joint] if model.jnt_limited[joint] else (-np.inf, np.inf)
    room = min(high - straight, _FOLDED) - min(straight - low, _FOLDED)
    usual_sign = -np.sign(np.cross(axis, upper) @ usual)
    sign = np.sign(room if abs(room) > _MORE_ROOM else bent if abs(bent) > _BENT else usual_sign)
    bend = Bend(joint, straight, sign) if len(bending) == 1 and sign else None
    bodies = [trunk, model.jnt_bodyid[joint], *[last] * len(ends), trunk]
    places = [root, middle, *ends, root + UP]
    return Limb(joints, np.array(bodies), np.array(places), bend, bool(bend and sign == usual_sign))


def _bending(data: mujoco.MjData, joints: list[int], tip: np.ndarray) -> list[int]:
    """The joints whose axes pass far from both ends of their limb."""
    if not joints:
        return []
    anchors, axes = data.xanchor[joints], data.xaxis[joints]
    levers = np.linalg.norm([np.cross(end - anchors, axes) for end in (anchors[0], tip)], axis=-1)
    length = np.linalg.norm([anchors - anchors[0], anchors - tip], axis=-1).sum(axis=0).max()
    return np.compress(levers.min(axis=0) > _LEAST_LEVER * length, joints).tolist()


def _meeting(data: mujoco.MjData, joints: list[int]) -> np.ndarray:
    """The point nearest to all of the joints' axes."""
    axes = data.xaxis[joints]
    across = (1 + _TO_ANCHORS) * np.eye(3) - axes[:, :, None] * axes[:, None]
    return np.linalg.solve(across.sum(axis=0), np.einsum("jab,jb->a", across, data.xanchor[joints]))


def _geoms_of(robot: Robot, foot: int) -> np.ndarray:
    owners = robot.model.geom_bodyid[robot.geoms]
    return robot.geoms[[foot in lineage(robot.model, body) for body in owners]]


def sole_edge(robot: Robot, data: mujoco.MjData, foot: int, towards: np.ndarray) -> np.ndarray:
    """The point on which a foot would stand if it were tipped a little."""
    direction = _TOWARDS_EDGE * towards - UP
    points = farthest_points(robot.model, data, _geoms_of(robot, foot), direction)
    return points[np.argmax(points @ direction)]
