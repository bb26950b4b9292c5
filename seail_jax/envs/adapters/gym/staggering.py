"""Copies whose own random generators all begin alike, and so would play the same episodes."""

import functools
import warnings
from typing import Any

import gymnasium

from seail_jax.core.errors import InputWarning
from seail_jax.envs.adapters.gym import calls
from seail_jax.envs.adapters.gym.trial import Source, try_new

_MOST_SKIPPED = 500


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
    def __init__(self, create: calls.Factory) -> None:
        super().__init__(create())
        self._has_skipped = False

    def reset(self, *, seed: int | None = None, options: Any = None) -> Any:
        for _ in range(0 if self._has_skipped else (seed or 0) % _MOST_SKIPPED):
            self.env.reset()
        self._has_skipped = True
        return self.env.reset(seed=seed)
