"""Calls into Gymnasium environments, one or a batch. Whatever goes wrong is one `InputError`."""

import contextlib
import re
import traceback
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import gymnasium
import numpy as np

from seail_jax.core.errors import InputError
from seail_jax.core.quiet import quiet_mujoco
from seail_jax.core.spec import EnvSpec
from seail_jax.envs.adapters.gym import spaces
from seail_jax.envs.protocols import Step
from seail_jax.envs.user_errors import summarise

Factory = Callable[[], gymnasium.Env]

_WANTED = {
    "reset": "`reset(self, *, seed=None, options=None)` must return (observation, info)",
    "step": "`step(self, action)` must return (observation, reward, terminated, truncated, info)",
}


def old_gym(name: str) -> InputError:
    """The error for an environment that is built on the `gym` package."""
    return InputError(
        f"{name} is written for the old Gym API. Subclass gymnasium.Env and register it with "
        f"Gymnasium: {_WANTED['reset']}, and {_WANTED['step']}."
    )


def _old_method(name: str, method: str) -> InputError:
    return InputError(f"{name} does not follow Gymnasium's API (old Gym?): {_WANTED[method]}.")


def from_old_gym(cls: type) -> bool:
    return _inherits_from("gym", cls)


def is_atari(env: gymnasium.Env) -> bool:
    return _inherits_from("ale_py", type(env.unwrapped))


def _inherits_from(package: str, cls: type) -> bool:
    return any(base.__module__.partition(".")[0] == package for base in cls.__mro__)


def layers(env: gymnasium.Env) -> list[gymnasium.Env]:
    """Its wrappers from the outside in, and then the environment itself."""
    return [env, *layers(env.env)] if isinstance(env, gymnasium.Wrapper) else [env]


def construct(name: str, factory: Callable[[], Any]) -> gymnasium.Env:
    """What `factory` returns, which must be a Gymnasium environment."""
    try:
        with quiet_mujoco():
            env = factory()
    except InputError:
        raise
    except (Exception, SystemExit) as error:
        if "Gym is incompatible" in str(error):  # Gymnasium's own test of the base class.
            raise old_gym(name) from error
        raise InputError(f"Cannot make {name}: {summarise(error)}.") from error
    if from_old_gym(type(env)):
        raise old_gym(type(env).__name__)
    if not isinstance(env, gymnasium.Env):
        raise InputError(f"{name} must return one gymnasium.Env, not {type(env).__name__}.")
    return env


@contextlib.contextmanager
def calling(name: str, method: str) -> Iterator[None]:
    """Surrounds calls of `method`, on one environment or on many."""
    try:
        with quiet_mujoco():
            yield
    except InputError:
        raise
    except (Exception, SystemExit) as error:
        if method in _WANTED and _shows_old_api(error, method):
            raise _old_method(name, method) from error
        raise InputError(f"{name}.{method} raised {summarise(error)}.") from error


def _shows_old_api(error: BaseException, method: str) -> bool:
    """Whether `reset` refused its arguments, or a wrapper could not unpack a result."""
    message = str(error)
    if method == "reset" and re.search(r"unexpected keyword argument '(seed|options)'", message):
        return True
    frame, _ = list(traceback.walk_tb(error.__traceback__))[-1]
    in_wrapper = isinstance(frame.f_locals.get("self"), gymnasium.Wrapper)
    return in_wrapper and frame.f_code.co_name == method and "unpack" in message


class CheckedEnv:
    """An environment whose results are checked and made flat. Use it inside `calling`.

    Attributes:
        info: That of its last step.
    """

    def __init__(self, spec: EnvSpec, env: gymnasium.Env) -> None:
        self._name, self._measures, self._env = spec.name, spec.measure_names, env
        self._flatten = spaces.observation_flattener(spec.name, env.observation_space)
        self.info: Any = None

    def reset(self, seed: int | None) -> np.ndarray:
        inner = self._env.unwrapped
        generator = vars(inner).get("_np_random")
        if seed is not None and isinstance(generator, np.random.Generator | None):
            # Meta-World, for one, draws its goal in a wrapper, and then ignores the seed.
            inner._np_random = np.random.default_rng(seed)
        result: Any = self._env.reset(seed=seed)
        if not isinstance(result, tuple | list) or len(result) != 2:
            raise _old_method(self._name, "reset")
        try:
            return self._flatten(result[0])
        except InputError as error:
            if isinstance(result[1], Mapping):
                raise
            # It was one observation with two entries.
            raise _old_method(self._name, "reset") from error

    def step(self, action: Any) -> tuple[np.ndarray, float, bool, bool, list[float]]:
        """The observation, the reward, both flags, and the spec's measures."""
        result: Any = self._env.step(action)
        if not isinstance(result, tuple | list) or len(result) < 4 or isinstance(result[3], dict):
            raise _old_method(self._name, "step")
        self.info = result[-1]
        try:
            reward = float(np.asarray(result[1]).item())
            terminated, truncated = (bool(np.asarray(flag).item()) for flag in result[2:4])
        except (TypeError, ValueError) as error:
            raise InputError(
                f"{self._name}.step must return one number as its reward, and one bool each as "
                f"terminated and truncated, not {tuple(result[1:4])}."
            ) from error
        try:
            measured = [float(np.asarray(self.info.get(x, np.nan)).item()) for x in self._measures]
        except (AttributeError, TypeError, ValueError) as error:
            raise InputError(
                f"{self._name}.step must return an info with one number for each of "
                f"{', '.join(self._measures)}."
            ) from error
        return self._flatten(result[0]), reward, terminated, truncated, measured


class GymBatch:
    """A `HostBatch` whose environments step one after another. Their state cannot be saved."""

    def __init__(self, spec: EnvSpec, create: Factory, size: int) -> None:
        with contextlib.ExitStack() as stack:  # If one cannot be made, the others are closed.
            envs = [stack.enter_context(create()) for _ in range(size)]
            self._envs = [CheckedEnv(spec, env) for env in envs]
            self._closing = stack.pop_all()
        self._spec, self._action_space = spec, envs[0].action_space
        self._slow_to_seed = is_atari(envs[0])  # Seeding reloads the ROM.
        self._seeded: set[int] = set()

    def reset(self, ids: np.ndarray, seeds: np.ndarray) -> np.ndarray:
        self._seeded.difference_update(map(int, ids))
        return self.restart(ids, seeds)

    def restart(self, ids: np.ndarray, seeds: np.ndarray) -> np.ndarray:
        carry_on = self._seeded if self._slow_to_seed else set()
        with calling(self._spec.name, "reset"):
            rows = [
                self._envs[i].reset(None if i in carry_on else int(seed))
                for i, seed in zip(ids, seeds, strict=True)
            ]
        self._seeded.update(map(int, ids))
        return np.array(rows).reshape(len(ids), self._spec.observation_size)

    def step(self, actions: np.ndarray) -> Step:
        own = spaces.unflatten_actions(self._action_space, actions)
        pairs = list(zip(self._envs, own, strict=True))
        with calling(self._spec.name, "step"):
            results = [env.step(action) for env, action in pairs]
        return Step(*map(np.array, zip(*results, strict=True)))

    def snapshot(self) -> dict[str, np.ndarray]:
        return {}

    def restore(self, snapshot: dict[str, np.ndarray]) -> None:
        """There is nothing to restore: the environments carry on as they are."""

    def close(self) -> None:
        with calling(self._spec.name, "close"):
            self._closing.close()
