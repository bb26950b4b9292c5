"""The simulators that a job's settings name."""

from typing import Any, NamedTuple

import jax

from seail_jax.config.parsing import flatten
from seail_jax.config.robot import RobotConfig
from seail_jax.config.runs import AnyConfig, Config, RunConfig
from seail_jax.config.sweep import members
from seail_jax.config.task_sweep import sets_the_task, sweeps_the_task, task_configs
from seail_jax.core.dynamics import KnownDynamics
from seail_jax.core.errors import InputError
from seail_jax.core.paths import is_robot
from seail_jax.core.spec import EnvSpec
from seail_jax.core.success import reports_success
from seail_jax.demos.demonstrations import Demonstrations
from seail_jax.envs.protocols import Env, HostEnv
from seail_jax.envs.registry import adopt, choose_backend, make_env, mjx_obstacle
from seail_jax.envs.tasks import TASKS
from seail_jax.envs.tasks.base import Task
from seail_jax.envs.tasks.robot import RobotTask, robot_task
from seail_jax.robot.files import read_model_files
from seail_jax.robot.robot import Robot, read_robot
from seail_jax.runs import robots
from seail_jax.runs.folder import Run
from seail_jax.tracking.building import for_training
from seail_jax.training import motions, sources

_ONLY_WITH_MOTION = (
    "clip.",
    "randomize.",
    "robot.kp",
    "robot.kd",
    "robot.top_speed",
    "robot.steer",
    "robot.clip_",
    "robot.retries",
)


class Simulators(NamedTuple):
    """Where a job's policies play.

    Attributes:
        backend: The name of the one that trains.
        reason: Why `auto` chose it, where that is not obvious.
        evaluation: For a built-in task or a robot, always the stock model on native MuJoCo.
        task: The task that `evaluation` runs, if it is a user's MJCF file.
        practised: The task that `training` runs, likewise.
        by_point: Those of each point, where a sweep gives each a task of its own. These are then
            the first point's.
    """

    backend: str
    reason: str
    training: Env
    evaluation: Env
    task: RobotTask | None = None
    practised: RobotTask | None = None
    by_point: tuple["Simulators", ...] = ()

    @property
    def spec(self) -> EnvSpec:
        return self.training.spec

    @property
    def demos(self) -> Demonstrations | None:
        return self.practised.expert_data() if self.practised else None

    @property
    def dynamics(self) -> KnownDynamics:
        return (self.practised and self.practised.known_dynamics()) or KnownDynamics()

    def suited(self, config: AnyConfig) -> AnyConfig:
        """`config` with the defaults that follow from the task."""
        on_cpu = isinstance(self.evaluation, HostEnv) or jax.default_backend() == "cpu"
        return config.knowing(
            reports_success=reports_success(self.spec.measure_names),
            accelerated_episode=0 if on_cpu else self.spec.max_episode_steps,
            **(self.task.facts() if self.task else {}),
        )

    @property
    def tasks(self) -> list[RobotTask]:
        """`task`, or that of each point."""
        return [each.task for each in self.by_point or [self] if each.task]


def for_job(config: RunConfig, env: Any, earlier: Run | None = None) -> Simulators:
    """Those of `config`, or the user's own `env`. `earlier` is the run that the job resumes."""
    first, *others = _robots(config, env, earlier)
    simulations = len(members(config)) * config.rollout.envs // (1 + len(others))
    found = _for_task(config, env, simulations, *first)
    if not sweeps_the_task(config):
        return found
    config = config.override({"backend": found.backend})
    later = (_for_task(config, env, simulations, *each) for each in others)
    return found._replace(by_point=(found, *later))


def placeable_task(config: RunConfig, found: Simulators) -> Task | None:
    """The job's task, if its simulator can be put into the state that an observation shows."""
    if found.backend not in ("mujoco", "mjx"):
        return None
    task = found.task or TASKS[config.env]
    return task if task.shows_state else None


def _for_task(
    config: RunConfig,
    env: Any,
    simulations: int,
    robot: RobotTask | None,
    practised: RobotTask | None,
) -> Simulators:
    options = config.simulator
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
        backend, reason = choose_backend(config.env, config.backend, config.env_kwargs, simulations)
        if practised and (config.backend, backend) == ("auto", "mjx"):
            obstacle = mjx_obstacle(practised, options)
            backend, reason = ("mujoco", obstacle) if obstacle else (backend, reason)
        training = make_env(config.env, backend, options, config.env_kwargs, practised)
    else:
        raise InputError("Name an environment, such as --env HalfCheetah-v4.")
    if options.draft and backend not in ("mujoco", "mjx"):
        raise InputError("--simulator.draft needs a built-in task or robot, on mujoco or mjx.")
    evaluation = training
    # An accelerator is slow at a few long episodes.
    if options.is_draft or backend == "mjx" or practised is not robot:
        evaluation = make_env(config.env, "mujoco", options.stock(), robot=robot)
    return Simulators(backend, reason, training, evaluation, robot, practised)


def _robots(
    config: RunConfig, env: Any, earlier: Run | None
) -> list[tuple[RobotTask | None, RobotTask | None]]:
    """Each of the job's tasks, as policies are scored on it and as they are trained on it."""
    if isinstance(config, Config) and config.motion:
        if env is not None:
            raise InputError("`motion` needs a robot's file as the config's `env`, and no `env=`.")
        tasks = zip(motions.tasks_for_job(config, earlier), task_configs(config), strict=True)
        return [
            (task.for_scoring(), for_training(task, own.robot, own.randomize))
            for task, own in tasks
        ]
    _refuse_motion_settings(config)
    robot = _robot_for_job(config, earlier) if env is None and is_robot(config.env) else None
    if robot is None and config.robot != RobotConfig():
        raise InputError("The --robot flags go with an MJCF file, such as --env robot.xml.")
    return [(robot, robot)]


def _refuse_motion_settings(config: RunConfig) -> None:
    # Demonstrations are surveyed in one task and checked against it, so all points must share it.
    if swept := list(filter(sets_the_task, config.sweep)):
        raise InputError(
            f"{swept[0]} can be swept only with --motion. Give each value a job of its own."
        )
    defaults = flatten(Config())
    for name, value in flatten(config).items():
        if name.startswith(_ONLY_WITH_MOTION) and value != defaults[name]:
            raise InputError(f"--{name.replace('_', '-')} goes with --motion, which is not given.")
    if getattr(config, "preset", None) == "motion":
        raise InputError("--preset motion needs clips. Name them with --motion.")


def _robot_for_job(config: RunConfig, earlier: Run | None) -> RobotTask:
    """A run goes on with its own copy, unless the file that it is given differs."""
    if earlier is None or "robot" not in earlier.manifest:
        return robot_task(read_robot(config.env), config.robot)
    digest = earlier.manifest["robot"]["digest"]
    sources.require_unchanged(
        config, earlier, "env", lambda: read_model_files(config.env).digest == digest
    )
    files = robots.stored(earlier) or read_model_files(config.env)
    return robot_task(Robot.of(files), config.robot, robots.is_legacy(earlier))
