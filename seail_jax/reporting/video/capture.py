"""Pictures of a retargeted clip, with the skeleton that it came from beside the robot."""

import contextlib
import copy
import math
from collections.abc import Iterator

import mujoco
import numpy as np
from PIL import Image

from seail_jax.motion.clip import Motion
from seail_jax.motion.kinematics import spread_frames
from seail_jax.motion.retarget.skeleton import Skeleton
from seail_jax.reporting.video.camera import Camera
from seail_jax.reporting.video.views import view_of_a_pair
from seail_jax.robot.robot import Robot

_WIDTH, _HEIGHT, _MOST_FPS = 768, 432, 30
_SAMPLED_POSES = 40
_COLOUR = np.array([0.1, 0.5, 0.95, 1.0], np.float32)
_THICKNESS = 0.018  # Of the robot's standing height.


class Sticks:
    """A skeleton's bones, as capsules."""

    def __init__(self, parents: np.ndarray, radius: float) -> None:
        self._parents, self._radius = parents, radius

    def add_to(self, scene: mujoco.MjvScene, points: np.ndarray, offset: np.ndarray) -> None:
        capsule, points = mujoco.mjtGeom.mjGEOM_CAPSULE, points + offset
        for child in np.flatnonzero(self._parents >= 0):
            geom = scene.geoms[scene.ngeom]
            mujoco.mjv_initGeom(geom, capsule, np.zeros(3), np.zeros(3), np.eye(3).ravel(), _COLOUR)
            ends = points[child], points[self._parents[child]]
            mujoco.mjv_connector(geom, capsule, self._radius, *ends)
            scene.ngeom += 1


def frame_step(motion: Motion) -> int:
    """How many of the clip's frames each picture stands for."""
    return math.ceil(motion.fps / _MOST_FPS)


def pictures(
    motion: Motion, source: Skeleton, robot: Robot, frames: slice
) -> Iterator[Image.Image]:
    poses = motion.qpos[frames]
    view = view_of_a_pair(robot, poses[spread_frames(len(poses), _SAMPLED_POSES)], _WIDTH / _HEIGHT)
    sticks = Sticks(source.parents, _THICKNESS * robot.standing_height)
    camera = Camera(copy.copy(robot.model), view, _WIDTH, _HEIGHT, sticks)
    with contextlib.closing(camera):
        for pose, points in zip(poses, source.points[frames], strict=True):
            yield Image.fromarray(camera.draw(pose, points + np.array([0, 0, robot.floor])))
