"""Which columns of a recording without names hold a robot's observation, judged by its width."""

import numpy as np

from seail_jax.core.errors import InputError
from seail_jax.core.robot_layout import Coordinate, RobotLayout
from seail_jax.demos.robot.quaternions import hold_quaternions, quaternion_columns


class MotionClipError(InputError):
    """The file is a motion clip, which --motion reads and --demos does not."""


def no_velocities() -> MotionClipError:
    """The error for a recording of positions alone."""
    return MotionClipError(
        "The file holds positions without velocities, and --demos needs both. Pass it to --motion "
        "instead, which derives velocities. Add --clip.fps if the file does not give its rate."
    )


def find_state(states: np.ndarray, layout: RobotLayout) -> list[int] | None:
    """Which of the layout's coordinates fill the last columns, or None if the width fits no state.

    A state is the observation, or all of `qpos` and `qvel`. The time may come before either.
    """
    everything = list(range(len(layout.coordinates)))
    observed = [index for index in everything if layout.coordinates[index].observed]
    widths = [states.shape[1], states.shape[1] - _is_time(states[:, 0])]
    return next((s for width in widths for s in (observed, everything) if len(s) == width), None)


def state_widths(rows: np.ndarray, layout: RobotLayout) -> list[int]:
    """How many leading columns of `rows` may be the state, with actions or nothing after them.

    The likeliest comes first. One whose quaternions are not of unit length is left out, unless
    that leaves none.
    """
    width, actions = rows.shape[1], len(layout.actuators)
    found = {}
    for split in (width, width - actions):
        if split > 0 and (stated := find_state(rows[:, :split], layout)) is not None:
            state = rows[:, split - len(stated) : split]
            places = quaternion_columns([layout.coordinates[index] for index in stated])
            found[split] = all(hold_quaternions(state[:, columns]) for columns in places)
    widths = [split for split, fits in found.items() if fits] or list(found)
    return sorted(widths, key=lambda split: split != len(layout.observed))


def wrong_width(states: np.ndarray, layout: RobotLayout, name: str, bare: bool) -> InputError:
    """The error for `states` that no reading fits. If `bare`, actions may follow in each row."""
    width, size, actions = states.shape[1], len(layout.observed), len(layout.actuators)
    positions = [entry for entry in layout.coordinates if not entry.is_velocity]
    shown = [entry for entry in positions if entry.observed]
    if width - _is_time(states[:, 0]) in (len(positions), len(shown)) or width == len(positions):
        return no_velocities()
    message = f"Observations are {width} wide, but those of {name} are {size} wide."
    if bare:
        message = f"Rows are {width} wide. {name} needs {size}, or {size + actions} with actions."
    message += f" An observation is {len(shown)} entries of qpos, then {size - len(shown)} of qvel."
    # Only where the robot is in the world is worth hiding.
    for missing in (size - width, size + actions - width)[: 1 + bare]:
        left_out = _first_hideable(layout)[:missing]
        if 0 < missing == len(left_out):
            return InputError(
                f"{message} If the first positions were left out, raise --robot.hidden-positions "
                f"by {missing}."
            )
    return InputError(
        f"{message} Choose columns with --read.observation-columns. If the file is a motion clip, "
        "pass it to --motion instead."
    )


def _first_hideable(layout: RobotLayout) -> list[Coordinate]:
    """The base's observed positions that come before any angle."""
    entries = [entry for entry in layout.observed if not entry.is_velocity]
    of_base = [entry for entry in entries if "" in entry.owners] or entries
    is_angle = [entry.kind == "hinge" or entry.axis.startswith("q") for entry in of_base]
    return of_base[: [*is_angle, True].index(True)]


def _is_time(column: np.ndarray) -> bool:
    """Whether a column rises in roughly even steps, apart from where an episode begins."""
    steps = np.diff(column)
    usual = np.median(steps) if len(steps) else 0
    return bool(usual > 0 and np.mean(np.abs(steps - usual) < 0.5 * usual) > 0.8)
