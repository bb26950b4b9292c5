"""Clips for any legged robot, made from its model: it sways, twists and reaches on planted feet."""

import mujoco
import numpy as np
from scipy.interpolate import CubicSpline

from seail_jax import InputError, Motion
from seail_jax.robot.geoms import geom_heights, posed
from seail_jax.robot.robot import Robot

CLIP_SECONDS = 20
_FPS, _KEY_POSES_A_SECOND = 15, 1
_SWING, _JOINT_MARGIN = 0.45, 0.1  # Radians from the pose at rest, and from a joint's limit.
_TOUCH = 0.01  # What is within this share of the robot's height from the floor stands on it.
_NEWTON_STEPS = 5
_DAMPING = 3e-3  # Times the robot's height squared. Without it, a straight knee flings the pose.


def generated_clips(robot: Robot, count: int) -> tuple[Motion, ...]:
    """Splines through random poses, each moved as little as keeps the robot standing."""
    stance, rng = _Stance(robot), np.random.default_rng(0)
    keys = np.linspace(0, CLIP_SECONDS, CLIP_SECONDS * _KEY_POSES_A_SECOND + 1)
    times = np.linspace(0, CLIP_SECONDS, CLIP_SECONDS * _FPS + 1)
    joints, clips = list(robot.joint_qpos), []
    low, high = (limit[joints] for limit in robot.limits)
    rest = stance.pose[joints]
    low = np.clip(low + _JOINT_MARGIN, rest - _SWING, rest)
    high = np.clip(high - _JOINT_MARGIN, rest, rest + _SWING)
    for index in range(count):
        angles = rng.uniform(low, high, (len(keys), len(joints)))
        angles[[0, -1]] = rest
        qpos = np.tile(stance.pose, (len(times), 1))
        qpos[:, joints] = CubicSpline(keys, angles, bc_type="clamped")(times)
        qpos = np.array([stance.nearest(pose) for pose in qpos])
        qvel = np.zeros((len(qpos), robot.model.nv))
        for velocity, now, later in zip(qvel, qpos, qpos[1:], strict=False):
            mujoco.mj_differentiatePos(robot.model, velocity, 1 / _FPS, now, later)
        clips.append(Motion(qpos, qvel, _FPS, loops=False, name=f"generated-{index}"))
    return tuple(clips)


class _Stance:
    """The points on which a robot stands at rest, and the place of its centre of mass over them."""

    def __init__(self, robot: Robot) -> None:
        if not robot.has_footing:
            raise InputError("The generated clips need a robot with a free base, on a floor.")
        self._model, self._base, self.pose = robot.model, robot.base, robot.rest_pose
        self._limits = robot.limits
        self._damping = _DAMPING * robot.standing_height**2 * np.eye(robot.model.nv)
        lowest = geom_heights(self._model, self.pose[None], robot.geoms).min()
        self.pose[robot.base_height] += robot.floor - lowest
        sunk = self.pose.copy()
        sunk[robot.base_height] -= _TOUCH * robot.standing_height
        self._data = data = posed(self._model, sunk)
        mujoco.mj_collision(self._model, data)
        pairs = np.sort(self._model.geom_bodyid[data.contact.geom], axis=1)
        on_floor = pairs[:, 0] == 0
        self._feet, self._holds = pairs[on_floor, 1], data.contact.pos[on_floor].copy()
        self._place(self.pose)
        self._offsets = np.einsum("fij,fi->fj", self._axes(), self._holds - data.xpos[self._feet])
        self._centre = data.subtree_com[self._base, :2].copy()

    def nearest(self, pose: np.ndarray) -> np.ndarray:
        """A pose near `pose` in which those points and that place are unchanged."""
        model, data, pose = self._model, self._data, pose.copy()
        jacobians = np.zeros((len(self._feet) + 1, 3, model.nv))
        for _ in range(_NEWTON_STEPS):
            self._place(pose)
            points = data.xpos[self._feet] + np.einsum("fij,fj->fi", self._axes(), self._offsets)
            for jacobian, foot, point in zip(jacobians, self._feet, points, strict=False):
                mujoco.mj_jac(model, data, jacobian, None, point, foot)
            mujoco.mj_jacSubtreeCom(model, data, jacobians[-1], self._base)
            error = np.append(self._holds - points, self._centre - data.subtree_com[self._base, :2])
            rows = jacobians.reshape(-1, model.nv)[:-1]  # The centre of mass may rise and fall.
            step = np.linalg.solve(rows.T @ rows + self._damping, rows.T @ error)
            mujoco.mj_integratePos(model, pose, step, 1.0)
            pose = pose.clip(*self._limits)
        return pose

    def _place(self, pose: np.ndarray) -> None:
        self._data.qpos = pose
        mujoco.mj_kinematics(self._model, self._data)
        mujoco.mj_comPos(self._model, self._data)

    def _axes(self) -> np.ndarray:
        return self._data.xmat[self._feet].reshape(-1, 3, 3)
