"""A trial: a few steps that check an environment, time it, and fingerprint its behaviour."""

import contextlib
import dataclasses
import hashlib
import statistics
import time
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import gymnasium
import numpy as np

from seail_jax.core.errors import InputError, unknown_name
from seail_jax.core.spec import COLUMN_GROUPS, EnvSpec
from seail_jax.core.success import SUCCESS_MEASURES
from seail_jax.envs.adapters.gym import calls, spaces

_STEPS = 5
_DECLARABLE = ("observation_names", *COLUMN_GROUPS, "measures")

# Atari's own limit, and that at 4 frames a step. The second also bounds any other environment
# that has no time limit, so that evaluation always ends.
_ATARI_FRAMES = 108_000
_DEFAULT_TIME_LIMIT = _ATARI_FRAMES // 4


@dataclasses.dataclass(frozen=True)
class Trial:
    """Two trials are equal if their environments have the same spaces and played alike.

    Attributes:
        digest: A hash of every observation, reward and flag.
        follows_seed: Whether the same seed gave the same start again.
        step_seconds: The median time of a step.
    """

    spec: EnvSpec
    digest: bytes
    follows_seed: bool = dataclasses.field(compare=False)
    step_seconds: float = dataclasses.field(compare=False)


class Source(NamedTuple):
    """A checked environment: how to make a new one, and how a new one plays."""

    create: calls.Factory
    trial: Trial
    physics: str

    @property
    def spec(self) -> EnvSpec:
        return dataclasses.replace(self.trial.spec, physics=self.physics)


def try_new(name: str, create: calls.Factory) -> Trial:
    """The trial of a new environment, which is closed again."""
    with discarding(create()) as env:
        return try_out(name, env)


@contextlib.contextmanager
def discarding(env: gymnasium.Env) -> Iterator[gymnasium.Env]:
    """Closes `env` on exit. Errors from `close` are dropped, so they cannot hide an earlier one."""
    try:
        yield env
    finally:
        with contextlib.suppress(Exception):
            env.close()


def try_out(name: str, env: gymnasium.Env) -> Trial:
    """Plays fixed actions from a fixed seed. Raises an `InputError` if `env` cannot be used."""
    observations, actions = (getattr(env, f"{x}_space", None) for x in ("observation", "action"))
    spec = spaces.describe(name, observations, actions, _time_limit(env))  # type: ignore[arg-type]
    spec = _with_declarations(spec, env)
    digest, seconds, ended = hashlib.sha256(), [], True
    checked, starts = calls.CheckedEnv(spec, env), []
    for seed, action in enumerate(spaces.unflatten_actions(env.action_space, _actions(spec))):
        if ended:
            with calls.calling(name, "reset"):
                starts.append(checked.reset(seed).tobytes())
            digest.update(starts[-1])
        with calls.calling(name, "step"):
            start = time.perf_counter()
            observation, reward, *flags, _ = checked.step(action)
            seconds.append(time.perf_counter() - start)
        digest.update(np.append(observation, [reward, *flags]).tobytes())
        ended = any(flags) or not np.isfinite(observation).all()
    with calls.calling(name, "reset"):
        follows_seed = checked.reset(0).tobytes() == starts[0]
    measures: Any = _success_measures(checked.info) | dict(spec.measures)
    spec = dataclasses.replace(spec, measures=measures)
    return Trial(spec, digest.digest(), follows_seed, statistics.median(seconds))


def _success_measures(info: Any) -> dict[str, str]:
    """The entries of a step's `info` that tell success, as `EnvSpec.measures` takes them."""
    told = info if isinstance(info, Mapping) else {}
    kinds = (bool, int, float, np.bool, np.number)
    return {key: how for key, how in SUCCESS_MEASURES.items() if isinstance(told.get(key), kinds)}


def _with_declarations(spec: EnvSpec, env: gymnasium.Env) -> EnvSpec:
    """An environment declares fields of its spec in `metadata["seail"]`."""
    declared = (env.metadata or {}).get("seail", {})
    if not isinstance(declared, Mapping):
        raise InputError(f'The metadata["seail"] of {spec.name} must be a dict.')
    if unknown := [field for field in declared if field not in _DECLARABLE]:
        raise unknown_name('entry of metadata["seail"]', str(unknown[0]), _DECLARABLE)
    return dataclasses.replace(spec, **declared)


def _actions(spec: EnvSpec) -> np.ndarray:
    rng = np.random.default_rng(0)
    if spec.discrete:
        return spec.starts + rng.integers(spec.choices, size=(_STEPS, len(spec.choices)))
    # Bounds may be placeholders far beyond what the simulation can take, so these stay small.
    small = rng.uniform(-1, 1, (_STEPS, spec.action_size))
    return np.rint(small) if spec.integer_actions else small


def _time_limit(env: gymnasium.Env) -> int:
    if limit := getattr(env.spec, "max_episode_steps", None):
        return limit
    for layer in calls.layers(env):  # An environment that was not made by id has no spec.
        if isinstance(layer, gymnasium.wrappers.TimeLimit):
            return layer._max_episode_steps
    frames = getattr(env.unwrapped, "_frameskip", None) if calls.is_atari(env) else None
    return _ATARI_FRAMES // frames if isinstance(frames, int) else _DEFAULT_TIME_LIMIT
