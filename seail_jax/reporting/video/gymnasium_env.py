"""A Gymnasium environment, made again so that it can be filmed."""

import os
import warnings

import gymnasium
from gymnasium.envs.mujoco import MujocoEnv

from seail_jax.core.errors import InputError
from seail_jax.reporting.video.gl import choose_library


def with_pictures(env: gymnasium.Env) -> gymnasium.Env:
    """A new environment like `env`, whose `render` returns pictures."""
    assert env.spec is not None
    if "rgb_array" not in env.metadata.get("render_modes", ()):
        raise InputError(f"{env.spec.id} cannot be filmed: it has no rgb_array render mode.")
    if isinstance(env.unwrapped, MujocoEnv):
        choose_library()
    os.environ.setdefault("SDL_VIDEODRIVER", "dummy")  # Or pygame looks for a screen.
    # Gymnasium warns about every id that has a newer version.
    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
        return gymnasium.make(env.spec, render_mode="rgb_array")
