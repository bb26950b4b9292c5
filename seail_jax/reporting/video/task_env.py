"""A built-in task as one Gymnasium environment that can be filmed."""

import functools
from typing import Any

import gymnasium
import mujoco
import numpy as np

from seail_jax.envs.tasks import TORSO, Readout, Task, contact_forces
from seail_jax.reporting.video.camera import Camera


class TaskEnv(gymnasium.Env):
    """`task` on native MuJoCo, with no time limit. Only `render` needs OpenGL."""

    render_mode = "rgb_array"

    def __init__(self, task: Task, width: int) -> None:
        self._task, self._width = task, width
        self._model = task.load_model()
        self._data = mujoco.MjData(self._model)
        self._camera: Camera | None = None
        self.metadata = {"render_fps": 1 / (self._model.opt.timestep * task.frame_skip)}

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        task, data, rng = self._task, self._data, np.random.default_rng(seed)
        mujoco.mj_resetData(self._model, data)
        uniform = functools.partial(rng.uniform, -1.0, 1.0)
        data.qpos, data.qvel = task.draw_start(self._model, uniform, rng.standard_normal)
        start = task.at_start(self._model, data.qpos, data.qvel)
        self._position = float(task.position(start))
        return task.observe(start), {}

    def step(self, action: np.ndarray) -> tuple[np.ndarray, float, bool, bool, dict[str, Any]]:
        task, data = self._task, self._data
        data.ctrl[:] = action
        mujoco.mj_step(self._model, data, nstep=task.frame_skip)
        forces = contact_forces(self._model, data) if task.uses_contact_forces else None
        state = Readout(data.qpos, data.qvel, data.xpos[TORSO, 0], forces)
        reward, terminated = task.outcome(self._model, self._position, action, state)
        self._position = float(task.position(state))
        return task.observe(state), float(reward), bool(terminated), False, {}

    def render(self) -> Any:
        if self._camera is None:
            self._camera = Camera(self._task, self._width, height=round(self._width * 3 / 4))
        return self._camera.draw(self._data.qpos)

    def close(self) -> None:
        if self._camera is not None:
            self._camera.close()
            self._camera = None
