"""Tasks with a goal in the observation, and scripted experts for them."""

from typing import Any

import numpy as np

import seail_jax
from seail_jax import Demonstrations, EnvSpec
from seail_jax.envs.adapters import gym
from seail_jax.envs.protocols import HostEnv, Step

EPISODES = 20

_STEPS, _SECONDS, _DRAG = 50, 0.1, 0.9
_UPPER_ARM, _FOREARM = 0.1, 0.11


class _Pucks:
    """A `HostBatch` that observes position, velocity and goal. A step costs the distance left."""

    def __init__(self, size: int) -> None:
        self._state = np.zeros((size, 3, 2))

    def reset(self, ids: np.ndarray, seeds: np.ndarray) -> np.ndarray:
        for index, rng in zip(ids, map(np.random.default_rng, seeds), strict=True):
            self._state[index] = rng.uniform(-1, 1, 2), (0, 0), rng.uniform(-1, 1, 2)
        return self._state[ids].reshape(len(ids), -1)

    restart = reset

    def step(self, actions: np.ndarray) -> Step:
        position, velocity, goal = self._state.swapaxes(0, 1)
        velocity[:] = _DRAG * velocity + 2 * _SECONDS * actions
        position += _SECONDS * velocity
        cost, never = np.linalg.norm(position - goal, axis=1), np.zeros(len(goal), bool)
        return Step(self._state.reshape(len(goal), -1).copy(), -cost, never, never)

    def snapshot(self) -> dict[str, np.ndarray]:
        return {"state": self._state.copy()}

    def restore(self, snapshot: dict[str, np.ndarray]) -> None:
        self._state[:] = snapshot["state"]

    def close(self) -> None:
        """It holds only arrays."""


def _push_puck(observation: np.ndarray) -> np.ndarray:
    position, velocity, goal = observation.reshape(3, 2)
    return np.clip(3 * (goal - position) - 1.5 * velocity, -1, 1)


def _turn_arm(observation: np.ndarray) -> np.ndarray:
    """Towards the joint angles that put Reacher's fingertip on its target."""
    cosines, sines, (x, y), speeds, _ = observation.reshape(5, 2)
    reach = (x**2 + y**2 - _UPPER_ARM**2 - _FOREARM**2) / (2 * _UPPER_ARM * _FOREARM)
    elbow = np.arccos(np.clip(reach, np.cos(3), 1))
    hand = complex(_UPPER_ARM + _FOREARM * np.cos(elbow), _FOREARM * np.sin(elbow))
    wanted = np.array([np.angle(complex(x, y) / hand), elbow])
    return np.clip(0.15 * (wanted - np.arctan2(sines, cosines)) - 0.02 * speeds, -1, 1)


def puck(episodes: int = EPISODES) -> tuple[HostEnv, Demonstrations]:
    batch, ids = _Pucks(episodes), np.arange(episodes)
    observation, steps = batch.reset(ids, ids), []
    for time in range(1, _STEPS + 1):
        action = np.array([_push_puck(row) for row in observation])
        step = batch.step(action)._replace(truncated=np.full(episodes, time == _STEPS))
        steps.append((observation, action, *step[:4]))
        observation = step.observation
    arrays: Any = [np.concatenate(np.stack(part, axis=1)) for part in zip(*steps, strict=True)]
    return HostEnv(EnvSpec("Puck", 6, 2, (-1, -1), (1, 1), _STEPS), _Pucks), Demonstrations(*arrays)


def reacher(episodes: int = EPISODES) -> tuple[HostEnv, Demonstrations]:
    demos = seail_jax.collect(_turn_arm, episodes, env="Reacher-v5")
    return gym.make("Reacher-v5", threads=1), demos


TASKS = {"Puck": puck, "Reacher-v5": reacher}
