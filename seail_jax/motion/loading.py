"""From a file to a `Motion` in one model's layout."""

import os
from pathlib import Path

import mujoco
import numpy as np

from seail_jax.config.clip import ClipConfig
from seail_jax.config.reading import ReadOptions
from seail_jax.core.errors import InputError
from seail_jax.formats.contents import opened
from seail_jax.formats.names import listing
from seail_jax.motion import conventions, timing
from seail_jax.motion.clip import Motion
from seail_jax.motion.cycles import FAR_FROM_CLOSING, seam
from seail_jax.motion.entries import Entries
from seail_jax.motion.feet import stance_slip
from seail_jax.motion.joints import SKIP
from seail_jax.motion.kinematics import HINGE, base_columns, rest_pose, robot_joints, velocities
from seail_jax.motion.layouts import read_recording
from seail_jax.motion.recording import Recording
from seail_jax.motion.skeleton import find_skeleton
from seail_jax.motion.strides import find_stride

Source = str | os.PathLike[str]

_CLIP_ENTRIES = ("FrameDuration", "loop_mode", "dof_pos", "dof_positions", "body_pos_w")
_STILL_BASE = 0.02  # Metres, or parts of a quaternion, that the base of a fixed robot may move.


class FixedBaseError(InputError):
    """A clip moves a base, and the model's cannot move."""


def read_motion(
    path: Source, model: mujoco.MjModel, options: ClipConfig, read: ReadOptions | None = None
) -> Motion:
    """Reads a clip of any known format, by its content, at the file's own frames.

    Args:
        path: A file, or the folder of a LeRobot dataset.
        model: The robot in its scene.
        options: What the file does not say.
        read: The size limit, and a text file's encoding and decimal mark.

    Raises:
        InputError: The file is unreadable or ambiguous. The message names the cause and the flag.
    """
    if not find_skeleton(model).joints:
        raise InputError("The model has no hinge or slide joints for a clip to move.")
    read = read or ReadOptions()
    with opened(path, read) as (container, contents):
        recording = read_recording(container, Entries(contents, read), model, options)
        if find_skeleton(model).floats or not _moves_base(recording):
            return _to_motion(recording, model, options, Path(path).name)
    raise FixedBaseError(
        f"{path}: The clip moves a base, but the model's is fixed to the world. Give the robot's "
        "first body a <freejoint/>, or use the model that the clip was made for."
    )


def looks_like_motion(path: Source) -> bool:
    """Whether a file has the entries of a format that holds clips, and not demonstrations."""
    try:
        with opened(path, ReadOptions(max_megabytes=50)) as (_, contents):
            return any(name in contents for name in _CLIP_ENTRIES)
    except InputError:
        return False


def _to_motion(
    recording: Recording, model: mujoco.MjModel, options: ClipConfig, name: str
) -> Motion:
    skeleton = find_skeleton(model)
    _convert_joints(recording, model, options)
    qpos = np.tile(rest_pose(model), (len(recording.angles), 1))
    qpos[:, model.jnt_qposadr[recording.joints]] = recording.angles
    if skeleton.floats:
        _place_base(qpos, recording, model, options)
    fps, uneven = timing.find_rate(recording, model, options)
    if skeleton.floats and recording.ground_position is None:
        _add_travel(qpos, recording, model, 1 / fps if uneven is None else np.diff(uneven)[:, None])
    if uneven is None:
        qvel = _with_recorded(velocities(model, qpos, fps), recording, model)
    else:
        qpos = timing.resampled(qpos, uneven, fps)
        if skeleton.floats:
            _, orientation = base_columns(skeleton)
            qpos[:, orientation] = conventions.w_first(qpos[:, orientation], "wxyz")
        qvel = velocities(model, qpos, fps)
    kept = timing.kept_frames(len(qpos), fps, options)
    qpos, qvel = qpos[kept], qvel[kept]
    loops, cycle = _looping(qpos, fps, recording, model, options)
    return Motion(qpos, qvel, fps, loops, name, tuple(recording.notes), cycle, recording.format)


def _convert_joints(recording: Recording, model: mujoco.MjModel, options: ClipConfig) -> None:
    """Drops the skipped columns, and leaves the others in radians, without jumps of a turn."""
    kept = recording.joints != SKIP
    in_degrees = (model.jnt_type[recording.joints] == HINGE) & (
        recording.in_degrees | options.degrees
    )
    scales = np.where(in_degrees, np.pi / 180, 1)
    joints, angles = recording.joints[kept], (recording.angles * scales)[:, kept]
    if not in_degrees.any():
        conventions.check_radians(model, joints, angles)
    revolves = (model.jnt_type[joints] == HINGE) & (model.jnt_limited[joints] == 0)
    angles[:, revolves] = np.unwrap(angles[:, revolves], axis=0)
    recording.joints, recording.angles = joints, angles
    if recording.speeds is not None:
        recording.speeds = (recording.speeds * scales)[:, kept]
    skeleton = find_skeleton(model)
    if missing := [
        n for j, n in zip(skeleton.joints, skeleton.names, strict=True) if j not in joints
    ]:
        recording.notes.append(f"{listing(missing, 4)} held at rest")
    is_own = model.body_rootid[model.jnt_bodyid] == skeleton.base
    if (is_own & (model.jnt_type == int(mujoco.mjtJoint.mjJNT_BALL))).any():
        recording.notes.append("ball joints held at rest")


