"""One array without names: each row is an observation followed by its action."""

import numpy as np

from seail_jax.core.arrays import as_numbers
from seail_jax.core.errors import InputError
from seail_jax.core.robot_layout import RobotLayout
from seail_jax.demos.demonstrations import Demonstrations
from seail_jax.demos.layouts.fields import LayoutOptions
from seail_jax.demos.robot.widths import state_widths, wrong_width
from seail_jax.io.notices import notify


def split_columns(array: np.ndarray, options: LayoutOptions) -> Demonstrations:
    array = as_numbers("The array", array)
    if array.ndim != 2 or array.shape[1] < 2:
        raise InputError(
            "An array without names needs a row for each step, with the observation and then the "
            f"action. This one has the shape {array.shape}."
        )
    width, spec = array.shape[1], options.spec
    if options.observation_size is not None:
        split = options.observation_size
    elif spec is not None and width == spec.observation_size:
        notify(f"The {width} columns fill an observation of {spec.name}, so there are no actions.")
        split = width
    elif spec is not None and spec.robot is not None:
        split = _state_width(array, spec.robot, spec.name)
    elif spec is not None:
        # Actions are counted from the right, so a wrong width gets the error for observations.
        split = width - (len(spec.choices) or spec.action_size)
    else:
        raise InputError(
            f"The {width} columns have no names, so it is not known where actions begin. "
            "Pass --env, or --read.observation-size (observation_size in Python). A motion clip "
            "has no actions: pass it to --motion, with the robot as --env."
        )
    if split < 1:
        raise InputError(f"There are only {width} columns, which leaves none for the observations.")
    if split > width:
        raise InputError(f"There are only {width} columns, but --read.observation-size is {split}.")
    return Demonstrations(
        array[:, :split],
        array[:, split:] if split < width else None,
        format="plain array",
        consecutive=options.rows != "separate",
    )


def _state_width(array: np.ndarray, layout: RobotLayout, name: str) -> int:
    """How many leading columns hold a robot's state. Any others are its actions."""
    if not (candidates := state_widths(array, layout)):
        raise wrong_width(array, layout, name, bare=True)
    split, actions = candidates[0], array.shape[1] - candidates[0]
    if candidates[1:] or split != len(layout.observed):
        notify(
            f"The first {split} columns are read as the state of {name}, followed by "
            f"{actions or 'no'} actions. If that is wrong, pass --read.observation-size."
        )
    return split
