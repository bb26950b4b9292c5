"""Inverse kinematics of a robot's feet by damped least squares, with its base held still."""

import mujoco
import numpy as np

from seail_jax.motion.feet import find_feet
from seail_jax.robot.geoms import posed
from seail_jax.robot.robot import Robot

_ITERATIONS = 6  # Few are needed, since each foot starts near its goal.
_DAMPING = 0.02  # Metres a radian. More keeps a straight knee steadier, and converges more slowly.
# A leg with this many joints can also hold its foot level, and a radian counts as so many metres.
_JOINTS_TO_ORIENT, _METRES_FOR_A_RADIAN = 5, 0.2


class FootIk:
    """For the feet that the `[frames, nq]` `poses` stand on."""

    def __init__(self, robot: Robot, poses: np.ndarray) -> None:
        self._robot, self._data = robot, posed(robot.model, poses[0])
        self.found = find_feet(robot, poses)
        # A foot's body may be the whole shin, whose lowest shape is the part that steps.
        heights = self._data.geom_xpos[:, 2]
        self._geoms = [min(geoms, key=heights.__getitem__) for geoms in self.found.geoms]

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

    def reaching(
        self, qpos: np.ndarray, goals: np.ndarray, axes: np.ndarray, turns: np.ndarray | float = 0.0
    ) -> np.ndarray:
        """`qpos` with its feet at `goals`.

        A leg that can do so gives its foot the orientation `axes`, turned about the vertical.
        """
        qpos, joints = qpos.copy(), list(self._robot.joint_qpos)
        orients = self.feet(qpos)[2].any(axis=1).sum(axis=1, keepdims=True) >= _JOINTS_TO_ORIENT
        weights = np.where(np.arange(6) < 3, 1.0, _METRES_FOR_A_RADIAN * orients)
        for _ in range(_ITERATIONS):
            places, frames, jacobians = self.feet(qpos)
            back = np.cross(frames, axes, axis=1).sum(axis=2) / 2  # For small angles.
            errors = np.hstack([goals - places, back + np.outer(turns, [0, 0, 1])])
            system = (weights[..., None] * jacobians).reshape(-1, len(joints))
            normal = system.T @ system + _DAMPING**2 * np.eye(len(joints))
            qpos[joints] += np.linalg.solve(normal, system.T @ (weights * errors).ravel())
            qpos[joints] = qpos.clip(*self._robot.limits)[joints]
            qpos = self._robot.linkage.poses(qpos[None])[0]
        return qpos
