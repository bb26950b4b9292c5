"""The simulators that settings name, for a new job or for a policy that was trained earlier."""

import dataclasses
import json
from pathlib import Path
from typing import Any, NamedTuple

from seail_jax.config.runs import Config, RunConfig
from seail_jax.config.sweep import members
from seail_jax.core.errors import InputError
from seail_jax.core.spec import EnvSpec
from seail_jax.envs.checks import require_same_spaces
from seail_jax.envs.protocols import Env
from seail_jax.envs.registry import adopt, choose_backend, make_env
from seail_jax.runs.folder import open_run
from seail_jax.runs.loading import is_run

_ONLY_FROM_PYTHON = ("custom", "gymnasium-object")


class Simulators(NamedTuple):
    """Where a job's policies play.

    Attributes:
        backend: The name of the one that trains.
        reason: Why `auto` chose it, where that is not obvious.
        evaluation: For a built-in task, always the stock model on native MuJoCo.
    """

    backend: str
    reason: str
    training: Env
    evaluation: Env

    @property
    def spec(self) -> EnvSpec:
        return self.evaluation.spec


def for_job(config: RunConfig, env: Any) -> Simulators:
    """Those of `config`, or the user's own `env`."""
    options = config.simulator
    if env is not None:
        if config.env_kwargs:
            raise InputError("env_kwargs go to gymnasium.make, so they cannot be used with `env=`.")
        (backend, training), reason = adopt(env, options), ""
    elif config.env:
        simulations = len(members(config)) * config.rollout.envs
        backend, reason = choose_backend(config.env, config.backend, config.env_kwargs, simulations)
        training = make_env(config.env, backend, options, config.env_kwargs)
    else:
        raise InputError("Name an environment, such as --env HalfCheetah-v4.")
    if options.draft and backend not in ("mujoco", "mjx"):
        raise InputError("--simulator.draft needs a built-in task, on the mujoco or mjx back end.")
    if options.draft or backend == "mjx":  # An accelerator is slow at a few long episodes.
        stock = dataclasses.replace(options, draft=False)
        return Simulators(backend, reason, training, make_env(config.env, "mujoco", stock))
    return Simulators(backend, reason, training, training)


def for_policy(
    source: str | Path | None, spec: EnvSpec, backend: str | None = None, env: Any = None
) -> Env:
    """Where a policy with `spec` plays: in the id or object `env`, or as `source` recorded."""
    if env is None or isinstance(env, str):
        config = _recorded(source, spec, backend) if env is None else Config(env=env)
        config = config.override({"backend": backend or config.backend, "simulator.draft": False})
        simulator = make_env(config.env, config.backend, config.simulator, config.env_kwargs)
    else:
        simulator = adopt(env)[1]
    require_same_spaces(spec, simulator.spec, source or "The policy")
    return simulator


def _recorded(source: str | Path | None, spec: EnvSpec, backend: str | None) -> RunConfig:
    if spec.physics in _ONLY_FROM_PYTHON and backend is None:
        raise InputError(
            f"{spec.name} is your own environment, which was passed as `env=`. Use `load_policy` "
            "or `collect` with it from Python."
        )
    if source is not None and is_run(source):
        return open_run(source).config
    if spec.physics.startswith("brax-"):
        pipeline = {"simulator.brax_pipeline": spec.physics.removeprefix("brax-")}
        return Config(env=spec.name).override({"backend": "brax", **pipeline})
    return Config(env=spec.name, env_kwargs=json.loads(spec.env_kwargs or "{}"))
