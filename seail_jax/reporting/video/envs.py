"""Gymnasium environments that can be filmed: a task of the native back end, or any other."""

import os
import warnings
from typing import Any

import gymnasium
import mujoco
import numpy as np
from gymnasium.envs.mujoco import MujocoEnv
from PIL import Image, ImageDraw, ImageFont

from seail_jax.core.errors import InputError
from seail_jax.envs.backends.native import NativeBatch
from seail_jax.envs.tasks.base import Readout, Task
from seail_jax.reporting.video.camera import Camera, camera_for
from seail_jax.reporting.video.gl import choose_library
from seail_jax.robot.rotations import into_frame
from seail_jax.tracking.commands import COMMAND_UNIT
from seail_jax.tracking.features import DOWN, tilt_of
from seail_jax.tracking.task import Tracking

_LINES_IN_A_PICTURE = 20  # The height of the picture over that of the text.


class TaskEnv(gymnasium.Env):
    """`task` with no time limit. Only `render` needs OpenGL.

    A robot that follows clips is drawn beside its ghost, and under the command that it has.
    """

    render_mode = "rgb_array"

    def __init__(self, task: Task, width: int) -> None:
        self._task, self._batch = task, NativeBatch(task, size=1)
        self._size = width, round(width / (16 / 9 if isinstance(task, Tracking) else 4 / 3))
        self._camera: Camera | None = None
        self.metadata = {"render_fps": 1 / (task.load_model().opt.timestep * task.frame_skip)}

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        (self._seen,) = self._batch.reset(np.array([0]), np.array([seed]))
        return self._seen, {}

    def step(self, action: np.ndarray) -> tuple[np.ndarray, float, bool, bool, dict[str, Any]]:
        (observation,), (reward,), (terminated,), *_ = self._batch.step(action[None])
        blew_up = not np.isfinite(observation).all()
        self._seen = self._seen if blew_up else observation
        return observation, float(reward), bool(terminated), blew_up, {}

    def render(self) -> Any:
        task, saved = self._task, self._batch.snapshot()
        state, (qpos,) = (
            Readout(saved["qpos"], saved["qvel"], {}, saved["task_state"]),
            saved["qpos"],
        )
        self._camera = self._camera or camera_for(task, *self._size)
        if not isinstance(task, Tracking):
            return self._camera.draw(qpos)
        level = np.asarray(task.ground.under(state)[0]).item()
        ghost, tiles = ghost_pose(task, qpos, self._seen), task.ground.tiles(state)
        pixels = self._camera.draw(qpos, ghost, level, None if tiles is None else tiles[0])
        if task.controller.command_limits is None:
            return pixels
        command = task.observer.parts.split(self._seen)["command"] * COMMAND_UNIT
        return _captioned(pixels, command_text(command))

    def close(self) -> None:
        if self._camera is not None:
            self._camera.close()
            self._camera = None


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


def command_text(command: np.ndarray) -> str:
    """A command in SI units, in words.

    >>> command_text(np.array([0.5, 0.0, -0.25]))
    'forward 0.50 m/s    left 0.00 m/s    turn -0.25 rad/s'
    """
    forward, left, turn = command
    return f"forward {forward:z.2f} m/s    left {left:z.2f} m/s    turn {turn:z.2f} rad/s"


def _captioned(pixels: np.ndarray, text: str) -> np.ndarray:
    import matplotlib  # Slow to import.

    picture = Image.fromarray(pixels)
    size = max(picture.height // _LINES_IN_A_PICTURE, 1)
    # Matplotlib's own font, since older releases of Pillow have none that can be scaled.
    font = ImageFont.truetype(f"{matplotlib.get_data_path()}/fonts/ttf/DejaVuSans.ttf", size)
    pen = ImageDraw.Draw(picture)
    pen.text((size, size // 2), text, "black", font, stroke_width=1, stroke_fill="white")
    return np.asarray(picture)


def with_pictures(env: gymnasium.Env) -> gymnasium.Env:
    """A new environment like `env`, whose `render` returns pictures."""
    assert env.spec is not None
    if "rgb_array" not in env.metadata.get("render_modes", ()):
        raise InputError(f"{env.spec.id} cannot be filmed: it has no rgb_array render mode.")
    if isinstance(env.unwrapped, MujocoEnv):
        choose_library()
    os.environ.setdefault("SDL_VIDEODRIVER", "dummy")  # Or pygame looks for a screen.
    # Gymnasium warns about every id that has a newer version.
    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
        return gymnasium.make(env.spec, render_mode="rgb_array")
