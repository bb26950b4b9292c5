"""Playing a trained robot in another scene than its own, among that scene's obstacles."""

import copy
import dataclasses
import functools
from typing import Any

import mujoco
import numpy as np

from seail_jax.config.robot import RobotConfig
from seail_jax.core.errors import InputError
from seail_jax.envs.tasks.base import Readout, Sampler, Start
from seail_jax.robot.completion import completed
from seail_jax.robot.geoms import posed
from seail_jax.robot.robot import Robot, read_robot
from seail_jax.robot.rotations import rotate
from seail_jax.tracking.building import tracking_task
from seail_jax.tracking.features import DOWN
from seail_jax.tracking.ground import Ground, Judge
from seail_jax.tracking.task import Tracking

Array = Any

_ON_THE_FLOOR = 0.9  # A tip this far below the base, as a share of its height, is a foot.


def in_scene(task: Tracking, path: str, options: RobotConfig) -> Tracking:
    """`task` in the model at `path`. A steered robot there walks straight ahead."""
    robot, controller = completed(read_robot(path), task.robot.floats), task.controller
    if (robot.joint_names, robot.floats) != (task.robot.joint_names, task.robot.floats):
        raise InputError(
            f"--scene needs the robot that was trained, and the one in {path} has another base, "
            "other joints, or another order of them."
        )
    actuators = np.array([drive.actuator for drive in robot.joint_drives])
    servos = controller.servos._replace(actuators=actuators)
    moved = dataclasses.replace(controller, servos=servos)
    task = tracking_task(robot, moved, task.clip_names, options)
    if not robot.floats:
        return task
    standing = controller.features.split(controller.reference.raw(controller.reference.standing))
    tips = standing["tips"].reshape(3, -1).T
    feet = tips[tips[:, 2] < -_ON_THE_FLOOR * standing["height"]] * [1, 1, 0]
    ground = Obstacles(task.robot, ((0.0, 0.0, 0.0), *map(tuple, feet.tolist())))
    return dataclasses.replace(task, ground=ground, script=task.script[:1])


@dataclasses.dataclass(frozen=True)
class Obstacles(Ground):
    """All the fixed shapes of the robot's model, found by rays. It needs NumPy's arrays.

    Attributes:
        probes: The points in the base's frame from which rays go down.
    """

    robot: Robot
    probes: tuple[tuple[float, ...], ...]

    def drawn_under(
        self, start: Start, tips: Array, uniform: Sampler, ended: Readout | None, kept_up: Judge
    ) -> Start:
        start.qpos[self.robot.base_height] += self._heights(start.qpos).max()
        return start

    def under(self, state: Readout) -> tuple[Array, Array]:
        heights = np.apply_along_axis(self._heights, -1, state.qpos)
        return heights.mean(axis=-1, keepdims=True), np.ptp(heights, axis=-1, keepdims=True)

    def _heights(self, qpos: np.ndarray) -> np.ndarray:
        robot, (model, data), solid = self.robot, self._solid, np.eye(6, dtype=np.uint8)[0]
        probes = rotate(qpos[robot.base_orientation], np.array(self.probes))
        origins, down = qpos[robot.base_position] + probes, DOWN.astype(float)
        depths = np.array(
            [mujoco.mj_ray(model, data, each, down, solid, True, -1, None) for each in origins]
        )
        return np.where(depths < 0, 0.0, origins[:, 2] - depths - robot.floor)

    @functools.cached_property
    def _solid(self) -> tuple[mujoco.MjModel, mujoco.MjData]:
        """A model whose first group of geoms holds just those that are fixed and can be touched."""
        model = copy.copy(self.robot.model)
        collides = (model.geom_contype | model.geom_conaffinity) != 0
        collides[model.pair_geom1] = collides[model.pair_geom2] = True
        model.geom_group[:] = ~(collides & (model.body_weldid[model.geom_bodyid] == 0))
        model.geom_rgba[:], model.geom_matid[:] = 1, -1  # Rays pass through invisible shapes.
        return model, posed(model, model.qpos0)
