"""How a clip's steps must change for the robot to travel at another velocity.

A foot on the ground moves backwards past the base at the velocity `u = v + w x p`, where `p` is
its mean place. So at each frame it is some time `t` of travel away from `p`, and at another
velocity it belongs at `t * (u' - u)` from where the clip has it. Its lift and timing are kept.
"""

import mujoco
import numpy as np

from seail_jax.motion.feet import find_feet
from seail_jax.robot.geoms import posed
from seail_jax.robot.robot import Robot
from seail_jax.tracking.commands import COMMAND_UNIT
from seail_jax.tracking.features import feature_parts, poses_of
from seail_jax.tracking.reference import travel

_SOLVED_FRAMES = 80  # Of a cycle. The rows between them are interpolated.
_ITERATIONS = 6  # Few are needed, since each foot starts near its goal.
_DAMPING = 0.02  # Metres a radian. More keeps a straight knee steadier, and converges more slowly.
_SLOW_FOOT = 0.1  # m/s. A foot that hardly travels says little about its timing.
# A leg with this many joints can also hold its foot level, and a radian counts as so many metres.
_JOINTS_TO_ORIENT, _METRES_FOR_A_RADIAN = 5, 0.2


def steering_slopes(robot: Robot, cycle: np.ndarray, seconds: float) -> np.ndarray:
    """What one more unit of each command adds to the features, `[rows, 3, features]`.

    Args:
        cycle: One cycle of features in SI units, `[rows, features]`, which lasts `seconds`.
    """
    parts, rows = feature_parts(len(robot.joints)), np.arange(len(cycle))
    solved = np.linspace(0, len(cycle), _SOLVED_FRAMES, endpoint=False).astype(int)
    poses = poses_of(robot, cycle[solved])
    own, solver = travel(cycle).mean(axis=0), _FootIk(robot, poses)
    places = np.array([solver.feet(qpos)[0] for qpos in poses])
    centres = places.mean(axis=0) - poses[0, robot.base_position]
    velocities = _ground_velocity(own, centres)
    times = np.sum((places - places.mean(axis=0)) * velocities, axis=-1, keepdims=True)
    times /= np.sum(velocities**2, axis=-1, keepdims=True) + _SLOW_FOOT**2

    slopes = np.zeros((len(cycle), 3, parts.size))
    travel_columns = (parts["velocity"].start, parts["velocity"].start + 1, parts["gyro"].stop - 1)
    for axis, unit in enumerate(COMMAND_UNIT):
        # A secant to standing still where the clip moves, since legs are far from linear.
        size = -own[axis] if abs(own[axis]) > unit / 2 else unit / 2
        change = size * np.eye(3)[axis]
        shifts, turns = times * _ground_velocity(change, centres), times[..., 0] * change[2]
        moved = np.array([solver.moved(*each) for each in zip(poses, shifts, turns, strict=True)])
        angles = (moved - poses)[:, robot.joint_qpos] * unit / size
        speeds = (np.roll(angles, -1, 0) - np.roll(angles, 1, 0)) * len(solved) / (2 * seconds)
        for column, values in enumerate(np.hstack([angles, speeds]).T, parts["angles"].start):
            slopes[:, axis, column] = np.interp(rows, solved, values, period=len(cycle))
        slopes[:, axis, travel_columns[axis]] = unit
    return slopes


def _ground_velocity(command: np.ndarray, places: np.ndarray) -> np.ndarray:
    return np.append(command[:2], 0.0) + np.cross([0.0, 0.0, command[2]], places)


class _FootIk:
    """Inverse kinematics of the feet by damped least squares, with the base held still."""

    def __init__(self, robot: Robot, poses: np.ndarray) -> None:
        self._robot, self._data = robot, posed(robot.model, poses[0])
        # A foot's body may be the whole shin, whose lowest shape is the part that steps.
        heights, feet = self._data.geom_xpos[:, 2], find_feet(robot, poses).geoms
        self._geoms = [min(geoms, key=heights.__getitem__) for geoms in feet]

    def feet(self, qpos: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each foot's place, its orientation as a matrix, and its `[6, joints]` Jacobian."""
        robot, model, data = self._robot, self._robot.model, self._data
        data.qpos = qpos
        mujoco.mj_kinematics(model, data)
        mujoco.mj_comPos(model, data)
        bodies, places = model.geom_bodyid[self._geoms], data.geom_xpos[self._geoms]
        jacobians = np.zeros((len(bodies), 6, model.nv))
        for jacobian, place, body in zip(jacobians, places, bodies, strict=True):
            mujoco.mj_jac(model, data, jacobian[:3], jacobian[3:], place, body)
        speeds = robot.linkage.velocities(qpos, np.eye(model.nv)[list(robot.joint_qvel)])
        return places, data.xmat[bodies].reshape(-1, 3, 3), jacobians @ speeds.T

    def moved(self, qpos: np.ndarray, shifts: np.ndarray, turns: np.ndarray) -> np.ndarray:
        """`qpos` with each foot shifted, and turned about the vertical if its leg can do that."""
        qpos, joints = qpos.copy(), list(self._robot.joint_qpos)
        first_places, first_frames, jacobians = self.feet(qpos)
        orients = jacobians.any(axis=1).sum(axis=1, keepdims=True) >= _JOINTS_TO_ORIENT
        weights = np.where(np.arange(6) < 3, 1.0, _METRES_FOR_A_RADIAN * orients)
        for _ in range(_ITERATIONS):
            places, frames, jacobians = self.feet(qpos)
            back = np.cross(frames, first_frames, axis=1).sum(axis=2) / 2  # For small angles.
            errors = np.hstack([first_places + shifts - places, back + np.outer(turns, [0, 0, 1])])
            system = (weights[..., None] * jacobians).reshape(-1, len(joints))
            normal = system.T @ system + _DAMPING**2 * np.eye(len(joints))
            qpos[joints] += np.linalg.solve(normal, system.T @ (weights * errors).ravel())
            qpos[joints] = qpos.clip(*self._robot.limits)[joints]
            qpos = self._robot.linkage.poses(qpos[None])[0]
        return qpos
