"""The experts of the Atari games, for which no demonstrations are bundled."""

import functools
import time
from pathlib import Path
from typing import Any

import gymnasium
import numpy as np

import seail_jax
from seail_jax import ExpertConfig
from seail_jax.envs.adapters import gym
from seail_jax.runs.lock import InUseError

_COST_OF_A_LIFE = 2.0
_SECONDS_BETWEEN_TRIES = 30
# PPO's defaults are for locomotion.
_RECIPE = {
    "inputs.std_offset": 10.0,  # Otherwise a byte that seldom changes gets a huge scale factor.
    "policy.hidden_sizes": (256, 256),
    "value.hidden_sizes": (256, 256),
    "value.discount": 0.98,
    "value.gae_lambda": 0.9,
    "value.steps": 48,
    "ppo.steps": 48,
    "ppo.learning_rate": 5e-4,
    "ppo.entropy_weight": 0.005,
    "job.eval_every": 250_000,  # Only the final policy is used.
    "job.final_episodes": 1,  # Its true score comes from the episodes that are recorded.
}


class HitsAndLives(gymnasium.Wrapper[Any, Any, Any, Any]):
    """A game that pays 1 for any points, and charges for each life lost.

    The score alone is hard to learn from: a rare bonus swamps it, and it ignores most deaths.
    """

    def reset(self, **options: Any) -> tuple[Any, dict[str, Any]]:
        observation, info = self.env.reset(**options)
        self._lives = info["lives"]
        return observation, info

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        observation, points, terminated, truncated, info = self.env.step(action)
        lost, self._lives = max(self._lives - info["lives"], 0), info["lives"]
        reward = float(np.sign(float(points))) - _COST_OF_A_LIFE * lost
        return observation, reward, terminated, truncated, info


def trained_expert(game: str, steps: int, runs: Path) -> Path:
    """The run folder of an expert, once it has trained to its end."""
    folder = runs / f"{game}-expert-{steps}"
    config = ExpertConfig(env=game, steps=steps, out=str(folder)).override(_RECIPE)
    while True:
        try:
            seail_jax.train_expert(config, resume=True, env=functools.partial(_create, game))
        except InUseError:  # Another machine is training it.
            time.sleep(_SECONDS_BETWEEN_TRIES)
        else:
            return folder


def _create(game: str) -> HitsAndLives:
    return HitsAndLives(gym.create(game))
