"""Copies of an environment: those of an object keep its changes, and all start differently.

MuJoCo, Box2D and Atari environments are `EzPickle`: copying or pickling one calls its constructor
again, which silently drops whatever the user has changed since.
"""

import copy
import functools
import io
import pickle
import warnings
from typing import Any

import cloudpickle
import gymnasium
from gymnasium.utils import EzPickle

from seail_jax.core.errors import InputWarning
from seail_jax.envs.adapters.gym.calls import Factory, layers
from seail_jax.envs.adapters.gym.trial import Source, try_new

_MOST_SKIPPED = 500


class WholeCopies:
    """A factory of copies that keep every attribute, here and after pickling."""

    def __init__(self, env: gymnasium.Env) -> None:
        self._template = _whole_copy(env)

    def __call__(self) -> gymnasium.Env:
        return _whole_copy(self._template)

    def __getstate__(self) -> bytes:
        file = io.BytesIO()
        _WholePickler(file).dump(self._template)
        return file.getvalue()

    def __setstate__(self, state: bytes) -> None:
        self._template = pickle.loads(state)


def plain_copies(env: gymnasium.Env) -> Factory:
    """A factory of copies made as the environment's class sees fit."""
    return functools.partial(copy.deepcopy, copy.deepcopy(env))


def _whole_copy(env: gymnasium.Env) -> gymnasium.Env:
    # `deepcopy` takes what it finds in its memo, and so never asks these how to copy themselves.
    originals = [layer for layer in layers(env) if isinstance(layer, EzPickle)]
    memo: dict[int, Any] = {id(layer): object.__new__(type(layer)) for layer in originals}
    for layer in originals:
        _fill(memo[id(layer)], copy.deepcopy(vars(layer), memo))
    return copy.deepcopy(env, memo)


class _WholePickler(cloudpickle.Pickler):
    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, EzPickle) and isinstance(value, gymnasium.Env):
            return object.__new__, (type(value),), vars(value), None, None, _fill
        return super().reducer_override(value)


def _fill(blank: Any, attributes: dict[str, Any]) -> None:
    vars(blank).update(attributes)


def with_different_starts(source: Source) -> Source:
    """`source`, with each copy skipping ahead among its starts if they would all be the same."""
    name = source.spec.name
    if source.trial.follows_seed or try_new(name, source.create) != source.trial:
        return source
    message = (
        f"{name}'s starts vary, but not with the seed. So that its copies differ, each first "
        f"resets up to {_MOST_SKIPPED} times. Draw from `self.np_random` to avoid that."
    )
    warnings.warn(message, InputWarning, stacklevel=2)
    return source._replace(create=functools.partial(_Staggered, source.create))


class _Staggered(gymnasium.Wrapper):
    def __init__(self, create: Factory) -> None:
        super().__init__(create())
        self._has_skipped = False

    def reset(self, *, seed: int | None = None, options: Any = None) -> Any:
        for _ in range(0 if self._has_skipped else (seed or 0) % _MOST_SKIPPED):
            self.env.reset()
        self._has_skipped = True
        return self.env.reset(seed=seed)
