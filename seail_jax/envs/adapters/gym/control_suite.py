"""DeepMind Control tasks as Gymnasium environments, through Shimmy."""

import math
import warnings
from typing import Any

import gymnasium

from seail_jax.core.errors import InputError


def register() -> None:
    """Importing Shimmy registers the ids."""
    try:
        with warnings.catch_warnings(action="ignore"):  # That there is no screen.
            import dm_control.suite  # noqa: F401
            import shimmy  # noqa: F401
    except ImportError as error:
        raise InputError(
            f"DeepMind Control tasks need dm_control and Shimmy: add the `dmc` extra ({error})."
        ) from error


def create(domain: str, task: str, **options: Any) -> gymnasium.Env:
    """The task, with its own time limit and its own order of an observation's parts.

    Gymnasium would sort them, while recordings follow dm_control.
    """
    register()
    make: Any = gymnasium.registry[f"dm_control/{domain}-{task}-v0"].entry_point
    env = make(**options)
    parts = [(name, env.observation_space[name]) for name in env.observation_spec()]
    env.observation_space = gymnasium.spaces.Dict(parts)
    env.metadata = env.metadata | {"render_fps": 1 / env.control_timestep()}
    limit = env._step_limit
    return gymnasium.wrappers.TimeLimit(env, math.ceil(limit)) if math.isfinite(limit) else env
