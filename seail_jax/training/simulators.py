"""The simulators that settings name, for a new job or for a policy that was trained earlier."""

import json
from pathlib import Path
from typing import Any, NamedTuple

from seail_jax.config.robot import RobotConfig
from seail_jax.config.runs import Config, RunConfig
from seail_jax.config.sweep import members
from seail_jax.core.errors import InputError
from seail_jax.core.paths import is_robot, local_path
from seail_jax.core.spec import EnvSpec
from seail_jax.envs.checks import require_same_spaces
from seail_jax.envs.protocols import Env
from seail_jax.envs.registry import adopt, choose_backend, make_env, mjx_obstacle
from seail_jax.envs.tasks.mjcf import read_model_files
from seail_jax.envs.tasks.robot import Robot, robot_task
from seail_jax.runs import robots
from seail_jax.runs.folder import Run, open_run
from seail_jax.runs.loading import is_run

_ONLY_FROM_PYTHON = ("custom", "gymnasium-object")


class Simulators(NamedTuple):
    """Where a job's policies play.

    Attributes:
        backend: The name of the one that trains.
        reason: Why `auto` chose it, where that is not obvious.
        evaluation: For a built-in task or a robot, always the stock model on native MuJoCo.
        robot: The task that they run, if it is a user's MJCF file.
    """

    backend: str
    reason: str
    training: Env
    evaluation: Env
    robot: Robot | None = None

    @property
    def spec(self) -> EnvSpec:
        return self.evaluation.spec


def for_job(config: RunConfig, env: Any, earlier: Run | None = None) -> Simulators:
    """Those of `config`, or the user's own `env`. `earlier` is the run that the job resumes."""
    options = config.simulator
    robot = _robot_for_job(config, earlier) if env is None and is_robot(config.env) else None
    if robot is None and config.robot != RobotConfig():
        raise InputError("The --robot flags go with an MJCF file, such as --env robot.xml.")
    if robot is None and (options.draft_contacts or options.mjx_contacts):
        raise InputError(
            "--simulator.draft-contacts and --simulator.mjx-contacts go with an MJCF file, "
            "such as --env robot.xml."
        )
    if env is not None:
        if config.env_kwargs:
            raise InputError("env_kwargs go to gymnasium.make, so they cannot be used with `env=`.")
        (backend, training), reason = adopt(env, options), ""
    elif config.env:
        simulations = len(members(config)) * config.rollout.envs
        backend, reason = choose_backend(config.env, config.backend, config.env_kwargs, simulations)
        if robot and (config.backend, backend) == ("auto", "mjx"):
            obstacle = mjx_obstacle(robot, options)
            backend, reason = ("mujoco", obstacle) if obstacle else (backend, reason)
        training = make_env(config.env, backend, options, config.env_kwargs, robot)
    else:
        raise InputError("Name an environment, such as --env HalfCheetah-v4.")
    if options.draft and backend not in ("mujoco", "mjx"):
        raise InputError("--simulator.draft needs a built-in task or robot, on mujoco or mjx.")
    evaluation = training
    if options.is_draft or backend == "mjx":  # An accelerator is slow at a few long episodes.
        evaluation = make_env(config.env, "mujoco", options.stock(), robot=robot)
    return Simulators(backend, reason, training, evaluation, robot)


def for_policy(
    source: str | Path | None, spec: EnvSpec, backend: str | None = None, env: Any = None
) -> Env:
    """Where a policy with `spec` plays: in the id or object `env`, or as `source` recorded."""
    if env is None or isinstance(env, str):
        robot = robot_of(source, spec) if env is None and is_robot(spec.name) else None
        config = _recorded(source, spec, backend) if env is None else Config(env=env)
        # As in training, a run on MJX is played on native MuJoCo.
        backend = backend or ("mujoco" if config.backend == "mjx" else config.backend)
        config = config.override({"backend": backend})
        options = config.simulator.stock()
        simulator = make_env(config.env, config.backend, options, config.env_kwargs, robot)
    else:
        simulator = adopt(env)[1]
    require_same_spaces(spec, simulator.spec, source or "The policy")
    return simulator


def robot_of(source: str | Path | None, spec: EnvSpec) -> Robot:
    """The task of a policy that was trained on an MJCF file, from its run folder's copy."""
    if source is None or not is_run(source):
        raise InputError(f"Only the run folder has the robot {spec.name}. Name that folder.")
    run = open_run(source)
    if (files := robots.stored(run)) is None:
        raise InputError(f"{run.robot} lacks some of the files of {spec.name}.")
    return robot_task(files, run.config.robot)


def _robot_for_job(config: RunConfig, earlier: Run | None) -> Robot:
    """A run goes on with its own copy, unless it is given the file from another place."""
    kept = robots.stored(earlier) if earlier else None
    if earlier and kept:
        path = local_path(config.env)
        moved = not path.exists() and path.name == Path(earlier.config.env).name
        if moved or config.env == earlier.config.env:
            return robot_task(kept, config.robot)
    files = read_model_files(config.env)
    if earlier and earlier.manifest.get("robot", {}).get("digest") not in (None, files.digest):
        raise InputError(f"Cannot resume {earlier.path}: it began with another {files.name}.")
    return robot_task(kept or files, config.robot)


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
