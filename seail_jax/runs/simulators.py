"""The simulator in which a policy that was trained earlier plays."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import jax.numpy as jnp

from seail_jax.config.clip import ClipConfig
from seail_jax.config.reading import ReadOptions
from seail_jax.config.runs import Config, RunConfig
from seail_jax.core.errors import InputError
from seail_jax.core.paths import is_robot
from seail_jax.core.spec import EnvSpec
from seail_jax.envs.checks import require_same_spaces
from seail_jax.envs.protocols import Env
from seail_jax.envs.registry import adopt, make_env
from seail_jax.envs.tasks.robot import RobotTask
from seail_jax.networks.policy import Actor, Policy
from seail_jax.runs import robots
from seail_jax.runs.folder import open_run
from seail_jax.runs.loading import is_run
from seail_jax.tracking.actuation import require_actuated
from seail_jax.tracking.building import tracking_task, with_clips
from seail_jax.tracking.clips import playable_clips, read_clips
from seail_jax.tracking.task import Tracking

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


def on_other_clips(
    task: RobotTask, config: RunConfig, paths: Sequence[str], options: ClipConfig
) -> Tracking:
    """A run's `task` with clips that its policies were not trained on, and without steering."""
    assert isinstance(task, Tracking)
    task.controller.require_any_clips()
    motions = read_clips(task.robot, paths, options, ReadOptions())
    for motion in motions:
        require_actuated(motion, task.robot)
    controller = with_clips(task.controller, task.robot, playable_clips(task.robot, motions))
    return tracking_task(task.robot, controller, [each.name for each in motions], config.robot)


def moved(policy: Policy, task: RobotTask) -> Policy:
    """`policy` for a task with other clips, whose observations differ in what it does not see."""
    spec, (params, normalizer, scale) = task.spec(policy.spec.name), policy.actor
    size = spec.observation_size  # The task standardises, so every column has the same units.
    mean, unit = (jnp.resize(each, (size,)) for each in (normalizer.mean, normalizer.scale))
    actor = Actor(params, normalizer._replace(mean=mean, scale=unit), scale)
    return Policy(spec, policy.steps, policy.network, actor)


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
