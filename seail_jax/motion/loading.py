"""From a file to a `Motion` in one model's layout."""

import dataclasses
import os
from pathlib import Path

from seail_jax.config.clip import ClipConfig, agreed
from seail_jax.config.reading import ReadOptions
from seail_jax.core.errors import InputError
from seail_jax.io.notices import naming
from seail_jax.io.opening import Source, opened
from seail_jax.motion.clip import Motion
from seail_jax.motion.converting import looping, moves_base, to_motion
from seail_jax.motion.entries import Entries
from seail_jax.motion.kinematics import velocities
from seail_jax.motion.layouts import read_recording
from seail_jax.motion.recording import Recording
from seail_jax.motion.retarget.rigs import robot_skeleton, smpl_entries
from seail_jax.motion.retarget.skeleton import Capture, Skeleton
from seail_jax.motion.retarget.tables import find_points
from seail_jax.motion.suitability import require_followable
from seail_jax.robot.anatomy import find_anatomy
from seail_jax.robot.completion import completed
from seail_jax.robot.robot import Robot, read_robot

_FIXED_BASE = (
    "The clip moves a base, but the model's is fixed to the world. Give the robot's first body a "
    "<freejoint/>, or use the model that the clip was made for."
)


class FixedBaseError(InputError):
    """A clip moves a base, and the model's cannot move."""


def read_motion(
    path: Source, robot: Robot, options: ClipConfig, read: ReadOptions | None = None
) -> Motion:
    """Reads a clip of any known format, by its content, at the file's own frames.

    Capture is retargeted, and so is the clip of the robot that `options` names.

    Args:
        path: A file, or a dataset's folder.
        options: What the file does not say.
        read: Those of its options that any file has, such as the size limit.

    Raises:
        InputError: The file is unreadable or ambiguous, or the robot cannot follow it. The message
            names the cause, and the flag if there is one.
    """
    return read_with_source(path, robot, options, read)[0]


def read_with_source(
    path: Source, robot: Robot, options: ClipConfig, read: ReadOptions | None = None
) -> tuple[Motion, Skeleton | None]:
    """The same, with the skeleton that it was retargeted from, if any, in the robot's place."""
    if not robot.joints:
        raise InputError("The model has no hinge or slide joints for a clip to move.")
    read, options = agreed(read or ReadOptions(), options)
    if options.robot is not None:
        return _from_another_robot(path, robot, options, read)
    recording, name = Recording(robot, options), Path(path).name
    with opened(path, read) as contents:
        entries, points = Entries(contents, read), None
        if contents.container != "BVH" and not smpl_entries(entries):
            try:
                return _own_clip(recording, entries, contents.container, name), None
            except InputError:
                entries, recording = Entries(contents, read), Recording(robot, options)
                if (points := find_points(entries, robot)) is None:
                    raise
        from seail_jax.motion.retarget.sources import read_capture  # It imports SciPy.

        capture = read_capture(contents, entries, points, recording, read)
    with naming(os.fspath(path)):
        return _retargeted(capture, recording, name)


def _own_clip(recording: Recording, entries: Entries, container: str, name: str) -> Motion:
    read_recording(recording, entries, container)
    if not recording.robot.floats and moves_base(recording):
        raise FixedBaseError(_FIXED_BASE)
    if recording.options.map is not None:
        raise InputError("--clip.map is for capture, or goes with --clip.robot.")
    return to_motion(recording, name)


def _from_another_robot(
    path: Source, robot: Robot, options: ClipConfig, read: ReadOptions
) -> tuple[Motion, Skeleton]:
    assert options.robot is not None
    other = completed(read_robot(options.robot), floating=True)
    motion = read_motion(path, other, dataclasses.replace(options, robot=None, map=None), read)
    # Whether it repeats was settled on its own robot.
    recording = Recording(robot, options, notes=list(motion.assumptions))
    with naming(os.fspath(path)):
        if motion.retargeting is not None:
            raise InputError("This is capture, and no robot's clip. Leave out --clip.robot.")
        skeleton, match = robot_skeleton(motion, find_anatomy(other))
        capture = Capture(skeleton, match, f"{motion.format}, for {other.files.name}")
        return _retargeted(capture, recording, motion.name, motion)


def _retargeted(
    capture: Capture, recording: Recording, name: str, like: Motion | None = None
) -> tuple[Motion, Skeleton]:
    """It repeats as `like` does, if that is given."""
    from seail_jax.motion.retarget.fitting import retarget  # It imports SciPy.

    robot, options, notes = recording.robot, recording.options, recording.notes
    if not robot.floats:
        raise FixedBaseError(_FIXED_BASE)
    qpos, source, retargeting = retarget(capture, robot, options.map, notes)
    fps = source.fps
    if like is None:
        if options.loop == "auto" and source.is_one_stride:
            recording.loops = True
            notes.append("one stride, which repeats")
        loops, cycle = looping(qpos, fps, recording)
    else:
        loops, cycle = like.loops, like.cycle
        if cycle is not None:
            first, last = (min(round(frame * fps / like.fps), len(qpos) - 1) for frame in cycle)
            cycle = first, last
    motion = Motion(qpos, velocities(robot, qpos, fps), fps, loops, name, tuple(notes), cycle)
    require_followable(motion, robot, options.start or 0.0)
    return dataclasses.replace(motion, format=capture.format, retargeting=retargeting), source
