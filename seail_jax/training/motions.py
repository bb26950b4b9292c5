"""The tasks of a job that follows motion clips."""

import logging
from pathlib import Path

import numpy as np

from seail_jax.config.clip import ClipConfig
from seail_jax.config.robot import RobotConfig
from seail_jax.config.runs import Config
from seail_jax.config.task_sweep import task_configs
from seail_jax.core.errors import InputError
from seail_jax.core.paths import is_robot
from seail_jax.core.text import labelled
from seail_jax.motion.summary import retargeting_rows
from seail_jax.robot.files import read_model_files
from seail_jax.runs import robots
from seail_jax.runs.folder import Run
from seail_jax.tracking.building import make_controller, terrain_size, tracking_task
from seail_jax.tracking.clips import playable_clips, read_robot_and_clips
from seail_jax.tracking.task import Tracking
from seail_jax.training import sources, warm_start

_LOG = logging.getLogger(__name__)
_SAME_FEATURES = 1e-3  # In SI units. Another release may read a clip a little differently.


def tasks_for_job(config: Config, earlier: Run | None) -> list[Tracking]:
    """A run goes on with its own copy of the robot and the clips, unless their files differ."""
    require_consistent(config)
    if earlier is None or not (tasks := _stored(config, earlier)):
        return _read(config)
    files = tasks[0].robot.files

    def has_same_robot() -> bool:  # The run's copy of a model without motors was given some.
        return files.digest == read_model_files(config.env).digest or (
            files.digest == _read(config)[0].robot.files.digest
        )

    def has_same_clips() -> bool:
        env = config.env if Path(config.env).exists() else earlier.robot / files.files[0][0]
        return _have_same_clips(_read(config.override({"env": env}))[0], tasks[0])

    sources.require_unchanged(config, earlier, "env", has_same_robot)
    sources.require_unchanged(config, earlier, "motion", has_same_clips)
    return tasks


def _stored(config: Config, run: Run) -> list[Tracking]:
    """Empty if some were not saved, or if the run has another sweep, which is refused later."""
    if config.sweep != run.config.sweep:
        return []
    kept = [robots.stored_task(run, point) for point in range(len(task_configs(config)))]
    tasks = [task for task in kept if isinstance(task, Tracking)]
    return tasks if len(tasks) == len(kept) else []


def _read(config: Config) -> list[Tracking]:
    clips = sources.listed(config, "motion")
    robot, motions = read_robot_and_clips(config.env, clips, config.clip, config.read)
    names, played = [motion.name for motion in motions], playable_clips(robot, motions)
    if first := next((motion for motion in motions if motion.retargeting), None):
        assert first.retargeting is not None
        rows = [("retargeted", first.name), *retargeting_rows(first.retargeting.summary())]
        _LOG.info(labelled(rows))

    configs = task_configs(config)
    sizes = [terrain_size(robot, own.robot, own.randomize) for own in configs]

    def task_of(options: RobotConfig, size: float) -> Tracking:
        terrain = size if any(sizes) else None  # All points of a sweep have the same networks.
        if config.start_from is None:
            controller = make_controller(robot, played, options, terrain)
        else:
            controller = warm_start.controller(config, robot, played, terrain)
        return tracking_task(robot, controller, names, options)

    return [task_of(own.robot, size) for own, size in zip(configs, sizes, strict=True)]


def _have_same_clips(first: Tracking, second: Tracking) -> bool:
    references = first.controller.reference, second.controller.reference
    one, other = (reference.raw(reference.table) for reference in references)
    return one.shape == other.shape and np.allclose(one, other, atol=_SAME_FEATURES)


def require_consistent(config: Config) -> None:
    """Refuses the settings that do not go with clips."""
    reads_files = any(isinstance(clip, str) for clip in sources.listed(config, "motion"))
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
        "The clip settings apply to files. For a Motion, give them to `load_motion`.": (
            config.clip != ClipConfig() and not reads_files
        ),
    }
    for message, applies in conflicts.items():
        if applies:
            raise InputError(message)
