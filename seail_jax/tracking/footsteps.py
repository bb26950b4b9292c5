"""How a gait's steps must change for another velocity, or for higher obstacles."""

import numpy as np

from seail_jax.robot.robot import Robot
from seail_jax.tracking.features import feature_parts, poses_of
from seail_jax.tracking.foot_ik import FootIk
from seail_jax.tracking.ground import mild_terrain
from seail_jax.tracking.reference import ClipFeatures, travel

_SOLVED_FRAMES = 80  # Of a cycle. The rows between them are interpolated.
_SLOW_FOOT = 0.1  # m/s. A foot that hardly travels says little about its timing.
_KEPT_WIDTH = 0.7  # The share of its narrowest stance that a gait keeps.
# Shares of a foot's lift. Below the first it stands, and from the second it is raised in full.
_RISING = (0.15, 0.9)
_LIFT_OVER_TERRAIN = 1.2  # Feet rise at least so many times as high as the steps are.
# The longest strides, in units of sqrt(height / g), which is the time in which a robot topples.
# With a slower one it cannot put a foot down in time: a biped to steer, and any other to climb.
_STRIDE_OF_A_BIPED, _STRIDE_TO_CLIMB = 3.5, 3.1


def adapted_gait(robot: Robot, clip: ClipFeatures, terrain: float) -> ClipFeatures:
    """A cycle at its own velocity, with steps that suit steering and ground of this size."""
    cycle, fps = clip.features[:-1].astype(float), clip.fps
    footsteps = Footsteps(robot, cycle, len(cycle) / fps)
    stride = len(cycle) / fps * robot.unit_speed / robot.standing_height
    haste = stride / _STRIDE_TO_CLIMB * (terrain > mild_terrain(robot))
    if footsteps.feet == 2:
        haste = stride / _STRIDE_OF_A_BIPED
    if haste > 1:
        cycle, fps = footsteps.steered((1 / haste - 1) * travel(cycle).mean(axis=0)), haste * fps
        for name in ("velocity", "gyro", "speeds"):
            cycle[:, feature_parts(len(robot.joints))[name]] *= haste
        footsteps = Footsteps(robot, cycle, len(cycle) / fps)
    cycle = footsteps.lifted(_LIFT_OVER_TERRAIN * terrain)
    return ClipFeatures(np.vstack([cycle, cycle[:1]], dtype=np.float32), fps, True)


class Footsteps:
    """Those of one `cycle` of features in SI units, `[rows, features]`, which lasts `seconds`."""

    def __init__(self, robot: Robot, cycle: np.ndarray, seconds: float) -> None:
        self._robot, self._cycle, self._seconds = robot, cycle, seconds
        self._solved = np.linspace(0, len(cycle), min(len(cycle), _SOLVED_FRAMES), False, dtype=int)
        self._poses = poses_of(robot, cycle[self._solved])
        self._solver = FootIk(robot, self._poses)
        feet = [self._solver.feet(qpos)[:2] for qpos in self._poses]
        self._places, self._axes = map(np.array, zip(*feet, strict=True))
        self.feet = self._places.shape[1]

    def steered(self, change: np.ndarray) -> np.ndarray:
        """The cycle with this `change` of its forward speed, leftward speed and yaw rate.

        A foot on the ground moves backwards past the base at the velocity `u = v + w x p`, where
        `p` is its mean place. So at each frame it is some time `t` of travel away from `p`, and at
        another velocity it belongs `t * (u' - u)` further on. Its lift and timing are kept.
        The stance widens where a sidestep would bring the feet together.
        """
        means = self._places.mean(axis=0)
        centres = means - self._poses[0, self._robot.base_position]
        velocities = _ground_velocity(travel(self._cycle).mean(axis=0), centres)
        times = np.sum((self._places - means) * velocities, axis=-1, keepdims=True)
        times /= np.sum(velocities**2, axis=-1, keepdims=True) + _SLOW_FOOT**2
        shifts = times * _ground_velocity(change, centres)
        wanted = _KEPT_WIDTH * _least_width(self._places, centres)
        missing = max(wanted - _least_width(self._places + shifts, centres), 0)
        shifts[..., 1] += np.sign(centres[:, 1]) * missing / 2
        cycle = self._moved(shifts, times[..., 0] * change[2])
        part = feature_parts(0).split(cycle)
        part["velocity"][:, :2] += change[:2]
        part["gyro"][:, 2] += change[2]
        return cycle

    def lifted(self, height: float) -> np.ndarray:
        """The cycle with each foot rising by `height` metres at least."""
        rises = self._places[..., 2] - self._places[..., 2].min(axis=0)
        if not (missing := np.maximum(height - (lifts := rises.max(axis=0)), 0)).any():
            return self._cycle
        share = np.interp(rises / lifts, _RISING, (0, 1))
        return self._moved((missing * share**2 * (3 - 2 * share))[..., None] * [0, 0, 1], 0 * share)

    def _moved(self, shifts: np.ndarray, turns: np.ndarray) -> np.ndarray:
        goals = zip(self._poses, self._places + shifts, self._axes, turns, strict=True)
        moved = np.array([self._solver.reaching(*each) for each in goals])
        angles = (moved - self._poses)[:, self._robot.joint_qpos]
        speeds = (
            (np.roll(angles, -1, 0) - np.roll(angles, 1, 0)) * len(angles) / (2 * self._seconds)
        )
        cycle, rows = self._cycle.copy(), np.arange(len(self._cycle))
        for column, values in enumerate(np.hstack([angles, speeds]).T, feature_parts(0).size):
            cycle[:, column] += np.interp(rows, self._solved, values, period=len(rows))
        return cycle


def _least_width(places: np.ndarray, centres: np.ndarray) -> float:
    """How far a left foot stays to the left of the right one beside it, in metres."""
    ahead, leftward, _ = np.moveaxis(centres[:, None] - centres, -1, 0)
    widths = (places[:, :, None, 1] - places[:, None, :, 1])[:, leftward > abs(ahead)]
    return float(widths.min()) if widths.size else 0.0


def _ground_velocity(command: np.ndarray, places: np.ndarray) -> np.ndarray:
    return np.append(command[:2], 0.0) + np.cross([0.0, 0.0, command[2]], places)
