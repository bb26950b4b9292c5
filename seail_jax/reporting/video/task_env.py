"""A task of the native back end as one Gymnasium environment that can be filmed."""

from typing import Any

import gymnasium
import numpy as np

from seail_jax.envs.backends.native import NativeBatch
from seail_jax.envs.tasks.base import Task
from seail_jax.reporting.video.camera import Camera


class TaskEnv(gymnasium.Env):
    """`task` with no time limit. Only `render` needs OpenGL."""

    render_mode = "rgb_array"
    aspect = 4 / 3

    def __init__(self, task: Task, width: int) -> None:
        self._task, self._width, self._batch = task, width, NativeBatch(task, size=1)
        self._camera: Camera | None = None
        self.metadata = {"render_fps": 1 / (task.load_model().opt.timestep * task.frame_skip)}

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        return self._batch.reset(np.array([0]), np.array([seed]))[0], {}

    def step(self, action: np.ndarray) -> tuple[np.ndarray, float, bool, bool, dict[str, Any]]:
        (observation,), (reward,), (terminated,), *_ = self._batch.step(action[None])
        blew_up = not np.isfinite(observation).all()
        return observation, float(reward), bool(terminated), blew_up, {}

    def render(self) -> Any:
        if self._camera is None:
            self._camera = Camera(self._task, self._width, height=round(self._width / self.aspect))
        return self._draw(self._camera, self._batch.snapshot()["qpos"][0])

    def close(self) -> None:
        if self._camera is not None:
            self._camera.close()
            self._camera = None

    def _draw(self, camera: Camera, qpos: np.ndarray) -> np.ndarray:
        return camera.draw(qpos)