def _place_base(
    qpos: np.ndarray, recording: Recording, model: mujoco.MjModel, options: ClipConfig
) -> None:
    position, orientation = base_columns(find_skeleton(model))
    if recording.ground_position is not None:
        qpos[:, position.start : position.start + 2] = recording.ground_position
    if recording.height is not None:
        qpos[:, position.start + 2] = recording.height
    if recording.quaternions is not None:
        conventions.settle_order(recording, qpos, model, options)
        qpos[:, orientation] = conventions.w_first(recording.quaternions, recording.order)
    parts = {"height": recording.height, "orientation": recording.quaternions}
    if lacking := [part for part, values in parts.items() if values is None]:
        recording.notes.append(f"the base's {' and '.join(lacking)} held as at rest")


def _moves_base(recording: Recording) -> bool:
    parts = (recording.ground_position, recording.height, recording.quaternions)
    return any(part is not None and np.ptp(part, axis=0).max() > _STILL_BASE for part in parts)


def _add_travel(
    qpos: np.ndarray, recording: Recording, model: mujoco.MjModel, seconds: np.ndarray | float
) -> None:
    """Fills in x and y, from the base's velocity or else from the feet that push it along."""
    if recording.linear is not None:
        steps = (recording.linear[1:, :2] + recording.linear[:-1, :2]) / 2 * seconds
        recording.notes.append("travel from the base's velocity, in the world's frame")
    else:
        steps = -stance_slip(model, qpos, np.arange(len(qpos) - 1))
        recording.notes.append("travel from the feet, as if they did not slide")
    start = base_columns(find_skeleton(model))[0].start
    qpos[1:, start : start + 2] += np.cumsum(steps, axis=0)


def _with_recorded(derived: np.ndarray, recording: Recording, model: mujoco.MjModel) -> np.ndarray:
    """The file's velocities where they agree with the positions, which shows their convention."""
    qvel, base = derived.copy(), find_skeleton(model).base_qvel
    blocks = [("joint", model.jnt_dofadr[recording.joints], recording.speeds)]
    if base is not None:
        blocks.append(("linear", base + np.arange(3), recording.linear))
        blocks.append(("angular", base + np.arange(3, 6), recording.angular))
    doubted = []
    for kind, columns, recorded in blocks:
        if recorded is not None and _agrees(recorded, derived[:, columns]):
            qvel[:, columns] = recorded
        elif recorded is not None:
            doubted.append(kind)
    if doubted:
        recording.notes.append(
            f"{' and '.join(doubted)} velocities derived, as the file's disagree"
        )
    return qvel


def _agrees(recorded: np.ndarray, derived: np.ndarray) -> bool:
    if len(recorded) > 2:  # Central differences smooth over three frames, as measurements do not.
        smoothed, derived = (recorded[2:] + 4 * recorded[1:-1] + recorded[:-2]) / 6, derived[1:-1]
        recorded = min(smoothed, recorded[1:-1], key=lambda v: float(np.linalg.norm(v - derived)))
    slack = 1e-3 * np.sqrt(derived.size)
    size, gap = np.linalg.norm(derived), np.linalg.norm(recorded - derived)
    # Noise is allowed more than a wrong scale, which is the sign of a wrong rate.
    bias = abs(np.sum(recorded * derived) - size**2) / max(size, 1e-12)
    return bool(gap <= 0.4 * size + slack and bias <= 0.1 * size + slack)


def _looping(
    qpos: np.ndarray, fps: float, recording: Recording, model: mujoco.MjModel, options: ClipConfig
) -> tuple[bool, tuple[int, int] | None]:
    """Whether the clip repeats, and the frames of its cycle unless that is all of it."""
    if options.loop != "auto" or recording.loops is False:
        return options.loop == "wrap", None
    skeleton, angles = find_skeleton(model), qpos[:, model.jnt_qposadr[robot_joints(model)]]
    if recording.loops:
        if (gap := seam(angles)) <= FAR_FROM_CLOSING:
            return True, None
        recording.notes.append(f"not looped whole, as its ends are {gap:.2f} rad apart")
    if skeleton.floats:
        position, orientation = base_columns(skeleton)
        if cycle := find_stride(angles, qpos[:, position], qpos[:, orientation], fps):
            first, last = ((options.start or 0) + frame / fps for frame in cycle)
            recording.notes.append(f"the stride from {first:.2f} to {last:.2f} s repeats")
            return True, cycle
    recording.notes.append("played once")
    return False, None
