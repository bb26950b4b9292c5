"""Telling a clip's format from its entries, and reading what it says of its time."""

import numpy as np

from seail_jax.config.clip import ClipConfig
from seail_jax.core.errors import InputError
from seail_jax.core.text import normalize
from seail_jax.motion.base import base_columns, read_base
from seail_jax.motion.bodies import find_bodies
from seail_jax.motion.entries import JOINT_ARRAYS, SECONDS, Entries
from seail_jax.motion.frames import read_mimickit, read_motion_imitation, split_as_stated
from seail_jax.motion.joints import SKIP, match_names, stated_names
from seail_jax.motion.leftovers import check_leftovers
from seail_jax.motion.named import NUMBERED_JOINTS, read_named
from seail_jax.motion.recording import Recording
from seail_jax.motion.states import read_states
from seail_jax.robot.robot import Robot

STATES = ("qpos", "observation_state", "states", "state", "observations", "observation", "obs", "")

_TIMES = ("time", "times", "t", "timestamp", "timestamps", "time_stamp", "sim_time", "seconds")
_RATES = ("fps", "frame_rate", "framerate", "frequency", "motion_fps", "mocap_framerate")
_PERIODS = ("frame_duration", "dt", "motion_dt", "frame_time")


def read_recording(
    container: str, entries: Entries, robot: Robot, options: ClipConfig
) -> Recording:
    is_lerobot = (state := entries.find("observation_state")) is not None and not options.degrees
    if is_lerobot and state is not None:
        _refuse_percentages(entries.numbers(state), share=0.5)
    names = _spread_by_names(container, entries, stated_names(entries), robot, options)
    times, fps = _times(entries, options), _stated_rate(entries)
    recording = _read_poses(container, entries, names, robot, options)
    if is_lerobot:
        limited = (recording.joints != SKIP) & (robot.model.jnt_limited[recording.joints] != 0)
        _refuse_percentages(recording.angles[:, limited], share=0)
    if times is not None:
        recording.times = times
    recording.fps, recording.loops = fps, _loop_mode(entries)
    if len(lengths := recording.lengths()) > 1:
        raise InputError(f"The clip's arrays differ in length: {sorted(lengths)} frames.")
    check_leftovers(recording, entries, robot, options)
    recording.format = f"{recording.format} ({container})"
    recording.notes[:0] = entries.notes
    return recording


def _read_poses(
    container: str,
    entries: Entries,
    names: list[str] | None,
    robot: Robot,
    options: ClipConfig,
) -> Recording:
    frames, states = entries.find("frames"), entries.find(*STATES)
    if frames is not None and split_as_stated(entries, frames):
        recording = read_named(entries, names, robot, options)
        recording.format, recording.order = "motion_imitation", recording.order or "xyzw"
    elif frames is not None and entries.find("frame_duration") is not None:
        recording = read_motion_imitation(entries.numbers(frames), names, robot, options)
    elif frames is not None and container != "JSON" and entries.find("loop_mode") is not None:
        recording = read_mimickit(entries.numbers(frames), names, robot, options)
    elif states is not None and not _names_joints(entries, states, robot):
        recording = read_states(entries, states, names, robot, options)
        if recording.quaternions is None and robot.floats:
            bodies = find_bodies(entries, robot)
            read_base(recording, entries, bodies, entries.unread_columns(), robot, options)
        if container == "CSV" and states == "" and recording.speeds is None:
            recording.usual_fps = 30.0 if recording.ground_position is not None else None
    else:
        recording = read_named(entries, names, robot, options)
    return recording


def _spread_by_names(
    container: str,
    entries: Entries,
    names: list[str] | None,
    robot: Robot,
    options: ClipConfig,
) -> list[str] | None:
    """Makes named columns of a matrix whose list names more than joints. Returns any other list."""
    matrix = entries.find(*JOINT_ARRAYS, *STATES, "frames", "data", *NUMBERED_JOINTS)
    if names is None or matrix is None or entries.shape(matrix) in [(), (0,)]:
        return names
    if container == "LeRobot" and options.joints:
        return None
    joints = match_names(names, robot, [])[0].values()
    others = [name for name in names if name not in joints]
    names_more = base_columns(others, robot) or set(map(normalize, others)) & set(_TIMES)
    if container == "LeRobot" or (names_more and entries.shape(matrix)[-1] == len(names)):
        entries.spread(matrix, names)
        return None
    return names


def _names_joints(entries: Entries, states: str, robot: Robot) -> bool:
    """Whether the joints are named apart from `states`, which may then be anything else."""
    if entries.find("dof_positions", "dof_pos") is not None:
        return True
    columns = [name for name in entries.unread_columns() if name not in entries.columns_of(states)]
    return bool(match_names(columns, robot, [])[0])


def _refuse_percentages(state: np.ndarray, share: float) -> None:
    """If more than `share` of the columns are too large for radians, and none is above 100."""
    largest = np.abs(state).max(axis=0)
    if np.sum(largest > 2 * np.pi) > share * len(largest) and (largest < 100.5).all():
        raise InputError(
            f"The state reaches {largest.max():.4g}, so it is not in radians. LeRobot stores a "
            "percentage of each motor's calibrated range, and a dataset does not hold that "
            "calibration. Convert the state to the model's joint angles first."
        )


def _times(entries: Entries, options: ClipConfig) -> np.ndarray | None:
    if (name := entries.find(*_TIMES)) is None:
        return None
    if options.fps is not None:  # The column may hold dates, or anything else.
        entries.used.add(name)
        return None
    try:
        return entries.numbers(name, axes=1) * SECONDS.get(entries.unit(name), 1.0)
    except InputError as error:
        if "at least 2 frames" in str(error):
            raise
        raise InputError(f"{error} To go without the times, pass --clip.fps.") from error


def _stated_rate(entries: Entries) -> float | None:
    rate, period = entries.value(*_RATES), entries.value(*_PERIODS)
    try:
        if rate is not None:
            return float(rate)
        if period is not None and (name := entries.find(*_PERIODS)) is not None:
            return 1 / (float(period) * SECONDS.get(entries.unit(name), 1.0))
    except (TypeError, ValueError, ZeroDivisionError):
        return np.nan  # It is refused later, unless --clip.fps replaces it.
    return None


def _loop_mode(entries: Entries) -> bool | None:
    if (mode := entries.value("loop_mode")) is None:
        return None
    modes = {"wrap": True, "1": True, "clamp": False, "0": False}
    if (word := normalize(str(mode))) not in modes:
        raise InputError(f"The loop mode must be Wrap or Clamp, not {str(mode)[:20]!r}.")
    return modes[word]
