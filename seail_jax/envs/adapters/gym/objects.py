"""Environments that a user passes as an object or a factory."""

import contextlib
import functools
import pickle
from collections.abc import Callable
from typing import Any

import gymnasium
import mujoco
from gymnasium.wrappers import OrderEnforcing, PassiveEnvChecker, TimeLimit

from seail_jax.core.errors import InputError
from seail_jax.envs.adapters.gym import calls, ids
from seail_jax.envs.adapters.gym.copies import WholeCopies, plain_copies
from seail_jax.envs.adapters.gym.trial import Source, Trial, discarding, try_new, try_out
from seail_jax.envs.user_errors import summarise

_ADDED_BY_MAKE = (OrderEnforcing, PassiveEnvChecker, TimeLimit)

# These never pickle to the same bytes, and every reset clears the simulation that they hold.
_MUJOCO_SCRATCH = {"data", "mujoco_renderer"}


def source(env: Any) -> Source:
    """The checked environment. An object is reset and stepped a few times, and left open."""
    if isinstance(env, gymnasium.Env):
        return _from_object(env)
    if calls.from_old_gym(type(env)):
        raise calls.old_gym(type(env).__name__)
    if callable(env):
        return _from_factory(env)
    raise InputError(
        "`env` must be a gymnasium.Env, a function that returns a new one, or a JaxEnv with an "
        f"EnvSpec as its `spec`, not {type(env).__name__}."
        + (" An id belongs in the config's `env`." if isinstance(env, str) else "")
    )


def _from_factory(factory: Callable[[], Any]) -> Source:
    label = getattr(factory, "__name__", "<lambda>").replace("<lambda>", "the `env` factory")
    create = functools.partial(calls.construct, label, factory)
    env, other = create(), create()
    if other.unwrapped is env.unwrapped:
        raise InputError("The `env` factory must make a new environment each time it is called.")
    with discarding(env), discarding(other):
        trial = try_out(_name(env), env)
        return Source(ids.with_registration(trial.spec.name, create), trial, _physics(env, trial))


def _from_object(env: gymnasium.Env) -> Source:
    name = _name(env)
    candidates, problem = [], ""
    for copies in (WholeCopies, plain_copies):  # Before the trial, which changes `env`.
        try:
            candidates.append(functools.partial(calls.construct, name, copies(env)))
        except Exception as error:
            problem = summarise(error)
    original = try_out(name, env)
    for create in candidates:
        try:
            trial = try_new(name, create)
            # One that ignores its seed never plays the same twice, so nothing can be compared.
            if trial == original or (
                trial.spec == original.spec and trial != try_new(name, create)
            ):
                return Source(create, trial, _physics(env, original))
            problem = "a copy does not behave like the original"
        except InputError as error:
            problem = str(error).rstrip(".")
    raise InputError(
        f"Cannot copy {name} to run several at once: {problem}. Pass a factory as `env`: a "
        "function that makes a new environment each time."
    )


def _name(env: gymnasium.Env) -> str:
    return getattr(env.unwrapped.spec, "id", None) or type(env.unwrapped).__name__


def _physics(env: gymnasium.Env, trial: Trial) -> str:
    """`gymnasium-object`, unless `gymnasium.make` of its id gives an identical environment.

    `env` has just played its trial. A new one plays the same, and must then match every attribute.
    """
    name = trial.spec.name
    *wrappers, inner = calls.layers(env)
    if name in gymnasium.registry and all(type(layer) in _ADDED_BY_MAKE for layer in wrappers):
        # Whatever cannot be made or compared counts as different.
        with contextlib.suppress(Exception), discarding(ids.factory(name)()) as stock:
            if try_out(name, stock) == trial and _same_attributes(inner, stock.unwrapped):
                return ids.physics(name)
    return "gymnasium-object"


def _same_attributes(first: gymnasium.Env, second: gymnasium.Env) -> bool:
    if type(first) is not type(second) or vars(first).keys() != vars(second).keys():
        return False
    on_mujoco = isinstance(getattr(first, "data", None), mujoco.MjData)
    keys = vars(first).keys() - (_MUJOCO_SCRATCH if on_mujoco else set())
    return all(_same(vars(first)[key], vars(second)[key]) for key in keys)


def _same(first: Any, second: Any) -> bool:
    if isinstance(first, gymnasium.Space):  # Whether it has been sampled does not matter.
        return first == second
    return first is second or pickle.dumps(first) == pickle.dumps(second)
