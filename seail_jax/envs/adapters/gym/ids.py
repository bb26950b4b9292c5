"""Environments that are named by a registered id."""

import dataclasses
import functools
import importlib
import re
import sys
from collections.abc import Mapping
from typing import Any

import gymnasium
import numpy as np
from gymnasium.envs.registration import EnvSpec as Registration
from gymnasium.envs.registration import load_env_creator
from gymnasium.spaces import Box, flatdim

from seail_jax.core.errors import InputError, unknown_name
from seail_jax.envs.adapters.gym import calls, control_suite
from seail_jax.envs.adapters.gym.trial import Source, try_new
from seail_jax.envs.tasks import TASKS
from seail_jax.envs.tasks.control_suite import PREFIX
from seail_jax.envs.user_errors import summarise

_ATARI_ID = re.compile(r"(?P<game>.+?)(-ram)?(?P<kind>NoFrameskip|Deterministic)?(?P<v>-v\d+)")


def source(name: str, env_kwargs: Mapping[str, Any] | None = None) -> Source:
    """The checked environment `name`."""
    create = factory(name, env_kwargs)
    return Source(create, try_new(name, create), physics(name, env_kwargs))


def physics(name: str, env_kwargs: Mapping[str, Any] | None = None) -> str:
    """`mujoco` for a built-in task, unless arguments may have made it another task."""
    built_in = name in TASKS and set(env_kwargs or ()) <= {"max_episode_steps"}
    return "mujoco" if built_in else "gymnasium"


def factory(name: str, env_kwargs: Mapping[str, Any] | None = None) -> calls.Factory:
    """A function that makes `name`, also in a process where the id was never registered."""
    module, _, env_id = name.rpartition(":")
    if module:
        _import(module, name)
    zeroed = None
    if name in TASKS and name.endswith("-v2"):
        # Gymnasium can no longer make the -v2 tasks, so they are -v4 with -v2's observations.
        env_id = name.replace("-v2", "-v4")
        if zeros := TASKS[name].zeroed_columns:
            zeroed = (TASKS[name].spec(name).observation_size - zeros, zeros)
    registration, defaults = _look_up(env_id)
    options = {"disable_env_checker": True, **defaults, **(env_kwargs or {})}
    make = functools.partial(_make, module, _portable(registration), options, zeroed)
    return functools.partial(calls.construct, name, make)


def with_registration(env_id: str, create: calls.Factory) -> calls.Factory:
    """`create`, which may make `env_id`, for a process in which nobody has registered that."""
    if env_id not in gymnasium.registry:
        return create
    return functools.partial(_register_and_create, _portable(gymnasium.registry[env_id]), create)


def _register_and_create(registration: Registration, create: calls.Factory) -> gymnasium.Env:
    if registration.id not in gymnasium.registry and isinstance(registration.entry_point, str):
        load_env_creator(registration.entry_point)  # Its module may register the id itself.
    gymnasium.registry.setdefault(registration.id, registration)
    return create()


def _import(module: str, name: str) -> None:
    try:
        importlib.import_module(module)
    except (Exception, SystemExit) as error:
        if isinstance(error, ModuleNotFoundError) and error.name == "gym":
            raise calls.old_gym(name) from error
        raise InputError(f"Cannot import {module!r} for {name}: {summarise(error)}.") from error


def _make(
    module: str, registration: Registration, options: dict[str, Any], zeroed: tuple[int, int] | None
) -> gymnasium.Env:
    """`zeroed` is how many columns to keep, and how many zeros follow them."""
    if module:  # A worker process has not imported it yet.
        importlib.import_module(module)
    if _is_atari(registration):
        _register_atari()
    env = gymnasium.make(registration, **options)
    if zeroed is None:
        return env
    kept, zeros = zeroed
    width = flatdim(env.observation_space)
    kept = kept if width == kept + zeros else width  # Arguments may add columns, which stay.
    space = Box(-np.inf, np.inf, (kept + zeros,), np.float64)
    return gymnasium.wrappers.TransformObservation(
        env, lambda x: np.pad(x[:kept], (0, zeros)), space
    )


def _portable(registration: Registration) -> Registration:
    """A worker cannot import the user's `__main__`, so a class from there is sent by value."""
    module, _, attribute = str(registration.entry_point).partition(":")
    if module == "__main__" and (creator := getattr(sys.modules[module], attribute, None)):
        return dataclasses.replace(registration, entry_point=creator)
    return registration


def _look_up(env_id: str) -> tuple[Registration, dict[str, Any]]:
    """Its registration, and the arguments that the id stands for."""
    if env_id.startswith(PREFIX):
        return _look_up_control_suite(env_id), {}
    registration = gymnasium.registry.get(env_id)
    options: dict[str, Any] = {}
    if registration is None:
        registration, options = _look_up_atari(env_id)
    if registration is None:
        old = getattr(sys.modules.get("gym.envs.registration"), "registry", ())
        if env_id in getattr(old, "env_specs", old):
            raise calls.old_gym(env_id)
        raise unknown_name("environment", env_id, [*TASKS, *gymnasium.registry])
    if _is_atari(registration) and "obs_type" not in registration.kwargs:
        options["obs_type"] = "ram"
    return registration, options


def _look_up_control_suite(env_id: str) -> Registration:
    control_suite.register()
    if env_id not in gymnasium.registry:
        raise unknown_name("environment", env_id, gymnasium.registry)
    registration = gymnasium.registry[env_id]
    domain, _, task = registration.name.partition("-")
    if not task:  # Not one of the suite's.
        return registration
    create = functools.partial(control_suite.create, domain, task)
    return dataclasses.replace(registration, entry_point=create)


def _look_up_atari(env_id: str) -> tuple[Registration | None, dict[str, Any]]:
    """Also the `-ram` and `Deterministic` ids, which ale-py no longer registers."""
    match = _ATARI_ID.fullmatch(env_id)
    if match is None:
        return None, {}
    game, kind, version = match.group("game", "kind", "v")
    if not _register_atari() and (kind or game.startswith("ALE/") or "-ram-" in env_id):
        raise InputError(
            f"Unknown environment {env_id!r}. Atari games need ale-py: add the `atari` extra."
        )
    registration = gymnasium.registry.get(game + (kind if kind == "NoFrameskip" else "") + version)
    if registration is None or not _is_atari(registration):
        return None, {}
    options: dict[str, Any] = {"obs_type": "ram"}
    if kind == "Deterministic":  # At 4 frames a step, the lasers of Space Invaders are never drawn.
        options["frameskip"] = 3 if game == "SpaceInvaders" else 4
    return registration, options


def _is_atari(registration: Registration) -> bool:
    return str(registration.entry_point).startswith("ale_py")


def _register_atari() -> bool:
    """Whether ale-py is installed. Importing it registers the games."""
    try:
        import ale_py
    except ImportError:
        return False
    ale_py.ALEInterface.setLoggerMode(ale_py.LoggerMode.Error)
    return True
