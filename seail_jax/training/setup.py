"""Finding a job's simulators and its folder, before anything runs."""

import warnings
from typing import Any, NamedTuple

from seail_jax.config.runs import AnyConfig, Config, RunConfig, resuming
from seail_jax.config.sweep import check_job_size
from seail_jax.core.errors import InputError, InputWarning
from seail_jax.core.paths import is_robot, local_path
from seail_jax.envs.checks import require_same_spaces
from seail_jax.runs.folder import Layout, Run, open_run
from seail_jax.runs.policy_files import read_spec
from seail_jax.training import simulators, sources, warm_start
from seail_jax.training.simulators import Simulators


class Setup(NamedTuple):
    """Where a job runs and is stored. `earlier` is the run that it resumes."""

    simulators: Simulators
    layout: Layout | None
    resume: bool
    earlier: Run | None


def prepare(config: AnyConfig, env: Any, resume: bool) -> tuple[AnyConfig, Setup]:
    """The settings as they suit the task, with nothing left to `auto` or to a relative path."""
    if resume and config.out is None:
        raise InputError("Resuming needs the run folder: set `out`.")
    layout = None if config.out is None else Layout(local_path(config.out).absolute())
    earlier = open_run(layout.path) if resume and layout and layout.manifest_file.exists() else None
    if earlier:
        config = resuming(config, earlier.config)
    elif isinstance(config, Config) and config.start_from:
        config = warm_start.inheriting(config)  # type: ignore[assignment]
    check_job_size(config)
    config = sources.located(config, earlier)
    found = simulators.for_job(config, env, earlier)
    config = found.suited(config)
    if env is not None:
        config = config.override({"env": found.spec.name})
    else:
        config = config.knowing(backend=found.backend)
    if found.task and earlier and is_robot(earlier.config.env):
        config = config.override({"env": earlier.config.env})  # A robot is known by its content.
    setup = Setup(found, layout, resume, earlier)
    _check(config, setup)
    return config, setup


def _check(config: RunConfig, setup: Setup) -> None:
    found, earlier, rollout = setup.simulators, setup.earlier, config.rollout
    if rollout.demonstrated_envs and not (
        isinstance(config, Config) and simulators.placeable_task(config, found)
    ):
        raise InputError(
            "--rollout.demonstrated-envs needs demonstrations, and the mujoco or mjx back end, "
            "with a task whose observation shows its whole state."
        )
    if (
        rollout.short_envs >= rollout.envs
        and rollout.short_episode_steps < found.spec.max_episode_steps
        and getattr(config, "preset", None) != "manipulation"  # The rest is a wait.
    ):
        message = (
            f"All {rollout.envs} environments restart after {rollout.short_episode_steps} steps, "
            "so training never sees the rest of an episode. Lower --rollout.short-envs."
        )
        warnings.warn(message, InputWarning, stacklevel=2)
    # Another `env` is refused later, with the other settings that may not change.
    if earlier and earlier.config.env == config.env and earlier.last_checkpoint() is not None:
        stored = earlier.policy_file(earlier.members[0])
        if stored.exists():
            require_same_spaces(read_spec(stored), found.spec, earlier.path)
