"""Brax's environments, on its spring, positional and generalized pipelines."""

import contextlib
import io
import warnings
from typing import Any

import jax
import numpy as np

from seail_jax.core.errors import InputError, unknown_name
from seail_jax.core.quiet import quiet_mujoco
from seail_jax.core.spec import EnvSpec

_NAMES = (
    "ant",
    "halfcheetah",
    "hopper",
    "humanoid",
    "humanoidstandup",
    "inverted_double_pendulum",
    "inverted_pendulum",
    "pusher",
    "reacher",
    "swimmer",
    "walker2d",
)


def _brax_name(name: str) -> str:
    """Brax's own name for `name`, which may also be a Gymnasium id such as `Hopper-v4`."""
    stem = name.split("-v")[0].lower().replace("_", "")
    for candidate in _NAMES:
        if stem == candidate.replace("_", ""):
            return candidate
    raise unknown_name("Brax environment", name, _NAMES)


class BraxEnv:
    """A `JaxEnv` over a bare Brax environment.

    Brax's own auto-reset wrapper replays one start state and drops the final observation, so
    none of its wrappers are used.
    """

    def __init__(self, name: str, pipeline: str) -> None:
        name = _brax_name(name)
        if name == "swimmer" and pipeline != "generalized":
            raise InputError("Brax's swimmer needs --simulator.brax-pipeline generalized.")
        # Brax prints notices about its maintenance and about optional packages.
        with contextlib.redirect_stdout(io.StringIO()), warnings.catch_warnings(action="ignore"):
            try:
                from brax import envs
            except ImportError as error:
                raise InputError("Brax is not installed: add the `brax` extra.") from error
            with quiet_mujoco():
                self._env = envs.get_environment(name, backend=pipeline)
        self.identity = (name, pipeline)
        _, observation = jax.eval_shape(self.reset, jax.random.key(0))
        # Every Brax environment takes actions in [-1, 1] and scales them itself.
        bound = np.ones(self._env.action_size)
        self.spec = EnvSpec(
            name, len(observation), len(bound), (*-bound,), (*bound,), physics=f"brax-{pipeline}"
        )

    def reset(self, key: jax.Array) -> tuple[Any, jax.Array]:
        with jax.default_matmul_precision("highest"):
            state = self._env.reset(key)
        return state, state.obs

    def step(self, state: Any, action: jax.Array) -> tuple[Any, jax.Array, jax.Array, jax.Array]:
        # Brax updates `metrics` in place, so it gets a copy.
        with jax.default_matmul_precision("highest"):
            state = self._env.step(state.replace(metrics=dict(state.metrics)), action)
        return state, state.obs, state.reward, state.done > 0
