"""The copy of a user's robot that a run folder keeps."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from seail_jax.config.runs import RunConfig
from seail_jax.config.task_sweep import sweeps_the_task
from seail_jax.core.errors import InputError
from seail_jax.core.files import atomic_write
from seail_jax.envs.tasks.robot import RobotTask, robot_task
from seail_jax.robot.files import ModelFiles
from seail_jax.robot.robot import Robot
from seail_jax.runs import controllers
from seail_jax.runs.folder import Layout, Run
from seail_jax.tracking.building import tracking_task


def describe(robot: ModelFiles) -> dict[str, Any]:
    """The robot's entry in `config.json`."""
    return {"root": robot.root, "files": [path for path, _ in robot.files], "digest": robot.digest}


def keep(layout: Layout, config: RunConfig, tasks: Sequence[RobotTask]) -> None:
    """Stores a job's task, or that of each point. They all have one model."""
    for point, task in enumerate(tasks):
        if arrays := task.stored_arrays():
            controllers.keep(_controller_file(layout, config, point), arrays)
    for path, content in tasks[0].robot.files.files:
        with atomic_write(layout.robot / path) as file:
            file.write(content)


def is_legacy(run: Run) -> bool:
    """Whether the first release began the run. It was the last not to name the columns."""
    return "observation_names" not in run.manifest


def stored(run: Run) -> ModelFiles | None:
    """The run's robot, if it has one and all of it was saved."""
    entry = run.manifest.get("robot")
    if entry is None or not all((run.robot / path).is_file() for path in entry["files"]):
        return None
    files = tuple((path, (run.robot / path).read_bytes()) for path in entry["files"])
    robot = ModelFiles(entry["root"], files)
    if robot.digest != entry["digest"]:
        raise InputError(f"The files in {run.robot} have changed since the run began.")
    return robot


def stored_task(run: Run, point: int) -> RobotTask | None:
    """That of one point of the run's sweep, if the run has a robot and all of it was saved."""
    if (files := stored(run)) is None:
        return None
    if not run.clips:
        return robot_task(Robot.of(files), run.config.robot, is_legacy(run))
    if (controller := controllers.stored(_controller_file(run, run.config, point))) is None:
        return None
    config = run.config.override(run.member(point=point).values)
    return tracking_task(Robot.of(files), controller, run.clips, config.robot)


def _controller_file(layout: Layout, config: RunConfig, point: int) -> Path:
    return layout.controller_file(point if sweeps_the_task(config) else None)
