"""Pictures of a task's robot, from a camera that follows it."""

import importlib
from typing import NamedTuple

import mujoco
import numpy as np

from seail_jax.envs.robot.task import Robot
from seail_jax.envs.tasks.base import TORSO, Task
from seail_jax.reporting.video.gl import choose_library


class _View(NamedTuple):
    distance: float = 3.4
    target_height: float = 0.9
    elevation: float = -12.0
    follows: bool = True
    scale: float = 1.0
    """The size of the scenery, which is 1 around a robot as large as a person."""


_VIEWS = {
    "ant.xml": _View(3.6, 0.4, -25.0),
    "half_cheetah.xml": _View(2.8, 0.55),
    "cheetah.xml": _View(2.8, 0.55),
    "inverted_pendulum.xml": _View(2.2, 0.25, follows=False),
    "swimmer.xml": _View(4.2, 0.0, -55.0),
}
_FLOOR_GREYS = (215, 235)
_SUNLIGHT = np.array([0.0, 0.6, -0.8])
_SPARE_GEOMS = 1000


class Camera:
    """Draws poses with its own copy of the model, so that restyling cannot touch the physics."""

    def __init__(self, task: Task, width: int, height: int) -> None:
        self._model = task.load_model()
        self._data = mujoco.MjData(self._model)
        self._view = (
            _fitted_view(task) if isinstance(task, Robot) else _VIEWS.get(task.xml, _View())
        )
        _restyle(self._model, width, height, self._view.scale)
        self._scene = mujoco.MjvScene(self._model, self._model.ngeom + _SPARE_GEOMS)
        self._scene.flags[mujoco.mjtRndFlag.mjRND_FOG] = True
        self._scene.flags[mujoco.mjtRndFlag.mjRND_SKYBOX] = False
        self._scene.flags[mujoco.mjtRndFlag.mjRND_REFLECTION] = False
        self._frame = mujoco.MjrRect(0, 0, width, height)

        # `mujoco.Renderer` is tied to the library that MUJOCO_GL named when MuJoCo was imported.
        library = choose_library()
        module = library if library in ("egl", "osmesa", "cgl") else "glfw"
        self._gl = importlib.import_module(f"mujoco.{module}").GLContext(width, height)
        self._gl.make_current()
        self._context = mujoco.MjrContext(self._model, mujoco.mjtFontScale.mjFONTSCALE_100)
        mujoco.mjr_setBuffer(mujoco.mjtFramebuffer.mjFB_OFFSCREEN, self._context)

    def draw(self, qpos: np.ndarray) -> np.ndarray:
        """The robot in this pose, `[height, width, 3]`."""
        model, data = self._model, self._data
        data.qpos[:] = qpos
        mujoco.mj_fwdPosition(model, data)
        # At a fixed height, or the horizon would bounce with every stride.
        x, y = data.subtree_com[TORSO, :2] if self._view.follows else (0.0, 0.0)
        eye = mujoco.MjvCamera()
        eye.lookat[:] = x, y, self._view.target_height
        eye.distance, eye.elevation = self._view.distance, self._view.elevation
        data.light_xpos[:] = (
            eye.lookat - 3 * self._view.scale * _SUNLIGHT
        )  # Shadows fall only near the light.
        data.light_xdir[:] = _SUNLIGHT

        mujoco.mjv_updateCamera(model, data, eye, self._scene)  # The floor is laid around it.
        everything = mujoco.mjtCatBit.mjCAT_ALL
        mujoco.mjv_updateScene(model, data, mujoco.MjvOption(), None, eye, everything, self._scene)
        _add_backdrop(self._scene, eye.lookat, self._view.scale)
        pixels = np.empty((self._frame.height, self._frame.width, 3), np.uint8)
        self._gl.make_current()
        mujoco.mjr_render(self._frame, self._scene, self._context)
        mujoco.mjr_readPixels(pixels, None, self._frame, self._context)
        return pixels[::-1]

    def close(self) -> None:
        self._gl.make_current()
        self._context.free()
        self._gl.free()


def _fitted_view(task: Task) -> _View:
    """A view of all that moves, as it stands at the start."""
    model = task.load_model()
    data = mujoco.MjData(model)
    data.qpos = task.rest(model)[0]
    mujoco.mj_fwdPosition(model, data)
    moving, centre = model.body_weldid[model.geom_bodyid] > 0, data.subtree_com[TORSO]
    reaches = np.linalg.norm(data.geom_xpos - centre, axis=1) + model.geom_rbound
    scale = reaches.max(where=moving, initial=0.01) / 0.8
    return _View(_View().distance * scale, centre[2], -15.0, scale=scale)


def _add_backdrop(scene: mujoco.MjvScene, behind: np.ndarray, scale: float) -> None:
    """A wall deep in the fog, since MuJoCo leaves black whatever nothing covers."""
    size, position = (
        scale * np.array([30.0, 0.1, 30.0]),
        behind + scale * np.array([0.0, 12.0, 0.0]),
    )
    wall, white = scene.geoms[scene.ngeom], np.ones(4, np.float32)
    mujoco.mjv_initGeom(wall, mujoco.mjtGeom.mjGEOM_BOX, size, position, np.eye(3).ravel(), white)
    wall.category = mujoco.mjtCatBit.mjCAT_DECOR  # It casts no shadow.
    scene.ngeom += 1


def _restyle(model: mujoco.MjModel, width: int, height: int, scale: float) -> None:
    """A pale floor without end that fades to white, which prints well and compresses well."""
    model.vis.global_.offwidth, model.vis.global_.offheight = width, height
    model.vis.quality.shadowsize = 1024
    model.vis.rgba.fog[:] = 1.0
    model.stat.extent = 2.0 * scale  # The unit of the distances in `vis.map`.
    model.vis.map.fogstart, model.vis.map.fogend, model.vis.map.zfar = 2.5, 6.0, 10.0
    model.vis.headlight.ambient[:], model.vis.headlight.diffuse[:] = 0.5, 0.3
    model.light_diffuse[:] = 0.3
    for floor in np.flatnonzero(model.geom_type == mujoco.mjtGeom.mjGEOM_PLANE):
        material = model.geom_matid[floor]
        model.geom_size[floor] = 0.0, 0.0, 1.0  # Fast robots outrun the floor that is drawn.
        role = mujoco.mjtTextureRole.mjTEXROLE_RGB
        if material < 0 or model.mat_texid[material, role] < 0:
            model.geom_rgba[floor] = *[_FLOOR_GREYS[1] / 255] * 3, 1.0
            continue
        model.geom_rgba[floor] = 1.0
        model.mat_texuniform[material], model.mat_texrepeat[material] = True, 1 / scale
        model.mat_specular[material] = 0.0
        pixels = model.tex(model.mat_texid[material, role]).data
        brightness = pixels.mean(axis=-1, keepdims=True)
        pixels[:] = np.where(brightness > brightness.mean(), *_FLOOR_GREYS)
