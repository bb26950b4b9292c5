"""Reading a robot's model together with the clips that it is to follow."""

import contextlib
import dataclasses
import os
import warnings
from collections.abc import Sequence
from typing import Any

from seail_jax.config.clip import ClipConfig
from seail_jax.config.parsing import flatten, override
from seail_jax.config.reading import FILE_OPTIONS, ReadOptions
from seail_jax.core.errors import InputError, InputWarning
from seail_jax.core.paths import local_path
from seail_jax.io.folders import files_below
from seail_jax.io.names import listing
from seail_jax.io.opening import Source
from seail_jax.motion.clip import Motion
from seail_jax.motion.cycles import playable
from seail_jax.motion.loading import FixedBaseError, read_motion
from seail_jax.motion.suitability import serious_findings
from seail_jax.robot.completion import completed
from seail_jax.robot.obstacles import without_obstacles
from seail_jax.robot.robot import Robot, read_robot
from seail_jax.tracking.actuation import require_actuated
from seail_jax.tracking.given_clips import checked_motion

# An observation holds its row of the clips as a float32, which is exact up to 93 hours.
_MOST_CLIPS, _MOST_HOURS = 20_000, 50
_MOST_EXAMINED = 5


def load_motion(path: Source, model: Source, **options: Any) -> Motion:
    """Reads a motion clip for a robot. Formats are detected by content, and capture is retargeted.

    Args:
        path: The clip's file, or a dataset's folder.
        model: The robot's MJCF or URDF file.
        **options: The --clip flags: `fps`, `start`, `end`, `loop`, `joints`, `quaternion`,
            `degrees`, `robot` and `map`. Also the --read flags `encoding`, `decimal`,
            `max_megabytes` and `allow_pickle`.

    Returns:
        The clip in the model's own layout and units, at the file's own frames.

    Raises:
        InputError: The clip is unreadable or ambiguous, or the robot's actuators cannot produce it.
            The message names the cause and the flag.
    """
    known = flatten(ClipConfig())
    read = {name: options.pop(name) for name in FILE_OPTIONS if name in options.keys() - known}
    options = {k: os.fspath(x) if isinstance(x, os.PathLike) else x for k, x in options.items()}
    clip = override(ClipConfig(), options)
    if len(_within(path)) > 1:
        raise InputError(f"{path} holds several clips. Load each of its files by itself.")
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


def read_clips(
    robot: Robot, clips: Sequence[Source | Motion], options: ClipConfig, read: ReadOptions | None
) -> list[Motion]:
    """Each file, each clip in a folder, and each `Motion`, checked against `robot`."""
    sources = [each for clip in clips for each in _within(clip)]
    if len(sources) > _MOST_CLIPS:
        raise InputError(f"--motion takes {_MOST_CLIPS:,} clips at most, not {len(sources):,}.")
    motions, seconds = [], 0.0
    for each in sources:
        if isinstance(each, Motion):
            motion = checked_motion(each, robot)
        else:
            motion = read_motion(each, robot, options, read)
        if (seconds := seconds + motion.seconds) > 3600 * _MOST_HOURS:
            raise InputError(
                f"--motion takes {_MOST_HOURS} hours of motion at most, and these clips pass that "
                f"at {motion.name}."
            )
        motions.append(motion)
    return motions


def _within(clip: Source | Motion) -> Sequence[Source | Motion]:
    if isinstance(clip, Motion) or not local_path(clip).is_dir():
        return [clip]
    if not (files := files_below(local_path(clip))):
        raise InputError(f"{clip} holds no clips. A clip in JSON must be named by itself.")
    return files


def _read_completed(
    robot: Robot, clips: Sequence[Source | Motion], options: ClipConfig, read: ReadOptions | None
) -> tuple[Robot, list[Motion]]:
    """A model without motors is completed, and floats if a clip moves its base."""
    if not robot.floats and not robot.model.nu:
        with contextlib.suppress(FixedBaseError):
            # Motors change nothing of a pose, and compiling is slow.
            motions = read_clips(robot, clips, options, read)
            return completed(robot, floating=False), motions
    robot = completed(robot, floating=True)
    return robot, read_clips(robot, clips, options, read)


def playable_clips(robot: Robot, motions: Sequence[Motion]) -> list[Motion]:
    """Each clip as it is followed, with a warning of what was assumed and of its blemishes."""
    played, notices = [playable(motion, robot) for motion in motions], []
    for motion, own in zip(motions[:_MOST_EXAMINED], played, strict=False):
        assumed = [f"Assumed: {'; '.join(own.assumptions)}."] * bool(own.assumptions)
        notices += [f"{motion.name}: {each}" for each in assumed + serious_findings(motion, robot)]
    if len(motions) > _MOST_EXAMINED:
        notices.append(
            f"Assumptions and blemishes are listed for {_MOST_EXAMINED} of the {len(motions):,} "
            "clips. `seail inspect` shows any other's."
        )
    for notice in notices:
        warnings.warn(notice, InputWarning, stacklevel=2)
    return played
