"""Resolving a job's settings, once and before anything runs, and finding its simulators."""

import warnings
from typing import Any, NamedTuple

import jax

from seail_jax.config.files import with_former_defaults
from seail_jax.config.parsing import Unchosen, UnchosenPreset, flatten, validated
from seail_jax.config.runs import AnyConfig, Config, RunConfig, in_preset, known_steps
from seail_jax.config.sweep import check_job_size
from seail_jax.core.errors import InputError, InputWarning
from seail_jax.core.paths import is_robot, local_path
from seail_jax.core.success import episodes_for
from seail_jax.envs.checks import require_same_spaces
from seail_jax.envs.protocols import HostEnv
from seail_jax.runs.folder import Layout, Run, open_run
from seail_jax.runs.policy_files import read_spec
from seail_jax.tracking.motion_task import largest_push
from seail_jax.tracking.task import Tracking
from seail_jax.training import motions, simulators, sources
from seail_jax.training.simulators import Simulators

_FEWEST_EXPERT_EVALUATIONS = 20  # Its weaker policies are chosen among these.
_TRAINING_OVER_EVALUATION = 4  # In time.
_FOLLOW_THE_DATA = ("pairs", "rollout.short_envs", "rollout.short_episode_steps")


class Setup(NamedTuple):
    """Where a job runs and is stored. `earlier` is the run that it resumes."""

    simulators: Simulators
    layout: Layout | None
    resume: bool
    earlier: Run | None


def prepare(config: AnyConfig, env: Any, resume: bool) -> tuple[AnyConfig, Setup]:
    """The checked settings as a run records them, with nothing left to `auto` or to a path."""
    config = validated(config)
    check_job_size(config)
    if resume and config.out is None:
        raise InputError("Resuming needs the run folder: set `out`.")
    layout = None if config.out is None else Layout(local_path(config.out).absolute())
    earlier = open_run(layout.path) if resume and layout and layout.manifest_file.exists() else None
    if earlier and config.backend == "auto" and env is None:  # It may now have other hardware.
        config = config.override({"backend": earlier.config.backend})
    if earlier and isinstance(config, Config) and isinstance(earlier.config, Config):
        config = _as_suited(config, earlier.config)  # type: ignore[assignment]
    config = sources.located(config, earlier)
    setup = Setup(simulators.for_job(config, env, earlier), layout, resume, earlier)
    config = config.override(_resolved(config, setup, named=env is None))
    _check(config, setup)
    return config, setup


def _as_suited(config: Config, earlier: Config) -> Config:
    """With the defaults that a run took from its release, and from its demonstrations."""
    if isinstance(config.preset, UnchosenPreset) and earlier.preset == "manipulation":
        config = in_preset(config, earlier.preset)
    own, kept = flatten(config), flatten(earlier)
    suited = {name: kept[name] for name in _FOLLOW_THE_DATA if isinstance(own[name], Unchosen)}
    if config.read.action_shift is None:
        suited["read.action_shift"] = earlier.read.action_shift
    config = config.override(suited)
    return with_former_defaults(config, earlier)


def _resolved(config: RunConfig, setup: Setup, named: bool) -> dict[str, Any]:
    found, earlier = setup.simulators, setup.earlier
    values: dict[str, Any] = {"backend": found.backend} if named else {"env": found.spec.name}
    if found.robot and earlier and is_robot(earlier.config.env):
        values["env"] = earlier.config.env  # A run's robot is known by its content.
    if isinstance(usual := config.job.final_episodes, Unchosen):
        values["job.final_episodes"] = episodes_for(found.spec.measure_names, usual)
    if not isinstance(config, Config):
        often_enough = max(1, known_steps(config) // _FEWEST_EXPERT_EVALUATIONS)
        return values | {"job.eval_every": min(config.job.eval_every, often_enough)}
    if isinstance(config.job.eval_every, Unchosen):
        values["job.eval_every"] = _evaluation_interval(config, found)
    if isinstance(found.robot, Tracking):
        values["randomize.push"] = largest_push(found.robot, config.randomize)
        values |= motions.settings_for_fixed_base(config, found.robot, earlier)
        values["steps"] = config.steps or motions.default_steps(config, found.robot)
    return values


def _evaluation_interval(config: RunConfig, found: Simulators) -> int:
    """On an accelerator, a step of a few episodes takes as long as a step of all simulations."""
    if isinstance(found.evaluation, HostEnv) or jax.default_backend() == "cpu":
        return config.job.eval_every
    one_evaluation = found.spec.max_episode_steps * config.rollout.envs
    return max(config.job.eval_every, _TRAINING_OVER_EVALUATION * one_evaluation)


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
