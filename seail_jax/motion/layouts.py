"""Telling a clip's format from its entries, and reading what it says of its time."""

import numpy as np

from seail_jax.config.clip import ClipConfig
from seail_jax.core.errors import InputError
from seail_jax.core.text import normalize
from seail_jax.motion.base import base_columns, read_base
from seail_jax.motion.bodies import find_bodies
from seail_jax.motion.entries import JOINT_ARRAYS, SECONDS, Entries
from seail_jax.motion.joints import SKIP, match_names, stated_names
from seail_jax.motion.leftovers import check_leftovers
from seail_jax.motion.named import NUMBERED_JOINTS, read_named
from seail_jax.motion.recording import Recording
from seail_jax.motion.rows import read_mimickit, read_motion_imitation, read_states, split_as_stated
from seail_jax.robot.robot import Robot

STATES = ("qpos", "observation_state", "states", "state", "observations", "observation", "obs", "")

_TIMES = ("time", "times", "t", "timestamp", "timestamps", "time_stamp", "sim_time", "seconds")
_RATES = (
    *("fps", "frame_rate", "framerate", "frequency"),
    *("motion_fps", "mocap_framerate", "mocap_frame_rate"),
)
_PERIODS = ("frame_duration", "dt", "motion_dt", "frame_time")


def read_recording(into: Recording, entries: Entries, container: str) -> None:
    state = None if into.options.degrees else entries.find("observation_state")  # LeRobot's.
    if state is not None:
        _refuse_percentages(entries.numbers(state), share=0.5)
    _read_names(into, entries, container)
    read_time(into, entries)
    times = into.times
    _read_poses(into, entries, container)
    if state is not None:
        limited = (into.joints != SKIP) & (into.robot.model.jnt_limited[into.joints] != 0)
        _refuse_percentages(into.angles[:, limited], share=0)
    if times is not None:
        into.times = times
    into.loops = _loop_mode(entries)
    if len(lengths := into.lengths()) > 1:
        raise InputError(f"The clip's arrays differ in length: {sorted(lengths)} frames.")
    check_leftovers(into, entries)
    into.format = f"{into.format} ({container})"
    into.notes[:0] = entries.notes


def read_time(into: Recording, entries: Entries) -> None:
    into.times, into.fps = _times(entries, into.options), _stated_rate(entries)


def _read_poses(into: Recording, entries: Entries, container: str) -> None:
    robot, frames, states = into.robot, entries.find("frames"), entries.find(*STATES)
    if frames is not None and split_as_stated(entries, frames):
        read_named(into, entries)
        into.format, into.order = "motion_imitation", into.order or "xyzw"
    elif frames is not None and entries.find("frame_duration") is not None:
        read_motion_imitation(into, entries.numbers(frames))
    elif frames is not None and container != "JSON" and entries.find("loop_mode") is not None:
        read_mimickit(into, entries.numbers(frames))
    elif states is not None and not _names_joints(entries, states, robot):
        read_states(into, entries, states)
        if into.quaternions is None and robot.floats:
            read_base(into, entries, find_bodies(entries, robot), entries.unread_columns())
        if container == "CSV" and states == "" and into.speeds is None:
            into.usual_fps = 30.0 if into.ground_position is not None else None
    else:
        read_named(into, entries)


def _read_names(into: Recording, entries: Entries, container: str) -> None:
    """Notes the file's list of joints. One that names more makes named columns of its matrix."""
    names, is_lerobot = stated_names(entries), container == "LeRobot"
    into.joint_names = None if into.options.joints else names
    matrix = entries.find(*JOINT_ARRAYS, *STATES, "frames", "data", *NUMBERED_JOINTS)
    if names is None or matrix is None or entries.shape(matrix) in [(), (0,)]:
        return
    if is_lerobot and into.options.joints:
        return
    joints = match_names(names, into.robot, [])[0].values()
    others = [name for name in names if name not in joints]
    names_more = base_columns(others, into.robot) or set(map(normalize, others)) & set(_TIMES)
    if is_lerobot or (names_more and entries.shape(matrix)[-1] == len(names)):
        entries.spread(matrix, names)
        into.joint_names = None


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
