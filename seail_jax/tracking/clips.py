"""Reading a robot's model together with the clips that it is to follow."""

import contextlib
import dataclasses
import os
from collections.abc import Sequence
from typing import Any

from seail_jax.config.clip import ClipConfig
from seail_jax.config.parsing import flatten, override
from seail_jax.config.reading import FILE_OPTIONS, ReadOptions
from seail_jax.io.names import listing
from seail_jax.io.opening import Source
from seail_jax.motion.clip import Motion
from seail_jax.motion.loading import FixedBaseError, read_motion
from seail_jax.robot.completion import completed
from seail_jax.robot.obstacles import without_obstacles
from seail_jax.robot.robot import Robot, read_robot
from seail_jax.tracking.actuation import require_actuated
from seail_jax.tracking.given_clips import checked_motion


def load_motion(path: Source, model: Source, **options: Any) -> Motion:
    """Reads a motion clip for a robot. Formats are detected by content.

    Args:
        path: The clip's file, or a dataset's folder.
        model: The robot's MJCF or URDF file.
        **options: The --clip flags: `fps`, `start`, `end`, `loop`, `joints`, `quaternion` and
            `degrees`. Also the --read flags `encoding`, `decimal`, `max_megabytes` and
            `allow_pickle`.

    Returns:
        The clip in the model's own layout and units, at the file's own frames.

    Raises:
        InputError: The clip is unreadable or ambiguous, or the robot's actuators cannot produce it.
            The message names the cause and the flag.
    """
    known = flatten(ClipConfig())
    read = {name: options.pop(name) for name in FILE_OPTIONS if name in options.keys() - known}
    clip = override(ClipConfig(), options)
    return read_robot_and_clips(os.fspath(model), [path], clip, ReadOptions(**read))[1][0]


def read_robot_and_clips(
    env: str, clips: Sequence[Source | Motion], options: ClipConfig, read: ReadOptions | None = None
) -> tuple[Robot, list[Motion]]:
    """The robot as it trains, and clips that its actuators can produce."""
    robot, motions = _read_completed(read_robot(env), clips, options, read)
    for motion in motions:
        require_actuated(motion, robot)
    robot, obstacles = without_obstacles(robot)
    if obstacles:
        notes = (*motions[0].assumptions, f"level ground, with {listing(obstacles, 4)} left out")
        motions[0] = dataclasses.replace(motions[0], assumptions=tuple(dict.fromkeys(notes)))
    return robot, [dataclasses.replace(each, joint_names=robot.joint_names) for each in motions]


def _read_completed(
    robot: Robot, clips: Sequence[Source | Motion], options: ClipConfig, read: ReadOptions | None
) -> tuple[Robot, list[Motion]]:
    """A model without motors is completed, and floats if a clip moves its base."""

    def read_for(robot: Robot) -> list[Motion]:
        return [
            checked_motion(clip, robot)
            if isinstance(clip, Motion)
            else read_motion(clip, robot, options, read)
            for clip in clips
        ]

    if not robot.floats and not robot.model.nu:
        with contextlib.suppress(FixedBaseError):
            motions = read_for(robot)  # Motors change nothing of a pose, and compiling is slow.
            return completed(robot, floating=False), motions
    robot = completed(robot, floating=True)
    return robot, read_for(robot)
