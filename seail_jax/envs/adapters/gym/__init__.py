"""The Gymnasium back end: any environment with ordinary spaces, by id, object or factory."""

import contextlib
import functools
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

import gymnasium
import numpy as np

from seail_jax.core.machine import usable_cores
from seail_jax.core.quiet import quiet_mujoco
from seail_jax.core.spec import EnvSpec
from seail_jax.envs.adapters.gym import ids, objects, spaces
from seail_jax.envs.adapters.gym.calls import GymBatch
from seail_jax.envs.adapters.gym.copies import with_different_starts
from seail_jax.envs.adapters.gym.pool import WorkerPool, pack
from seail_jax.envs.adapters.gym.trial import Source
from seail_jax.envs.protocols import HostEnv

# Below this, sending a step to another process costs about as much as it saves.
_COSTLY_STEP_SECONDS = 150e-6

# A worker steps one batch while the policy picks actions for its other one.
_LANES_PER_WORKER = 2


class SingleEnv(NamedTuple):
    """One Gymnasium environment, and how to turn its values into rows of demonstrations.

    Attributes:
        flatten_observation: From the environment's observation to a new `[observation_size]` array.
        flatten_action: From the environment's action to a new array of shape `spec.action_shape`.
    """

    env: gymnasium.Env
    spec: EnvSpec
    flatten_observation: Callable[[Any], np.ndarray]
    flatten_action: Callable[[Any], np.ndarray]


def make(name: str, env_kwargs: Mapping[str, Any] | None = None, threads: int = 0) -> HostEnv:
    """The checked environment `name`, which may be written `module:Env-v0` to import it first.

    A costly one is spread over `threads` processes, or one for each core for 0.
    """
    return _host(ids.source(name, env_kwargs), threads)


def adopt(env: Any, threads: int = 0) -> HostEnv:
    """`make` for a `gymnasium.Env` object, or for a function that returns a new one."""
    return _host(objects.source(env), threads)


def create(name: str, env_kwargs: Mapping[str, Any] | None = None) -> gymnasium.Env:
    """One environment as Gymnasium makes it, unchecked."""
    return ids.factory(name, env_kwargs)()


def with_flat_spaces(name: str, env: gymnasium.Env) -> gymnasium.Env:
    """`env` with the observations and the actions of a `Policy`."""
    flatten, space = spaces.observation_flattener(name, env.observation_space), env.action_space

    def unflatten(action: Any) -> Any:
        return spaces.unflatten_actions(space, np.asarray(action)[None])[0]

    observing: gymnasium.Env = gymnasium.wrappers.TransformObservation(env, flatten, None)
    return gymnasium.wrappers.TransformAction(observing, unflatten, None)


@contextlib.contextmanager
def open_one(name_or_env: Any) -> Iterator[SingleEnv]:
    """A new, checked environment from an id, an object or a factory. It is closed on leaving."""
    source = (ids if isinstance(name_or_env, str) else objects).source(name_or_env)
    spec = source.spec
    with contextlib.closing(source.create()) as env, quiet_mujoco():
        flatten = spaces.observation_flattener(spec.name, env.observation_space)
        yield SingleEnv(env, spec, flatten, functools.partial(spaces.flatten_action, spec))


def _host(source: Source, threads: int) -> HostEnv:
    source, workers = with_different_starts(source), threads or usable_cores()
    costly = source.trial.step_seconds > _COSTLY_STEP_SECONDS
    if costly and workers > 1 and (packed := pack(source)):
        pool = WorkerPool(source, packed, workers)
        return HostEnv(source.spec, pool.open, _LANES_PER_WORKER * workers)
    return HostEnv(source.spec, functools.partial(GymBatch, source.spec, source.create))
