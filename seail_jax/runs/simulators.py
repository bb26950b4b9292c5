"""The simulator in which a policy that was trained earlier plays."""

import json
from pathlib import Path
from typing import Any

from seail_jax.config.runs import Config, RunConfig
from seail_jax.core.errors import InputError
from seail_jax.core.paths import is_robot
from seail_jax.core.spec import EnvSpec
from seail_jax.envs.checks import require_same_spaces
from seail_jax.envs.protocols import Env
from seail_jax.envs.registry import adopt, make_env
from seail_jax.envs.tasks.robot import RobotTask
from seail_jax.runs import robots
from seail_jax.runs.folder import open_run
from seail_jax.runs.loading import is_run

_ONLY_FROM_PYTHON = ("custom", "gymnasium-object")


def for_policy(
    source: str | Path | None,
    spec: EnvSpec,
    backend: str | None = None,
    env: Any = None,
    robot: RobotTask | None = None,
    point: int = 0,
) -> Env:
    """Where a policy with `spec` plays: in the id or object `env`, or as `source` recorded.

    Args:
        robot: What `robot_of` gave, if the caller has it. Meshes take seconds to compile again.
        point: The policy's point of its run's sweep.
    """
    if env is None or isinstance(env, str):
        if robot is None and env is None and is_robot(spec.name):
            robot = robot_of(source, spec, point)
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


def robot_of(source: str | Path | None, spec: EnvSpec, point: int) -> RobotTask:
    """The task of a policy that was trained on an MJCF file, from its run folder's copy."""
    if source is None or not is_run(source):
        raise InputError(f"Only the run folder has the robot {spec.name}. Name that folder.")
    run = open_run(source)
    if (robot := robots.stored_task(run, point)) is None:
        raise InputError(f"{run.path} lacks some of the files of its robot {spec.name}.")
    return robot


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
    config = Config(env=spec.name, env_kwargs=json.loads(spec.env_kwargs or "{}"))
    is_backend = spec.physics in ("gymnax", "playground")
    return config.override({"backend": spec.physics}) if is_backend else config
