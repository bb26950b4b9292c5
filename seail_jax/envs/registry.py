"""From an environment's id, or a user's own object, to a simulator."""

import dataclasses
import json
import os
from collections.abc import Mapping
from typing import Any

import gymnasium
import jax

from seail_jax.config.groups import SimulatorConfig
from seail_jax.config.parsing import override
from seail_jax.config.robot import RobotConfig
from seail_jax.core.errors import InputError, unknown_name
from seail_jax.core.paths import is_robot
from seail_jax.core.spec import EnvSpec
from seail_jax.envs.adapters import gym, gymnax, playground
from seail_jax.envs.adapters.brax import BraxEnv
from seail_jax.envs.backends import native
from seail_jax.envs.checks import check_jax_env
from seail_jax.envs.protocols import Env, HostEnv
from seail_jax.envs.tasks import TASKS
from seail_jax.envs.tasks.base import Task
from seail_jax.envs.tasks.robot import RobotTask, robot_task
from seail_jax.robot.robot import read_robot

# A step on MJX takes about as long for one simulation as for a thousand, and in that time a CPU's
# cores step some hundreds. This is reasoned, not measured.
_ENOUGH_FOR_MJX = 512
_MOST_ROWS_FOR_MJX = 400

_JAX_LIBRARIES = {"gymnax": gymnax.make, "playground": playground.make}


def choose_backend(
    name: str, backend: str, env_kwargs: Mapping[str, Any] | None = None, simulations: int = 1
) -> tuple[str, str]:
    """Resolves `auto` for `simulations` at once, and says why if there is an accelerator."""
    if is_robot(name) and (env_kwargs or backend not in ("auto", "mujoco", "mjx")):
        raise InputError(
            "An MJCF file runs on the mujoco or mjx back end, and takes the --robot flags in "
            "place of --env-kwargs."
        )
    if env_kwargs and backend not in ("auto", "gymnasium", *_JAX_LIBRARIES):
        raise InputError(
            f"--env-kwargs go to gymnasium.make, so the {backend} back end cannot take them. "
            "Use --backend gymnasium, or leave them out."
        )
    if backend != "auto":
        return backend, ""
    if env_kwargs or not (name in TASKS or is_robot(name)):
        return "gymnasium", ""
    if jax.default_backend() == "cpu" or (name in TASKS and not TASKS[name].runs_on_mjx):
        return "mujoco", ""
    if simulations >= _ENOUGH_FOR_MJX:
        return "mjx", f"{simulations:,} simulations can fill the accelerator"
    return (
        "mujoco",
        f"mjx pays from {_ENOUGH_FOR_MJX} simulations, not {simulations}; see --preset wide",
    )


def mjx_obstacle(robot: RobotTask, options: SimulatorConfig) -> str:
    """Why `auto` should keep a robot on native MuJoCo, or nothing if MJX suits it."""
    from seail_jax.envs.backends.mjx import MjxEnv, UnsupportedModelError  # Slow to import.

    try:
        env = make_env(robot.xml, "mjx", options, robot=robot)
    except UnsupportedModelError as error:
        advice = "; try --simulator.draft-contacts" * (not options.draft_contacts)
        return f"MJX cannot run this model: {error.reason}{advice}"
    assert isinstance(env, MjxEnv)
    if options.mjx_implementation == "warp" or env.constraint_rows <= _MOST_ROWS_FOR_MJX:
        return ""
    return (
        f"its {env.constraint_rows:,} constraint rows would be slow on MJX; "
        "see --simulator.draft-contacts and --simulator.mjx-contacts"
    )


