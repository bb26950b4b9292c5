"""Reading a robot's model together with the clips that it is to follow."""

import dataclasses
import os
from collections.abc import Sequence
from typing import Any

from seail_jax.config.clip import ClipConfig
from seail_jax.config.parsing import override, validated
from seail_jax.config.reading import ReadOptions
from seail_jax.formats.names import listing
from seail_jax.motion.clip import Motion
from seail_jax.motion.loading import FixedBaseError, Source, read_motion
from seail_jax.robot.completion import completed
from seail_jax.robot.files import ModelFiles, read_model_files
from seail_jax.robot.obstacles import without_obstacles
from seail_jax.robot.skeleton import find_skeleton
from seail_jax.tracking.actuation import require_actuated


def load_motion(path: Source, model: Source, **options: Any) -> Motion:
    """Reads a motion clip for a robot. Formats are detected by content.

    Args:
        path: The clip's file, or the folder of a LeRobot dataset.
        model: The robot's MJCF or URDF file.
        **options: The --clip flags: `fps`, `start`, `end`, `loop`, `joints`, `quaternion` and
            `degrees`.

    Returns:
        The clip in the model's own layout and units, at the file's own frames.

    Raises:
        InputError: The clip is unreadable or ambiguous, or the robot's actuators cannot produce it.
            The message names the cause and the flag.
    """
    return read_robot_and_clips(os.fspath(model), [path], override(ClipConfig(), options))[1][0]


def read_robot_and_clips(
    env: str, paths: Sequence[Source], options: ClipConfig, read: ReadOptions | None = None
) -> tuple[ModelFiles, list[Motion]]:
    """The robot as it trains, and clips that its actuators can produce."""
    files, motions = _read_completed(read_model_files(env), paths, validated(options), read)
    for motion in motions:
        require_actuated(motion, files.model)
    files, obstacles = without_obstacles(files)
    if obstacles:
        notes = (*motions[0].assumptions, f"level ground, with {listing(obstacles, 4)} left out")
        motions[0] = dataclasses.replace(motions[0], assumptions=notes)
    return files, motions


def _read_completed(
    files: ModelFiles, paths: Sequence[Source], options: ClipConfig, read: ReadOptions | None
) -> tuple[ModelFiles, list[Motion]]:
    """A model without motors is completed, and floats if a clip moves its base."""

    def read_for(robot: ModelFiles) -> tuple[ModelFiles, list[Motion]]:
        return robot, [read_motion(path, robot.model, options, read) for path in paths]

    try:
        return read_for(completed(files, floating=find_skeleton(files.model).floats))
    except FixedBaseError:
        if files.model.nu:
            raise
    return read_for(completed(files, floating=True))
