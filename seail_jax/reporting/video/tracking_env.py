"""A robot that follows clips, filmed beside its ghost and under the command that it has."""

import functools
from typing import Any

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from seail_jax.reporting.video.camera import Camera
from seail_jax.reporting.video.ghost import ghost_pose
from seail_jax.reporting.video.task_env import TaskEnv
from seail_jax.tracking.controller import COMMAND_UNIT
from seail_jax.tracking.task import Tracking

_LINES_IN_A_PICTURE = 20  # The height of the picture over that of the text.


class TrackingEnv(TaskEnv):
    """`task` with no time limit, in a picture wide enough for two."""

    aspect = 16 / 9

    def __init__(self, task: Tracking, width: int) -> None:
        super().__init__(task, width)
        self._tracking, self._seen = task, np.zeros(task.observer.parts.size)

    def step(self, action: np.ndarray) -> tuple[np.ndarray, float, bool, bool, dict[str, Any]]:
        outcome = super().step(action)
        if np.isfinite(outcome[0]).all():
            self._seen = outcome[0]
        return outcome

    def _draw(self, camera: Camera, qpos: np.ndarray) -> np.ndarray:
        task = self._tracking
        pixels = camera.draw(qpos, ghost_pose(task, qpos, self._seen))
        if task.controller.command_limits is None:
            return pixels
        command = task.observer.parts.split(self._seen)["command"] * COMMAND_UNIT
        return _captioned(pixels, command_text(command))


def command_text(command: np.ndarray) -> str:
    """A command in SI units, in words.

    >>> command_text(np.array([0.5, 0.0, -0.25]))
    'forward 0.50 m/s    left 0.00 m/s    turn -0.25 rad/s'
    """
    forward, left, turn = command
    return f"forward {forward:z.2f} m/s    left {left:z.2f} m/s    turn {turn:z.2f} rad/s"


def _captioned(pixels: np.ndarray, text: str) -> np.ndarray:
    picture = Image.fromarray(pixels)
    size = max(picture.height // _LINES_IN_A_PICTURE, 1)
    pen = ImageDraw.Draw(picture)
    pen.text((size, size // 2), text, "black", _font(size), stroke_width=1, stroke_fill="white")
    return np.asarray(picture)


@functools.cache
def _font(size: int) -> ImageFont.FreeTypeFont:
    """Matplotlib's own font, since older releases of Pillow have none that can be scaled."""
    from matplotlib import get_data_path

    return ImageFont.truetype(f"{get_data_path()}/fonts/ttf/DejaVuSans.ttf", size)