def make_env(
    name: str,
    backend: str,
    options: SimulatorConfig,
    env_kwargs: Mapping[str, Any] | None = None,
    robot: RobotTask | None = None,
) -> Env:
    """The environment `name` on `backend`. `env_kwargs` go to `gymnasium.make`.

    An MJCF file has the default `--robot` flags, unless its task is given as `robot`.
    """
    backend, _ = choose_backend(name, backend, env_kwargs)
    arguments = json.dumps(env_kwargs, sort_keys=True) if env_kwargs else ""
    if backend == "gymnasium":
        env = gym.make(name, env_kwargs, options.threads)
        return env._replace(spec=dataclasses.replace(env.spec, env_kwargs=arguments))
    if backend in _JAX_LIBRARIES:
        adapted: Any = _JAX_LIBRARIES[backend](name, env_kwargs or {})
        adapted.spec = dataclasses.replace(adapted.spec, env_kwargs=arguments)
        check_jax_env(adapted)
        return adapted
    if backend == "brax":
        return BraxEnv(name, options.brax_pipeline)
    if is_robot(name):
        robot = robot or robot_task(read_robot(name), RobotConfig())
        task: Task = robot.with_contacts(options.draft_contacts, options.mjx_contacts)
        name = task.xml
    elif name in TASKS:
        task = TASKS[name]
    else:
        raise unknown_name(f"task for the {backend} back end", name, TASKS)
    if backend == "mujoco":
        return native.make(name, options.threads, options.draft, task)
    if not task.runs_on_mjx:
        raise InputError(f"{name} runs on the mujoco and gymnasium back ends, but not on mjx.")
    # These are slow to import, and only this back end needs them.
    from seail_jax.envs.backends.mjx import MjxEnv
    from seail_jax.envs.backends.warp import WarpEnv

    return (WarpEnv if options.mjx_implementation == "warp" else MjxEnv)(name, options, task)


def adopt(env: Any, options: SimulatorConfig | None = None) -> tuple[str, Env]:
    """The back end's name and the checked simulator, for what a user passes as `env=`.

    Args:
        env: What `as_jax_env` takes, a `gymnasium.Env`, or a function that returns a new one.
        options: Its `threads` limits the worker processes of a Gymnasium environment.
    """
    env = as_jax_env(env)
    if not isinstance(getattr(env, "spec", None), EnvSpec):
        return "gymnasium", gym.adopt(env, options.threads if options else 0)
    if not isinstance(env, HostEnv):
        check_jax_env(env)
    return "custom", env


def as_jax_env(env: Any) -> Any:
    """Adapts an environment of gymnax or Playground, or gymnax's `(env, params)`. Others pass."""
    own, *params = env if isinstance(env, tuple) and len(env) == 2 else (env,)
    packages = {base.__module__.partition(".")[0] for base in type(own).__mro__}
    if "gymnax" in packages and not isinstance(own, gymnasium.Env):
        return gymnax.GymnaxEnv(own, *params)
    return playground.PlaygroundEnv(env) if "mujoco_playground" in packages else env


def env_spec(name: str, **env_kwargs: Any) -> EnvSpec:
    """The sizes and limits of a built-in task, an MJCF file or a Gymnasium environment.

    A Gymnasium environment is made, checked over a few steps, and closed.

    Args:
        name: An id such as `Hopper-v4`, or `my_module:Rig-v0` to import a module first.
            Or the path of an MJCF file.
        **env_kwargs: Arguments for `gymnasium.make`, such as `max_episode_steps`. For an MJCF
            file, the `--robot` flags, such as `hidden_positions`.

    Raises:
        InputError: If the id is unknown, or the environment cannot be used.

    >>> spec = env_spec("Hopper-v4")
    >>> spec.observation_size, spec.action_size, spec.action_high
    (11, 3, (1.0, 1.0, 1.0))
    >>> spec = env_spec("CartPole-v1", max_episode_steps=50)
    >>> spec.discrete, spec.action_size, spec.max_episode_steps
    (True, 2, 50)
    """
    if is_robot(name := os.fspath(name)):
        task = robot_task(read_robot(name), override(RobotConfig(), env_kwargs))
        return task.spec(task.xml)
    if name in TASKS and not env_kwargs:
        return TASKS[name].spec(name)
    return gym.make(name, env_kwargs, threads=1).spec
