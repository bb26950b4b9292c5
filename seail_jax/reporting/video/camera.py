"""Pictures of a task's robot, and of a ghost in its clip's pose, from a camera that follows."""

import importlib
from typing import Any

import mujoco
import numpy as np

from seail_jax.envs.tasks.base import Task
from seail_jax.reporting.video.doubles import Ghost, Shadow, bare_floor
from seail_jax.reporting.video.gl import choose_library
from seail_jax.reporting.video.views import Viewpoint, view_of
from seail_jax.robot.rotations import UP
from seail_jax.tracking.task import Tracking

_FLOOR_GREYS = (215, 235)
_SUNLIGHT = np.array([0.0, 0.6, -0.8])
_SPARE_GEOMS = 1000
# Over the root of the picture's width. A polygon strays from its circle as the radius over the
# square of its sides, so it then looks equally round at every width.
_SIDES_OF_A_CIRCLE = 0.7


class Camera:
    """Draws poses with its own copy of the model, so that restyling cannot touch the physics."""

    def __init__(
        self, model: mujoco.MjModel, view: Viewpoint, width: int, height: int, ghost: Any = None
    ) -> None:
        """It takes `model` for its own. `ghost` has an `add_to`, as a `Ghost` does."""
        self._model, self._data, self._view, self._ghost = model, mujoco.MjData(model), view, ghost
        _restyle(self._model, width, height, self._view.scale)
        if self._view.field is not None:
            self._model.vis.global_.fovy = self._view.field
        self._floor = bare_floor(self._model)
        self._shadow = Shadow(self._model)
        self._scene = mujoco.MjvScene(self._model, 3 * self._model.ngeom + _SPARE_GEOMS)
        self._scene.flags[mujoco.mjtRndFlag.mjRND_SHADOW] = self._floor is None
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

    def draw(
        self,
        qpos: np.ndarray,
        ghost: np.ndarray | None = None,
        level: float = 0.0,
        mocap: np.ndarray | None = None,
    ) -> np.ndarray:
        """The robot in this pose, `[height, width, 3]`.

        Args:
            ghost: The pose of the ghost beside it, for a task that follows clips.
            level: The height of the ground under the robot, by which the camera and the ghost rise.
            mocap: As in `Control`.
        """
        model, data, view = self._model, self._data, self._view
        data.qpos[:] = qpos
        if mocap is not None:
            data.mocap_pos[-len(mocap) :], data.mocap_quat[-len(mocap) :] = np.hsplit(mocap, [3])
        mujoco.mj_fwdPosition(model, data)
        # The ghost stands to the left in the picture, so neither hides the other at any heading.
        beside = -view.gap * view.axes[:, 0]
        # At a fixed height, or the horizon would bounce with every stride.
        x, y = view.centre if view.body is None else data.subtree_com[view.body, :2]
        eye = mujoco.MjvCamera()
        eye.lookat[:] = np.array([x, y, view.target_height + level]) + beside / 2
        eye.distance, eye.elevation, eye.azimuth = view.distance, view.elevation, view.azimuth
        sunlight = view.axes @ _SUNLIGHT
        data.light_xpos[:] = eye.lookat - 3 * view.scale * sunlight  # Shadows fall only near it.
        data.light_xdir[:] = sunlight

        mujoco.mjv_updateCamera(model, data, eye, self._scene)  # The floor is laid around it.
        everything = mujoco.mjtCatBit.mjCAT_ALL
        mujoco.mjv_updateScene(model, data, mujoco.MjvOption(), None, eye, everything, self._scene)
        if self._ghost is not None and ghost is not None:
            self._ghost.add_to(self._scene, ghost, beside + level * UP)
        if self._floor is not None:
            self._shadow.add_to(self._scene, qpos, sunlight, self._floor)
        _add_backdrop(self._scene, eye.lookat, view, self._floor)
        pixels = np.empty((self._frame.height, self._frame.width, 3), np.uint8)
        self._gl.make_current()
        mujoco.mjr_render(self._frame, self._scene, self._context)
        mujoco.mjr_readPixels(pixels, None, self._frame, self._context)
        return pixels[::-1]

    def close(self) -> None:
        self._gl.make_current()
        self._context.free()
        self._gl.free()


def camera_for(task: Task, width: int, height: int) -> Camera:
    model = task.load_model()
    ghost = Ghost(model, task.robot) if isinstance(task, Tracking) else None
    return Camera(model, view_of(task, width / height), width, height, ghost)


def _add_backdrop(
    scene: mujoco.MjvScene, behind: np.ndarray, view: Viewpoint, floor: float | None
) -> None:
    """A wall deep in the fog, since MuJoCo leaves black whatever nothing covers."""
    size = view.scale * np.array([30.0, 0.1, 30.0])
    position = behind + 12.0 * view.scale * view.axes[:, 1]
    if floor is not None and floor < behind[2]:  # Even the pixels that a floor hides take time.
        position[2] = floor + size[2]
    wall, white = scene.geoms[scene.ngeom], np.ones(4, np.float32)
    mujoco.mjv_initGeom(wall, mujoco.mjtGeom.mjGEOM_BOX, size, position, view.axes.ravel(), white)
    wall.category = mujoco.mjtCatBit.mjCAT_DECOR  # It casts no shadow.
    scene.ngeom += 1


def _restyle(model: mujoco.MjModel, width: int, height: int, scale: float) -> None:
    """A pale floor without end that fades to white, which prints well and compresses well."""
    model.vis.global_.offwidth, model.vis.global_.offheight = width, height
    model.vis.quality.shadowsize = 1024
    model.vis.quality.numquads = 1
    if mujoco.mjtGeom.mjGEOM_ELLIPSOID not in model.geom_type:  # Its ends would show corners.
        sides = round(_SIDES_OF_A_CIRCLE * width**0.5)
        model.vis.quality.numslices, model.vis.quality.numstacks = sides, (sides + 1) // 2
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
