"""Recording any function from an observation to an action, one step at a time."""

from collections.abc import Callable
from typing import Any

import jax
import numpy as np

from seail_jax.core.batches import stack
from seail_jax.core.errors import InputError
from seail_jax.core.randomness import EVALUATION_STREAM, seed_keys, threefry
from seail_jax.core.spec import EnvSpec
from seail_jax.demos.demonstrations import Demonstrations
from seail_jax.envs.adapters import gym
from seail_jax.envs.adapters.gym.spaces import unflatten_actions
from seail_jax.envs.checks import check_jax_env
from seail_jax.envs.protocols import JaxEnv, Step
from seail_jax.envs.registry import as_jax_env
from seail_jax.networks.units import as_applied
from seail_jax.rollouts.episodes import as_demonstrations, check_episodes
from seail_jax.rollouts.rollout import START_TRIES, is_finite, no_finite_start, record


def record_callable(
    env: Any, act: Callable[[Any], Any], episodes: int, seed: int
) -> Demonstrations:
    """Whole episodes of `act` in an id's environment, or in a user's own."""
    check_episodes(episodes)
    env = as_jax_env(env)
    if isinstance(getattr(env, "spec", None), EnvSpec):
        check_jax_env(env)
        return _play(_SteppedJax(env), act, episodes, seed)
    with gym.open_one(env) as single:
        return _play(_SteppedGymnasium(single), act, episodes, seed)


class _SteppedGymnasium:
    def __init__(self, single: gym.SingleEnv) -> None:
        self._env, self.spec, self.flatten_observation, self.flatten_action = single

    def reset(self, key: np.ndarray) -> Any:
        return self._env.reset(seed=int(key[0]))[0]

    def step(self, action: np.ndarray) -> Step:
        (own,) = unflatten_actions(self._env.action_space, action[None])
        return Step(*self._env.step(own)[:4])


class _SteppedJax:
    def __init__(self, env: JaxEnv) -> None:
        self.spec = env.spec
        # New functions, or JAX would reuse its trace of an object that has changed since.
        self._reset = jax.jit(lambda key: env.reset(key))
        self._step = jax.jit(lambda state, action: env.step(state, action))

    def reset(self, key: np.ndarray) -> Any:
        with threefry():
            self._state, observation = self._reset(key)
        return np.asarray(observation)

    def step(self, action: np.ndarray) -> Step:
        with threefry():
            self._state, *outcome = self._step(self._state, action)
        observation, reward, terminated = jax.device_get(outcome[:3])
        return Step(observation, reward, terminated, False)

    def flatten_observation(self, observation: Any) -> np.ndarray:
        return observation

    def flatten_action(self, action: Any) -> np.ndarray:
        try:
            return np.reshape(action, self.spec.action_shape)
        except ValueError:
            raise InputError(
                f"{self.spec.name} takes actions of shape {self.spec.action_shape}, not {action!r}."
            ) from None


_Stepped = _SteppedGymnasium | _SteppedJax


@np.errstate(over="ignore")  # What overflows float32 is counted.
def _play(env: _Stepped, act: Callable[[Any], Any], episodes: int, seed: int) -> Demonstrations:
    spec, steps = env.spec, []
    for episode in range(episodes):
        observation = _finite_start(env, seed, episode)
        for age in range(1, spec.max_episode_steps + 1):
            seen = np.array(env.flatten_observation(observation), np.float32)
            action = as_applied(spec, env.flatten_action(act(observation)))
            observation, reward, *ends, _ = env.step(action)
            following = np.array(env.flatten_observation(observation), np.float32)
            outcome = Step(following, np.float32(np.asarray(reward).item()), *map(np.bool, ends))
            steps.append(record(seen, action, outcome, age == spec.max_episode_steps, 0))
            if steps[-1].ended:
                break
    return as_demonstrations(spec, stack(steps))


def _finite_start(env: _Stepped, seed: int, episode: int) -> Any:
    for tries in range(START_TRIES):
        observation = env.reset(
            seed_keys([seed], EVALUATION_STREAM, episode * START_TRIES + tries)[0]
        )
        if is_finite(np.array(env.flatten_observation(observation), np.float32)):
            return observation
    raise no_finite_start(env.spec)
