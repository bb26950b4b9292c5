"""Any registered Gymnasium environment with flat observations, stepped one after another."""

import contextlib
import functools
import importlib
import warnings
from collections.abc import Callable

import gymnasium
import numpy as np
from gymnasium.spaces import Box, Discrete, flatdim

from seail_jax.core.errors import InputError, unknown_name
from seail_jax.core.spec import EnvSpec
from seail_jax.envs.protocols import HostEnv, Step
from seail_jax.envs.quiet import quiet_mujoco
from seail_jax.envs.tasks import TASKS

# Atari's own limit of 108,000 frames, at 4 frames a step. It also bounds any other environment
# that registers no time limit, so that evaluation always ends.
_DEFAULT_TIME_LIMIT = 27_000


def make(name: str) -> HostEnv:
    """The environment `name`, which may be written `module:Env-v0` to import it first."""
    create_one = functools.partial(create, name)
    with contextlib.closing(create_one()) as env:
        return HostEnv(_describe(name, env), functools.partial(GymBatch, create_one))


def create(name: str) -> gymnasium.Env:
    """One stock environment."""
    if name in TASKS and name.endswith("-v2"):
        return _padded(create(name.replace("-v2", "-v4")), TASKS[name].zero_padding)
    module, _, env_id = name.rpartition(":")
    if module:
        try:
            importlib.import_module(module)
        except ImportError as error:
            raise InputError(f"Cannot import {module!r} for {name}: {error}.") from error
    options = {}
    if env_id.startswith("ALE/") or "-ram-" in env_id:
        _register_atari()
        env_id, options = env_id.replace("-ram-", "-"), {"obs_type": "ram"}
    if env_id not in gymnasium.registry:
        raise unknown_name("environment", env_id, [*TASKS, *gymnasium.registry])
    try:
        # Gymnasium warns about every id that has a newer version.
        with warnings.catch_warnings(action="ignore", category=DeprecationWarning), quiet_mujoco():
            return gymnasium.make(env_id, disable_env_checker=True, **options)  # type: ignore[arg-type]
    except (gymnasium.error.Error, ImportError) as error:
        raise InputError(f"Gymnasium cannot make {name}: {error}") from error


def _padded(env: gymnasium.Env, zeros: int) -> gymnasium.Env:
    """Gymnasium can no longer make the -v2 tasks, so they are -v4 with -v2's observations."""
    space = Box(-np.inf, np.inf, (flatdim(env.observation_space) + zeros,), np.float64)
    return gymnasium.wrappers.TransformObservation(env, lambda x: np.pad(x, (0, zeros)), space)


def _register_atari() -> None:
    try:
        import ale_py
    except ImportError as error:
        raise InputError("Atari games need ale-py: add the `atari` extra.") from error
    ale_py.ALEInterface.setLoggerMode(ale_py.LoggerMode.Error)


def _describe(name: str, env: gymnasium.Env) -> EnvSpec:
    observations, actions = env.observation_space, env.action_space
    if not isinstance(observations, Box) or len(observations.shape) != 1:
        raise InputError(f"{name} observes {observations}; only a flat Box is supported.")
    describe = functools.partial(
        EnvSpec,
        name,
        observations.shape[0],
        max_episode_steps=(env.spec and env.spec.max_episode_steps) or _DEFAULT_TIME_LIMIT,
        physics="mujoco" if name in TASKS else "gymnasium",
    )
    if isinstance(actions, Discrete) and actions.start == 0:
        return describe(int(actions.n))
    if isinstance(actions, Box) and len(actions.shape) == 1:
        return describe(actions.shape[0], tuple(actions.low), tuple(actions.high))
    raise InputError(f"{name} acts in {actions}; only a flat Box or Discrete from 0 is supported.")


class GymBatch:
    """A `HostBatch` over Gymnasium environments, whose state cannot be saved."""

    def __init__(self, create: Callable[[], gymnasium.Env], size: int) -> None:
        self._envs = [create() for _ in range(size)]

    def reset(self, ids: np.ndarray, seeds: np.ndarray) -> np.ndarray:
        starts = (self._envs[i].reset(seed=int(seed)) for i, seed in zip(ids, seeds, strict=True))
        return np.array([observation for observation, _ in starts])

    restart = reset

    @quiet_mujoco()
    def step(self, actions: np.ndarray) -> Step:
        results = [env.step(action)[:4] for env, action in zip(self._envs, actions, strict=True)]
        observation, reward, terminated, truncated = map(np.array, zip(*results, strict=True))
        return Step(observation, reward.ravel(), terminated.astype(bool), truncated.astype(bool))

    def snapshot(self) -> dict[str, np.ndarray]:
        return {}

    def restore(self, snapshot: dict[str, np.ndarray]) -> None:
        """There is nothing to restore: the environments carry on as they are."""

    def close(self) -> None:
        for env in self._envs:
            env.close()
