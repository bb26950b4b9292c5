"""How far a sequence of poses is from one that the robot could take on a level floor."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from seail_jax.motion.clip import Motion
from seail_jax.motion.feet import lowest_point, tilts
from seail_jax.motion.kinematics import spread_frames
from seail_jax.robot import rotations
from seail_jax.robot.joints import limit_excess
from seail_jax.robot.robot import Robot

_SAMPLED_STEPS = 150
_STEP_SECONDS = 1 / 30  # Over much less, a sensor's noise would pass for slip.
_SLOW = 0.15  # A Froude number. Slower movement is the jitter of standing, and says nothing.
_GROUNDED = 0.05  # The share of the standing height within which the lowest point bears weight.
_BOBBING_WEIGHT = 10  # A foot that bears weight strays a tenth as far in height as along the floor.
_UPSIDE_DOWN = np.radians(120)
_WORST = 0.5  # No one part may outweigh the rest, as each has an innocent cause too.


class Misfit(NamedTuple):
    """Parts without units, each 0 for a perfect clip. Lengths are shares of the standing height.

    Attributes:
        slip: The speed of the lowest point over the floor, as a share of the speeds of the base
            and of the limb, which should cancel. It is near 1 on a treadmill.
        slip_speed: That speed as a Froude number. It is no part of the total.
        bobbing: How much the height of the lowest point varies.
        offset: How far its usual height is from the floor.
        excess: How far the worst joint often is outside its range, in radians.
        inverted: The share of the time that the base is upside down.
    """

    slip: float
    slip_speed: float
    bobbing: float
    offset: float
    excess: float
    inverted: float

    @property
    def movement(self) -> float:
        """The parts that hold the noise of a recording."""
        return self.slip + _BOBBING_WEIGHT * self.bobbing

    @property
    def total(self) -> float:
        pose = min(self.offset, _WORST) + min(self.excess, _WORST) + _WORST * self.inverted
        return self.movement + pose


def misfit(robot: Robot, motion: Motion) -> Misfit:
    """For a robot that `has_footing`."""
    frames = sampled_steps(len(motion.qpos), motion.fps)
    return misfits(robot, [motion.qpos[frames]], np.ptp(frames[0]) / motion.fps)[0]


def sampled_steps(count: int, fps: float) -> np.ndarray:
    """`[steps, 2]`: some of `count` frames, each with one that comes a moment later."""
    span = min(max(int(fps * _STEP_SECONDS), 1), count - 1)
    return spread_frames(count - span, _SAMPLED_STEPS)[:, None] + [0, span]


def misfits(
    robot: Robot, readings: Sequence[np.ndarray], seconds: float, travels: bool = True
) -> list[Misfit]:
    """One for each reading, which is `[steps, 2, nq]`, with so many `seconds` in a step.

    Unless the base `travels`, its x and y are unknown, and slip is not measured.
    """
    steps, size, joints = np.stack(readings), robot.standing_height, robot.scalar_joints
    before, after = steps[:, :, 0], steps[:, :, 1]
    heights, slips = lowest_point(robot, np.concatenate(before), np.concatenate(after))
    heights, slips = heights.reshape(len(steps), -1), slips.reshape(len(steps), -1, 2)
    # A jump is mostly above its ground, and a body that lies down is partly below it. Most clips
    # have their floor at 0, wherever the model has its own.
    levels = np.quantile(heights, [0.1, 0.5], axis=1, keepdims=True)
    offsets = np.minimum(np.abs(levels), np.abs(levels - robot.floor))
    ground = np.where(offsets[0] < offsets[1], levels[0], levels[1])
    grounded = heights <= ground + _GROUNDED * size
    slip, movement = (
        np.nanmedian(np.where(grounded, lengths, np.nan), axis=1)
        for lengths in (np.linalg.norm(slips, axis=-1), _movement(robot, steps, slips, size))
    )
    # A median would leap between standing and lying, where each takes half of the time.
    strays = np.quantile(np.abs(heights - levels[1]), np.linspace(0.2, 0.8, 7), axis=1).T
    unit_step = robot.unit_speed * seconds
    excess = limit_excess(robot.model, joints, before[..., robot.model.jnt_qposadr[joints]])
    parts = (
        travels * slip / (movement + _SLOW * unit_step),
        travels * slip / unit_step,
        np.minimum(strays / size, _GROUNDED).mean(axis=1),
        offsets.min(axis=0).ravel() / size,
        np.quantile(excess, 0.9, axis=1).max(axis=1),
        np.mean(tilts(robot, before) > _UPSIDE_DOWN, axis=1),
    )
    return list(map(Misfit, *(part.tolist() for part in parts)))


def _movement(robot: Robot, steps: np.ndarray, slips: np.ndarray, size: float) -> np.ndarray:
    """How far the base moves in each step, plus how far the limb moves its lowest point."""
    position, orientation = robot.base_position, robot.base_orientation
    before, after = steps[:, :, 0], steps[:, :, 1]
    travel = (after - before)[..., position][..., :2]
    turns = rotations.multiply(after[..., orientation], rotations.inverse(before[..., orientation]))
    # A turn carries the hips round a circle of about the robot's size, and the legs undo that too.
    arcs = np.abs(rotations.to_rotation_vector(turns)[..., 2]) * size
    return np.linalg.norm(travel, axis=-1) + np.linalg.norm(slips - travel, axis=-1) + 2 * arcs
