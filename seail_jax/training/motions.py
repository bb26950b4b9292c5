"""The task and the demonstration of a job that follows motion clips."""

import hashlib
import warnings
from pathlib import Path

import numpy as np

from seail_jax.config.runs import Config
from seail_jax.config.sweep import members
from seail_jax.core.errors import InputError, InputWarning
from seail_jax.core.paths import is_robot
from seail_jax.demos.demonstrations import Demonstrations
from seail_jax.diagnostics.gait import clip_figures
from seail_jax.methods.registry import require_actions_or_optional
from seail_jax.motion.cycles import playable
from seail_jax.motion.suitability import serious_findings
from seail_jax.robot.files import read_model_files
from seail_jax.runs import robots
from seail_jax.runs.folder import Run
from seail_jax.tracking.clips import read_robot_and_clips
from seail_jax.tracking.motion_task import make_controller, motion_task
from seail_jax.tracking.task import Tracking
from seail_jax.training import sources
from seail_jax.training.pairs import DrawnPairs


def task_for_job(config: Config, earlier: Run | None) -> Tracking:
    """A run goes on with its own copy of the robot and the clips, unless their files differ."""
    _check(config)
    kept = robots.stored_task(earlier) if earlier else None
    if earlier is None or not isinstance(kept, Tracking):
        return _read(config)

    def has_same_robot() -> bool:  # The run's copy of a model without motors was given some.
        digest = kept.robot.files.digest
        return (
            read_model_files(config.env).digest == digest
            or _read(config).robot.files.digest == digest
        )

    def has_same_clips() -> bool:
        copy = earlier.robot / kept.robot.files.files[0][0]
        env = config.env if Path(config.env).exists() else copy
        return _have_same_clips(_read(config.override({"env": env})), kept)

    sources.require_unchanged(config, earlier, "env", has_same_robot)
    sources.require_unchanged(config, earlier, "motion", has_same_clips)
    return kept


def demonstration(config: Config, task: Tracking) -> DrawnPairs:
    """The discriminator sees only errors, so the whole of the clips is one example: no error."""
    name = ", ".join(task.clip_names)
    perfect = Demonstrations(np.zeros((1, task.observer.parts.size), np.float32), source=name)
    require_actions_or_optional(config, perfect)
    description = {
        "digest": hashlib.sha256(task.controller.reference.table.round(3).tobytes()).hexdigest(),
        "clips": task.clip_names,
        "figures": clip_figures(task.controller),
    }
    return DrawnPairs((perfect,) * len(members(config)), None, description)


def _read(config: Config) -> Tracking:
    paths = [config.motion] if isinstance(config.motion, str) else list(config.motion or ())
    robot, motions = read_robot_and_clips(config.env, paths, config.clip, config.read)
    controller = make_controller(robot, motions, config.robot)
    task = motion_task(robot, controller, [motion.name for motion in motions], config.robot)
    for motion in motions:
        assumed = "; ".join(playable(motion, robot).assumptions)
        for notice in [f"Assumed: {assumed}."] * bool(assumed) + serious_findings(motion, robot):
            warnings.warn(f"{motion.name}: {notice}", InputWarning, stacklevel=2)
    return task


def _have_same_clips(first: Tracking, second: Tracking) -> bool:
    references = first.controller.reference, second.controller.reference
    one, other = (reference.raw(reference.table) for reference in references)
    return one.shape == other.shape and np.allclose(one, other, atol=1e-3)


def _check(config: Config) -> None:
    conflicts = {
        "--motion needs a robot's file, such as --env scene.xml.": not is_robot(config.env),
        "Give either --motion or --demos.": config.demos or config.mixture.suboptimal,
        f"--motion has a preset of its own. Leave out --preset {config.preset}.": (
            config.preset != "motion"
        ),
        "--motion scales its own observations. Leave out --inputs.normalize.": (
            config.inputs.normalize
        ),
        "With --motion, --robot.clip-starts takes the place of --rollout.demonstrated-envs.": (
            config.rollout.demonstrated_envs
        ),
    }
    for message, applies in conflicts.items():
        if applies:
            raise InputError(message)
