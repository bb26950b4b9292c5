"""Copies of a robot's shapes in one colour, added to a scene: its ghost and its shadow."""

import copy

import mujoco
import numpy as np

from seail_jax.reporting.video.views import drawn_geoms, robot_geoms
from seail_jax.robot.geoms import is_level_plane, posed
from seail_jax.robot.robot import Robot

_GHOST_COLOUR = (0.1, 0.5, 0.95, 0.35)
_SHADOW_COLOUR = (0.68, 0.68, 0.68, 1.0)
_FLATTENING = 1e-5  # With 0, OpenGL could not work out the normals.
_LIFT = 1e-3  # Of the model's extent. A shadow within the floor would flicker.


class _Double:
    def __init__(self, model: mujoco.MjModel, geoms: np.ndarray, colour: tuple[float, ...]) -> None:
        self._model = copy.copy(model)
        self._model.geom_rgba[:] = geoms[:, None] * colour
        self._model.geom_matid[:] = -1
        self._data, self._options = mujoco.MjData(self._model), mujoco.MjvOption()
        self._options.sitegroup[:] = self._options.tendongroup[:] = 0

    def _add_mapped(
        self, scene: mujoco.MjvScene, qpos: np.ndarray, matrix: np.ndarray, offset: np.ndarray
    ) -> None:
        """Adds the shapes in the pose `qpos`, each point moved to `matrix @ point + offset`."""
        model, data, first = self._model, self._data, scene.ngeom
        data.qpos[:] = qpos
        mujoco.mj_kinematics(model, data)
        data.geom_xpos[:] = data.geom_xpos @ matrix.T + offset
        data.geom_xmat[:] = (matrix @ data.geom_xmat.reshape(-1, 3, 3)).reshape(-1, 9)
        everything = mujoco.mjtCatBit.mjCAT_ALL
        mujoco.mjv_addGeoms(model, data, self._options, mujoco.MjvPerturb(), everything, scene)
        for geom in scene.geoms[first : scene.ngeom]:
            geom.category = mujoco.mjtCatBit.mjCAT_DECOR  # It casts no shadow.


class Ghost(_Double):
    """The robot alone, and translucent."""

    def __init__(self, model: mujoco.MjModel, robot: Robot) -> None:
        super().__init__(model, robot_geoms(robot), _GHOST_COLOUR)

    def add_to(self, scene: mujoco.MjvScene, qpos: np.ndarray, offset: np.ndarray) -> None:
        """Adds the robot in the pose `qpos`, moved by `offset` even if its base is fixed."""
        self._add_mapped(scene, qpos, np.eye(3), offset)


class Shadow(_Double):
    """A planar shadow: all that moves, flattened onto a level floor.

    MuJoCo's shadow map draws the whole picture a second time, which is slow without a GPU.
    """

    def __init__(self, model: mujoco.MjModel) -> None:
        super().__init__(model, drawn_geoms(model) & ~_scenery(model), _SHADOW_COLOUR)

    def add_to(
        self, scene: mujoco.MjvScene, qpos: np.ndarray, light: np.ndarray, floor: float
    ) -> None:
        """`light` is the direction in which it shines, and `floor` a height."""
        matrix = np.eye(3)
        matrix[:, 2] = *(-light[:2] / light[2]), _FLATTENING
        lift = np.array([0, 0, _LIFT * self._model.stat.extent])
        self._add_mapped(scene, qpos, matrix, floor * (np.eye(3) - matrix)[:, 2] + lift)


def bare_floor(model: mujoco.MjModel) -> float | None:
    """The floor's height, if it is level and there is no other scenery to receive a shadow."""
    data, scenery = posed(model, model.qpos0), drawn_geoms(model) & _scenery(model)
    is_bare = scenery.any() and is_level_plane(model, data)[scenery].all()
    return float(data.geom_xpos[scenery, 2].max()) if is_bare else None


def _scenery(model: mujoco.MjModel) -> np.ndarray:
    """A mask of the geoms in trees without a joint."""
    return ~np.isin(model.body_rootid[model.geom_bodyid], model.body_rootid[model.jnt_bodyid])
