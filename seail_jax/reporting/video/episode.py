"""Playing one episode, and taking pictures at the pace of the simulation's own clock."""

import math
from collections.abc import Callable, Iterator
from typing import Any

import gymnasium
import numpy as np
from PIL import Image

from seail_jax.core.errors import InputError

Act = Callable[[np.ndarray], Any]

_MOST_FRAMES_PER_SECOND = 30
_DEFAULT_STEPS_PER_SECOND = 30


class FilmedEpisode:
    """Iterating over it plays the episode, and gives one frame at a time.

    Attributes:
        frame_seconds: How long to show each frame for real time.
        steps: The steps that have been played.
        total_reward: What they earned.
        ended: Whether the episode ended before the time was up.
        terminated: Whether the task ended it, and not its time limit.
    """

    def __init__(self, env: gymnasium.Env, act: Act, seed: int, seconds: float, width: int) -> None:
        self._env, self._act, self._seed, self._width = env, act, seed, width
        steps_per_second = env.metadata.get("render_fps") or _DEFAULT_STEPS_PER_SECOND
        self._stride = math.ceil(steps_per_second / _MOST_FRAMES_PER_SECOND)
        self.frame_seconds = self._stride / steps_per_second
        self._frames = max(1, round(seconds / self.frame_seconds))
        self.steps, self.total_reward, self.ended, self.terminated = 0, 0.0, False, False

    def __iter__(self) -> Iterator[Image.Image]:
        observation, _ = self._env.reset(seed=self._seed)
        for _ in range(self._frames):
            for _ in range(self._stride):
                observation, reward, *endings, _ = self._env.step(self._act(observation))
                self.steps += 1
                self.total_reward += np.asarray(reward).item()
                self.ended, self.terminated = any(endings), bool(endings[0])
                if self.ended:
                    break
            yield self._picture()
            if self.ended:
                return

    def _picture(self) -> Image.Image:
        try:
            picture = Image.fromarray(np.asarray(self._env.render())).convert("RGB")
        except (gymnasium.error.DependencyNotInstalled, ImportError) as error:
            raise InputError(f"Gymnasium cannot draw this environment: {error}") from error
        height = max(1, round(picture.height * self._width / picture.width))
        return picture.resize((self._width, height), Image.Resampling.LANCZOS)
