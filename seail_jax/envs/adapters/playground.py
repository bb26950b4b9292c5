"""MuJoCo Playground's environments."""

import contextlib
import io
from collections.abc import Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from seail_jax.core.errors import InputError, unknown_name
from seail_jax.core.spec import EnvSpec, ObservationPart
from seail_jax.envs.user_errors import summarise

_SEEN_BY_THE_POLICY = "state"  # Playground keeps any other part, such as `privileged_state`, apart.


def make(name: str, env_kwargs: Mapping[str, Any]) -> "PlaygroundEnv":
    """The environment `name`. `env_kwargs` override entries of its config."""
    try:
        with contextlib.redirect_stdout(io.StringIO()):
            from mujoco_playground import registry
    except ImportError as error:
        raise InputError("Playground is not installed: add the `playground` extra.") from error
    if name not in registry.ALL_ENVS:
        raise unknown_name("Playground environment", name, registry.ALL_ENVS)
    try:
        env = registry.load(name, config_overrides={"impl": "jax", **env_kwargs})
    except Exception as error:
        raise InputError(f"Cannot make {name}: {summarise(error)}.") from error
    return PlaygroundEnv(env, name, physics="playground")


class PlaygroundEnv:
    """A `JaxEnv` over one Playground environment that does not reset by itself."""

    def __init__(self, env: Any, name: str | None = None, physics: str = "custom") -> None:
        self._env, config = env, env.unwrapped._config
        name = name or type(env.unwrapped).__name__
        _require_bare(name, env)
        self._repeats = config.get("action_repeat", 1)
        parts = _parts(jax.eval_shape(env.reset, jax.random.key(0)).obs)
        sizes = {part: array.size for part, array in parts.items()}
        bound = np.ones(env.action_size)  # Its tasks scale actions themselves.
        self.spec = EnvSpec(
            name,
            sum(sizes.values()),
            len(bound),
            (*-bound,),
            (*bound,),
            max_episode_steps=config.get("episode_length", 1000) // self._repeats,
            physics=physics,
            observation_parts=tuple(ObservationPart(*part) for part in sizes.items()),
            policy_columns=[_SEEN_BY_THE_POLICY] if len(sizes) > 1 else (),  # type: ignore[arg-type]
        )

    def reset(self, key: jax.Array) -> tuple[Any, jax.Array]:
        with jax.default_matmul_precision("highest"):
            # Its states keep a key, and a checkpoint can hold only plain integers.
            state = self._env.reset(jax.random.key_data(key))
        return state, _flat(state.obs)

    def step(self, state: Any, action: jax.Array) -> tuple[Any, jax.Array, jax.Array, jax.Array]:
        def repeat(state: Any, _: None) -> tuple[Any, tuple[jax.Array, jax.Array]]:
            state = self._env.step(state, action)
            return state, (state.reward, state.done)

        with jax.default_matmul_precision("highest"):
            state, (rewards, ends) = jax.lax.scan(repeat, state, length=self._repeats)
        return state, _flat(state.obs), rewards.sum(), ends.any()


def _require_bare(name: str, env: Any) -> None:
    """Playground's training wrappers add a batch, replay one start, and lose final observations."""
    if type(env).__name__.startswith("Brax") or type(env).__module__.startswith("brax."):
        raise InputError(
            f"{name} is wrapped in {type(env).__name__}. Pass the environment without the wrappers "
            "for Brax: training adds batching, time limits and resets."
        )
    if "env" in vars(env):
        _require_bare(name, env.env)
    elif env.mjx_model.impl.value != "jax":
        raise InputError(
            f"{name} is on MJX's {env.mjx_model.impl.value} implementation, whose states cannot be "
            'reset one by one. Load it with the override {"impl": "jax"}.'
        )


def _parts(observation: Any) -> dict[str, Any]:
    """The policy's part first, and the others by name."""
    if not isinstance(observation, Mapping):
        return {_SEEN_BY_THE_POLICY: observation}
    if _SEEN_BY_THE_POLICY not in observation:
        raise InputError(f"A Playground observation needs a `state`, not only {list(observation)}.")
    names = sorted(observation, key=lambda name: (name != _SEEN_BY_THE_POLICY, name))
    return {name: observation[name] for name in names}


def _flat(observation: Any) -> jax.Array:
    return jnp.concatenate([part.ravel() for part in _parts(observation).values()])
