"""gymnax's environments."""

from collections.abc import Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from seail_jax.core.errors import InputError, unknown_name
from seail_jax.core.spec import EnvSpec
from seail_jax.envs.user_errors import summarise


def make(name: str, env_kwargs: Mapping[str, Any]) -> "GymnaxEnv":
    """The environment `name`, with its default parameters. `env_kwargs` go to `gymnax.make`."""
    try:
        import gymnax
    except ImportError as error:
        raise InputError("gymnax is not installed: add the `gymnax` extra.") from error
    if name not in gymnax.registered_envs:
        raise unknown_name("gymnax environment", name, gymnax.registered_envs)
    try:
        env, params = gymnax.make(name, **env_kwargs)
    except Exception as error:
        raise InputError(f"Cannot make {name}: {summarise(error)}.") from error
    return GymnaxEnv(env, params, name, physics="gymnax")


class GymnaxEnv:
    """A `JaxEnv` over `step_env`, which neither resets nor ends an episode at its time limit.

    A step of gymnax takes a random key, so the state here is gymnax's own and a key.
    """

    def __init__(
        self, env: Any, params: Any = None, name: str | None = None, physics: str = "custom"
    ) -> None:
        if not hasattr(type(env), "step_env"):  # A wrapper would pass that call straight through.
            raise InputError(
                f"{type(env).__name__} wraps a gymnax environment. Pass the environment itself: "
                "training flattens observations and restarts episodes."
            )
        self._env, self._params = env, env.default_params if params is None else params
        name, space = name or env.name, env.action_space(self._params)
        if hasattr(space, "n"):
            size, low, high = space.n, (), ()
        elif hasattr(space, "low"):
            size = np.prod(space.shape, dtype=int)
            low, high = (
                tuple(np.broadcast_to(x, space.shape).flat) for x in (space.low, space.high)
            )
        else:
            raise InputError(f"{name} needs Discrete or Box actions, not {type(space).__name__}.")
        self._action_shape = space.shape
        width = len(jax.eval_shape(self.reset, jax.random.key(0))[1])
        limit = self._params.max_steps_in_episode
        self.spec = EnvSpec(name, width, size, low, high, limit, physics)

    def reset(self, key: jax.Array) -> tuple[Any, jax.Array]:
        key, reset_key = jax.random.split(key)
        observation, state = self._env.reset_env(reset_key, self._params)
        # As plain integers, which a checkpoint can hold.
        return (state, jax.random.key_data(key)), _flat(observation)

    def step(self, state: Any, action: jax.Array) -> tuple[Any, jax.Array, jax.Array, jax.Array]:
        key, step_key = jax.random.split(state[1])
        observation, following, reward, terminated, _ = self._env.step_env(
            step_key, state[0], action.reshape(self._action_shape), self._params
        )
        return (following, key), _flat(observation), jnp.squeeze(reward), jnp.squeeze(terminated)


def _flat(observation: Any) -> jax.Array:
    return jnp.concatenate([jnp.ravel(part) for part in jax.tree.leaves(observation)])
