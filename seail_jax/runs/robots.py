"""The copy of a user's robot that a run folder keeps."""

from typing import Any

from seail_jax.core.errors import InputError
from seail_jax.core.files import atomic_write
from seail_jax.envs.tasks.robot import RobotTask, robot_task
from seail_jax.robot.files import ModelFiles
from seail_jax.robot.robot import Robot
from seail_jax.runs import controllers
from seail_jax.runs.folder import Layout, Run
from seail_jax.tracking.motion_task import motion_task
from seail_jax.tracking.task import Tracking


def describe(robot: ModelFiles) -> dict[str, Any]:
    """The robot's entry in `config.json`."""
    return {"root": robot.root, "files": [path for path, _ in robot.files], "digest": robot.digest}


def keep(layout: Layout, task: RobotTask) -> None:
    if isinstance(task, Tracking):
        controllers.keep(layout, task.controller)
    for path, content in task.robot.files.files:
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


def stored_task(run: Run) -> RobotTask | None:
    """The task that the run's policies are scored on, if it has a robot and all of it was saved."""
    if (files := stored(run)) is None:
        return None
    if not (clips := run.manifest["demonstrations"].get("clips")):
        return robot_task(Robot.of(files), run.config.robot, is_legacy(run))
    if (controller := controllers.stored(run)) is None:
        return None
    return motion_task(Robot.of(files), controller, clips, run.config.robot)
