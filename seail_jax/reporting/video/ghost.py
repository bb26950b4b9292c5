"""The pose that a clip asks for, drawn as a translucent copy of the robot."""

import copy

import mujoco
import numpy as np

from seail_jax.reporting.video.views import robot_geoms
from seail_jax.robot.robot import Robot
from seail_jax.robot.rotations import into_frame
from seail_jax.tracking.features import DOWN, tilt_of
from seail_jax.tracking.task import Tracking

_COLOUR = (0.1, 0.5, 0.95, 0.35)


def ghost_pose(task: Tracking, qpos: np.ndarray, observation: np.ndarray) -> np.ndarray:
    """The wanted `qpos` at the moment of `observation`, at the place and heading of `qpos`."""
    part = task.observer.parts.split(observation)
    wanted = task.physics_state(task.controller.reference.raw(part["state"] - part["error"]))[0]
    if (at := task.robot.base_qpos) is None:
        return wanted
    orientation, heading = qpos[at + 3 : at + 7], np.zeros(4)
    # What remains of an orientation without its tilt is a turn about the vertical.
    untilt = tilt_of(into_frame(orientation, DOWN)) * [1, -1, -1, -1]
    mujoco.mju_mulQuat(heading, orientation, untilt)
    mujoco.mju_mulQuat(wanted[at + 3 : at + 7], heading, wanted[at + 3 : at + 7].copy())
    wanted[at : at + 2] = qpos[at : at + 2]
    return wanted


class Ghost:
    """A copy of a model in which only the robot shows, in one translucent colour."""

    def __init__(self, model: mujoco.MjModel, robot: Robot) -> None:
        self._model = copy.copy(model)
        self._model.geom_rgba[:] = robot_geoms(robot)[:, None] * _COLOUR
        self._model.geom_matid[:] = -1
        self._data, self._options = mujoco.MjData(self._model), mujoco.MjvOption()
        self._options.sitegroup[:] = self._options.tendongroup[:] = 0

    def add_to(self, scene: mujoco.MjvScene, qpos: np.ndarray, offset: np.ndarray) -> None:
        """Adds the robot in the pose `qpos`, moved by `offset` even if its base is fixed."""
        model, data, first = self._model, self._data, scene.ngeom
        data.qpos[:] = qpos
        mujoco.mj_kinematics(model, data)
        data.geom_xpos[:] += offset
        everything = mujoco.mjtCatBit.mjCAT_ALL
        mujoco.mjv_addGeoms(model, data, self._options, mujoco.MjvPerturb(), everything, scene)
        for geom in scene.geoms[first : scene.ngeom]:
            geom.category = mujoco.mjtCatBit.mjCAT_DECOR  # It casts no shadow.
