"""Gymnasium environments that step one after another, in the process that holds them."""

import contextlib

import numpy as np

from seail_jax.core.spec import EnvSpec
from seail_jax.envs.adapters.gym import calls, spaces
from seail_jax.envs.protocols import Step


class GymBatch:
    """A `HostBatch` over Gymnasium environments, whose state cannot be saved."""

    def __init__(self, spec: EnvSpec, create: calls.Factory, size: int) -> None:
        with contextlib.ExitStack() as stack:  # If one cannot be made, the others are closed.
            envs = [stack.enter_context(create()) for _ in range(size)]
            self._envs = [calls.CheckedEnv(spec, env) for env in envs]
            self._closing = stack.pop_all()
        self._spec, self._action_space = spec, envs[0].action_space
        self._slow_to_seed = calls.is_atari(envs[0])  # Seeding reloads the ROM.
        self._seeded: set[int] = set()

    def reset(self, ids: np.ndarray, seeds: np.ndarray) -> np.ndarray:
        self._seeded.difference_update(map(int, ids))
        return self.restart(ids, seeds)

    def restart(self, ids: np.ndarray, seeds: np.ndarray) -> np.ndarray:
        carry_on = self._seeded if self._slow_to_seed else set()
        with calls.calling(self._spec.name, "reset"):
            rows = [
                self._envs[i].reset(None if i in carry_on else int(seed))
                for i, seed in zip(ids, seeds, strict=True)
            ]
        self._seeded.update(map(int, ids))
        return np.array(rows).reshape(len(ids), self._spec.observation_size)

    def step(self, actions: np.ndarray) -> Step:
        own = spaces.unflatten_actions(self._action_space, actions)
        pairs = list(zip(self._envs, own, strict=True))
        with calls.calling(self._spec.name, "step"):
            results = [env.step(action) for env, action in pairs]
        return Step(*map(np.array, zip(*results, strict=True)))

    def snapshot(self) -> dict[str, np.ndarray]:
        return {}

    def restore(self, snapshot: dict[str, np.ndarray]) -> None:
        """There is nothing to restore: the environments carry on as they are."""

    def close(self) -> None:
        with calls.calling(self._spec.name, "close"):
            self._closing.close()
