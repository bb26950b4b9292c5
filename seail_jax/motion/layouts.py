"""Telling a clip's format from its entries, and the formats whose rows have a fixed layout."""

import mujoco
import numpy as np

from seail_jax.config.clip import ClipConfig
from seail_jax.core.errors import InputError
from seail_jax.core.text import normalize
from seail_jax.motion import rotations
from seail_jax.motion.base import read_base
from seail_jax.motion.entries import Entries
from seail_jax.motion.joints import legs_by_corner, match_names, unnamed_joints
from seail_jax.motion.kinematics import HINGE
from seail_jax.motion.named import JOINT_NAMES, read_named
from seail_jax.motion.recording import Recording
from seail_jax.motion.skeleton import find_skeleton
from seail_jax.motion.states import read_states

STATES = ("qpos", "observation_state", "states", "state", "observations", "observation", "obs", "")

_TIMES = ("time", "times", "t", "timestamp", "timestamps", "time_stamp", "sim_time", "seconds")
_SECONDS = {"ms": 1e-3, "us": 1e-6, "µs": 1e-6, "μs": 1e-6, "ns": 1e-9, "min": 60.0}
_USUAL_LEGS = [(True, False), (True, True), (False, False), (False, True)]  # (In front, left).
_WIDTH_WITH_TOES = 61


def read_recording(
    container: str, entries: Entries, model: mujoco.MjModel, options: ClipConfig
) -> Recording:
    times, fps = _times(entries, options), _stated_rate(entries)
    frames, states = entries.find("frames"), entries.find(*STATES)
    # Some LeRobot datasets have one name for the whole state.
    names = entries.words("names") if container == "LeRobot" and not options.joints else None
    if states is not None and names and len(names) > 1:
        entries.spread(states, names)
        states = None
    if frames is not None and entries.find("frame_duration") is not None:
        recording = _motion_imitation(entries.numbers(frames), model, options)
    elif frames is not None and container != "JSON" and entries.find("loop_mode") is not None:
        recording = _mimickit(entries.numbers(frames), model, options)
    elif states is not None and not _names_joints(entries, states, model):
        recording = read_states(entries, states, entries.words(*JOINT_NAMES), model, options)
        if recording.quaternions is None and find_skeleton(model).floats:
            read_base(recording, entries, entries.unread_columns(), model)
        if container == "CSV" and states == "" and recording.speeds is None:
            recording.usual_fps = 30.0 if recording.ground_position is not None else None
    else:
        recording = read_named(entries, model, options)
    if times is not None:
        recording.times = times
    recording.fps, recording.loops = fps, _loop_mode(entries)
    recording.format = f"{recording.format} ({container})"
    recording.notes[:0] = entries.notes
    if len(lengths := recording.lengths()) > 1:
        raise InputError(f"The clip's arrays differ in length: {sorted(lengths)} frames.")
    return recording


def _names_joints(entries: Entries, states: str, model: mujoco.MjModel) -> bool:
    """Whether the joints are named apart from `states`, which may then be anything else."""
    if entries.find("dof_positions", "dof_pos") is not None:
        return True
    columns = [name for name in entries.unread_columns() if name not in entries.columns_of(states)]
    return bool(match_names(columns, model, [])[0])


def _times(entries: Entries, options: ClipConfig) -> np.ndarray | None:
    if (name := entries.find(*_TIMES)) is None:
        return None
    if options.fps is not None:  # The column may hold dates, or anything else.
        entries.used.add(name)
        return None
    try:
        return entries.numbers(name, axes=1) * _SECONDS.get(entries.unit(name), 1.0)
    except InputError as error:
        if "at least 2 frames" in str(error):
            raise
        raise InputError(f"{error} To go without the times, pass --clip.fps.") from error


def _stated_rate(entries: Entries) -> float | None:
    rate = entries.value("fps", "frame_rate", "framerate", "frequency")
    period = entries.value("frame_duration", "dt")
    if (stated := period if rate is None else rate) is None:
        return None
    try:
        return 1 / float(stated) if rate is None else float(stated)
    except (TypeError, ValueError, ZeroDivisionError):
        return np.nan  # It is refused later, unless --clip.fps replaces it.


def _loop_mode(entries: Entries) -> bool | None:
    if (mode := entries.value("loop_mode")) is None:
        return None
    modes = {"wrap": True, "1": True, "clamp": False, "0": False}
    if (word := normalize(str(mode))) not in modes:
        raise InputError(f"The loop mode must be Wrap or Clamp, not {str(mode)[:20]!r}.")
    return modes[word]


def _motion_imitation(frames: np.ndarray, model: mujoco.MjModel, options: ClipConfig) -> Recording:
    """The wide form's velocities are not read: some published clips have corrupt ones."""
    legs, notes = legs_by_corner(model), list[str]()
    has_toes = frames.shape[1] == _WIDTH_WITH_TOES and len(options.joints) != _WIDTH_WITH_TOES - 7
    angles = frames[:, 7:19] if has_toes else frames[:, 7:]
    if options.joints or legs is None or sum(map(len, legs.values())) != angles.shape[1]:
        joints = unnamed_joints(angles.shape[1], model, options, notes)
    else:
        corners = _corners(frames[:, 19:31]) if has_toes else _USUAL_LEGS
        order = ", ".join("RF"[front] + "RL"[left] for front, left in corners)
        notes.append(
            f"legs in the order {order}, " + ("by the toes" if has_toes else "as is usual")
        )
        joints = np.concatenate([legs[corner] for corner in corners])
    recording = Recording("motion_imitation", joints, angles, notes=notes)
    recording.set_position(frames[:, :3])
    recording.quaternions, recording.order = frames[:, 3:7], "xyzw"
    return recording


def _corners(toes: np.ndarray) -> list[tuple[bool, bool]]:
    """Whether each leg is in front and on the left, from its toe's place in the base's frame."""
    places = toes.mean(axis=0).reshape(4, 3)
    corners = [(x > 0, y > 0) for x, y, _ in (places - places.mean(axis=0)).tolist()]
    if len(set(corners)) < 4:
        raise InputError(
            "The clip's toes do not show which leg is which. Pass --clip.joints with the model's "
            "joints in the file's order."
        )
    return corners


def _mimickit(frames: np.ndarray, model: mujoco.MjModel, options: ClipConfig) -> Recording:
    notes: list[str] = []
    angles = frames[:, 6:].copy()
    joints = unnamed_joints(angles.shape[1], model, options, notes)
    bodies = np.where(
        (joints >= 0) & (model.jnt_type[joints] == HINGE), model.jnt_bodyid[joints], 0
    )
    # MimicKit treats three hinges in one body as a ball joint, and stores its rotation vector.
    if balls := [body for body in set(bodies) - {0} if np.sum(bodies == body) == 3]:
        from scipy.spatial.transform import Rotation  # It is slow to import.

        for body in balls:
            columns = np.flatnonzero(bodies == body)
            axes = model.jnt_axis[joints[columns]]
            angles[:, columns] = Rotation.from_rotvec(angles[:, columns]).as_davenport(
                axes, "intrinsic"
            )
        notes.append("three hinges in one body as a rotation vector")
    recording = Recording("MimicKit", joints, angles, notes=notes)
    recording.set_position(frames[:, :3])
    recording.quaternions, recording.order = rotations.from_rotation_vector(frames[:, 3:6]), "named"
    return recording
