"""Where a clip meets the floor: its feet, their contacts, and how they slide."""

from typing import NamedTuple

import numpy as np

from seail_jax.motion.kinematics import spread_frames
from seail_jax.robot import rotations
from seail_jax.robot.geoms import geom_heights, geom_poses, lowest_points
from seail_jax.robot.joints import joint_name
from seail_jax.robot.robot import Robot

_SAMPLED_FRAMES = 500  # Enough for the quantiles below, and quick for a clip of any length.
# Quantiles of heights over a clip, where the extremes would be glitches.
DOWN_QUANTILE = 0.1  # A foot is down for more of the time than this, even in a run.
_BOTTOM_QUANTILE, _LIFTED_QUANTILE = 0.05, 0.95
# Retargeted feet float or sink. One this near the ground, as a share of the base's height, is down.
_NEAR_GROUND = 0.12
# A foot counts as down within this share of its lift. More takes a low swing for stance, and less
# breaks up the stance of a foot that wobbles.
_CONTACT_SHARE_OF_LIFT = 0.25
_LEAST_CONTACT_MARGIN = 0.003  # Metres, for feet that never lift.
_STOOP = 0.2  # The share of its height by which a robot may sink, and still be standing.


class Feet(NamedTuple):
    """The bodies that a clip stands on.

    Attributes:
        geoms: The ids of each one's colliding geoms.
        margin: A foot within so many metres of the ground touches it.
    """

    names: tuple[str, ...]
    geoms: tuple[tuple[int, ...], ...]
    margin: float


def tilts(robot: Robot, qpos: np.ndarray) -> np.ndarray:
    """The angle of a floating base from upright, in each frame."""
    orientation = robot.base_orientation
    return rotations.tilts(qpos[..., orientation], robot.rest_pose[orientation])


def ground_level(robot: Robot, qpos: np.ndarray) -> float | None:
    """The height of the ground that the clip stands on, or None if nothing of it collides."""
    if not len(geoms := robot.geoms):
        return None
    sampled = qpos[spread_frames(len(qpos), _SAMPLED_FRAMES)]
    lowest = geom_heights(robot.model, sampled, geoms).min(axis=1)
    if robot.floats:
        # A body that kneels or lies is retargeted with limbs in the floor, so standing counts.
        clearance, size = sampled[:, robot.base_height] - lowest, robot.standing_height
        stands = clearance >= min(clearance.max(), size) - _STOOP * size
        sampled, lowest = sampled[stands], lowest[stands]
    # A run or a jump is in the air for much of the time, and those frames must not count.
    bottom = np.quantile(lowest, _BOTTOM_QUANTILE)
    return float(np.median(lowest[lowest <= bottom + _near_ground(robot, sampled, lowest) / 2]))


def find_feet(robot: Robot, qpos: np.ndarray) -> Feet:
    """The outermost bodies that come down to the ground. A fixed base has none."""
    if not robot.has_footing:
        return Feet((), (), 0.0)
    model, geoms = robot.model, robot.geoms
    sampled = qpos[spread_frames(len(qpos), _SAMPLED_FRAMES)]
    heights = geom_heights(model, sampled, geoms)
    lowest, owners = heights.min(axis=1), model.body_weldid[model.geom_bodyid[geoms]]
    by_body = {int(body): heights[:, owners == body].min(axis=1) for body in np.unique(owners)}
    near = np.quantile(lowest, DOWN_QUANTILE) + _near_ground(robot, sampled, lowest)
    levels = {body: np.quantile(height, DOWN_QUANTILE) for body, height in by_body.items()}
    # In a roll over the floor, no one body need be down for long.
    low = [body for body, level in levels.items() if level <= max(near, min(levels.values()))]
    feet = [body for body in low if not any(_carries(robot, body, other) for other in low)]
    ends = DOWN_QUANTILE, _LIFTED_QUANTILE
    lift = np.median([np.ptp(np.quantile(by_body[body], ends)) for body in feet])
    return Feet(
        names=tuple(model.body(i).name or joint_name(model, model.body_jntadr[i]) for i in feet),
        geoms=tuple(tuple(geoms[owners == body].tolist()) for body in feet),
        margin=max(_CONTACT_SHARE_OF_LIFT * float(lift), _LEAST_CONTACT_MARGIN),
    )


def foot_heights(robot: Robot, qpos: np.ndarray, feet: Feet) -> np.ndarray:
    """`[frames, feet]`: the height of each foot's lowest point above the floor."""
    if not feet.geoms:
        return np.zeros((len(qpos), 0))
    heights = geom_heights(robot.model, qpos, np.concatenate(feet.geoms))
    starts = np.cumsum([0, *map(len, feet.geoms[:-1])])
    return np.minimum.reduceat(heights, starts, axis=1) - robot.floor


def foot_contacts(
    robot: Robot, qpos: np.ndarray, feet: Feet | None = None
) -> tuple[tuple[str, ...], np.ndarray]:
    """The feet's names, and `[frames, feet]` flags for which of them are down.

    Without `feet`, the frames are a clip. Its feet may float or sink, so each is measured from its
    own lowest level. With a clip's `find_feet`, they are simulated, and measured from the floor.
    """
    found = feet or find_feet(robot, qpos)
    heights = foot_heights(robot, qpos, found)
    levels = np.quantile(heights, DOWN_QUANTILE, axis=0) if feet is None and found.names else 0
    return found.names, heights <= levels + found.margin


def lowest_point(
    robot: Robot, poses: np.ndarray, later_poses: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Its height, and how far it slides in x and y, from each pose to the later one."""
    if not len(geoms := robot.geoms):
        return np.zeros(len(poses)), np.zeros((len(poses), 2))
    (centres, axes), (later_centres, later_axes) = (
        geom_poses(robot.model, qpos, geoms) for qpos in (poses, later_poses)
    )
    points = lowest_points(robot.model, geoms, axes + later_axes)
    before = centres + np.einsum("fgij,fgj->fgi", axes, points)
    after = later_centres + np.einsum("fgij,fgj->fgi", later_axes, points)
    heights = np.maximum(before[..., 2], after[..., 2])
    slips = (after - before)[np.arange(len(poses)), heights.argmin(axis=1), :2]
    return heights.min(axis=1), slips


def _near_ground(robot: Robot, qpos: np.ndarray, lowest: np.ndarray) -> float:
    """How near the ground a foot must come, in metres."""
    if not robot.floats:
        return 0.0
    # The base's origin may be at the soles, or the robot may lie down.
    height = max(abs(np.median(qpos[:, robot.base_height] - lowest)), robot.standing_height / 2)
    return float(_NEAR_GROUND * height)


def _carries(robot: Robot, body: int, other: int) -> bool:
    while other > body:  # A parent's id is below its child's.
        if (other := robot.model.body_parentid[other]) == body:
            return True
    return False
