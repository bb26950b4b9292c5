"""Gymnasium environments that step one after another, in the process that holds them."""

import contextlib
from collections.abc import Iterable, Sequence

import gymnasium
import numpy as np

from seail_jax.envs.adapters.gym import calls, spaces
from seail_jax.envs.protocols import Step


class GymBatch:
    """A `HostBatch` over Gymnasium environments, whose state cannot be saved."""

    def __init__(self, name: str, envs: list[gymnasium.Env], measures: Sequence[str]) -> None:
        self._name = name
        self._envs = envs
        self._action_space = envs[0].action_space
        self._flatten = spaces.observation_flattener(name, envs[0].observation_space)
        self._width = gymnasium.spaces.flatdim(envs[0].observation_space)
        self._slow_to_seed = calls.is_atari(envs[0])  # Seeding reloads the ROM.
        self._measures = measures
        self._seeded: set[int] = set()

    def reset(self, ids: np.ndarray, seeds: np.ndarray) -> np.ndarray:
        return self._reset(ids, map(int, seeds))

    def restart(self, ids: np.ndarray, seeds: np.ndarray) -> np.ndarray:
        carry_on = self._seeded if self._slow_to_seed else set()
        pairs = zip(ids, seeds, strict=True)
        return self._reset(ids, [None if i in carry_on else int(seed) for i, seed in pairs])

    def _reset(self, ids: np.ndarray, seeds: Iterable[int | None]) -> np.ndarray:
        with calls.calling(self._name, "reset"):
            rows = [
                calls.reset(self._name, self._envs[i], self._flatten, seed)
                for i, seed in zip(ids, seeds, strict=True)
            ]
        self._seeded.update(map(int, ids))
        return np.array(rows).reshape(len(ids), self._width)

    def step(self, actions: np.ndarray) -> Step:
        own = spaces.unflatten_actions(self._action_space, actions)
        pairs = list(zip(self._envs, own, strict=True))
        with calls.calling(self._name, "step"):
            results = [
                calls.step(self._name, env, self._flatten, action, self._measures)
                for env, action in pairs
            ]
        return Step(*map(np.array, zip(*results, strict=True)))

    def snapshot(self) -> dict[str, np.ndarray]:
        return {}

    def restore(self, snapshot: dict[str, np.ndarray]) -> None:
        """There is nothing to restore: the environments carry on as they are."""

    def close(self) -> None:
        envs, self._envs = self._envs, []
        with calls.calling(self._name, "close"), contextlib.ExitStack() as stack:
            for env in envs:
                stack.callback(env.close)


def open_batch(name: str, measures: Sequence[str], create: calls.Factory, size: int) -> GymBatch:
    """`size` new environments. If one cannot be made, the earlier ones are closed."""
    with contextlib.ExitStack() as stack:
        batch = GymBatch(name, [stack.enter_context(create()) for _ in range(size)], measures)
        stack.pop_all()
    return batch
