"""Infers the leading axes of arrays: `(steps)`, `(episodes, steps)` or `(steps, envs)`."""

import math
from typing import Any

import numpy as np

from seail_jax.config.reading import ReadOptions
from seail_jax.core.arrays import as_numbers
from seail_jax.core.errors import InputError
from seail_jax.demos.layouts.fields import Fields, LayoutOptions
from seail_jax.demos.layouts.marks import are_counts
from seail_jax.io.names import END_FLAGS, FLAGS
from seail_jax.io.notices import notify

LAYOUTS = (
    "--read.layout episodes for (episodes, steps, ...), envs for (steps, environments, ...) "
    "or steps for (steps, ...)"
)
# A longer second axis of whole numbers is more likely time than the choices of one action.
_MOST_CHOICES = 8
_SAMPLE = 256


def shows_two_axes(fields: Fields, options: ReadOptions) -> bool:
    """Whether `--read.layout`, or the actions, rewards or flags, show two leading axes."""
    if options.layout != "auto":
        return options.layout != "steps"
    shapes: dict[str, Any] = {name: getattr(a, "shape", ()) for name, a in fields.items()}
    one_a_step = (shapes.get(name, ()) for name in ("rewards", *FLAGS))
    if len(shapes.get("actions", ())) > 2 and shapes["actions"][1] > 1:
        return True
    return any(len(shape) > 1 and shape[1] > 1 for shape in one_a_step)


def has_two_axes(fields: Fields, options: LayoutOptions, has_returns: bool) -> bool:
    """Whether the arrays have two leading axes, judged by all the evidence.

    Shapes alone may not tell: `(E, T, D)` observations with `(E, T)` actions are either E episodes
    of T steps, or E steps that each have a T by D observation and an action T wide.
    """
    shape, actions, spec = fields["observations"].shape, fields.get("actions"), options.spec
    if options.layout != "auto":
        if options.layout != "steps" and len(shape) < 2:
            raise InputError(f"--read.layout {options.layout} needs two axes, not {shape}.")
        return options.layout != "steps"
    if len(shape) < 2 or (actions is not None and not _share_two_axes(shape, actions.shape)):
        return False
    if shows_two_axes(fields, options):
        return True
    if len(shape) < 3:
        return False
    if has_returns or (actions is not None and actions.ndim > 2):
        return True
    if "lengths" in fields and fields["lengths"].sum() != shape[0]:
        return True
    if (shape if actions is None else actions.shape)[1] == 1 or fields.keys() & {"rewards", *FLAGS}:
        return False
    if spec is not None and spec.observation_size in (math.prod(shape[1:]), math.prod(shape[2:])):
        return spec.observation_size == math.prod(shape[2:])
    if actions is None:
        raise InputError(
            f"Observations of shape {shape} can be read in several ways. Pass {LAYOUTS}."
        )
    count, second = actions.shape
    is_discrete = are_counts(np.abs(as_numbers("actions", actions).astype(float)))
    stacked = len(shape) == 3 and (second > count or (is_discrete and second > _MOST_CHOICES))
    notify(
        f"Actions of shape {actions.shape} are read as "
        + ("one number for each step" if stacked else f"{count:,} steps, each {second:,} wide")
        + f". If that is wrong, pass --env, or {LAYOUTS}."
    )
    return stacked


def _share_two_axes(observations: tuple[int, ...], actions: tuple[int, ...]) -> bool:
    """Whether the first two axes agree, allowing for a final observation on either of them."""
    if len(actions) < 2:
        return False
    extra = (observations[0] - actions[0], observations[1] - actions[1])
    # A different number of episodes passes here, and gets a clearer error in `unstack`.
    return extra == (1, 0) or extra[1] in (0, 1)


def time_axis(fields: Fields, options: ReadOptions) -> int | None:
    """Which of the two leading axes is time, or None if nothing shows it."""
    if options.layout != "auto":
        return 0 if options.layout == "envs" else 1
    for evidence in (_by_shapes, _by_next_observations, _by_endings, _by_smoothness):
        if (axis := evidence(fields)) is not None:
            return axis
    return None


def _by_shapes(fields: Fields) -> int | None:
    shape = fields["observations"].shape[:2]
    steps = fields.get("actions", fields.get("rewards", fields["observations"])).shape[:2]
    if len(steps) == 2 and steps != shape:
        return 0 if (shape[0] - 1, shape[1]) == steps else 1
    for name in ("lengths", *END_FLAGS):  # One value for each episode.
        if name in fields and fields[name].ndim == 1 and shape[0] != shape[1]:
            return 0 if len(fields[name]) == shape[1] else 1
    if 1 in shape:
        return 1 if shape[0] == 1 else 0
    return None


def _by_next_observations(fields: Fields) -> int | None:
    seen, following = fields["observations"], fields.get("next_observations")
    if following is None or following.shape != seen.shape:
        return None
    seen, following = _sample(seen), _sample(following)
    first = (following[:-1] == seen[1:]).all(axis=2).mean() > 0.5
    second = (following[:, :-1] == seen[:, 1:]).all(axis=2).mean() > 0.5
    return None if first == second else int(second)


def _by_endings(fields: Fields) -> int | None:
    shape = fields["observations"].shape[:2]
    flags = [fields[name] for name in END_FLAGS if name in fields]
    flags = [flag.reshape(shape) != 0 for flag in flags if flag.size == math.prod(shape)]
    ends = np.any(flags or [np.zeros(shape)], axis=0)
    first, second = ends[-1].all(), ends[:, -1].all()
    return None if first == second else int(second)


def _by_smoothness(fields: Fields) -> int | None:
    """Time is the axis along which neighbouring observations are the most alike."""
    sample = _sample(fields["observations"])
    first, second = _roughness(sample), _roughness(sample.swapaxes(0, 1))
    if second < 0.7 * first:
        return 1
    if len(sample) < 5 or first > 0.5 * min(second, 1):
        return None
    notify(
        "Observations change smoothly along their first axis, so they are read as (steps, "
        "environments, ...). If they are (episodes, steps, ...), pass --read.layout episodes."
    )
    return 0


def _roughness(values: np.ndarray) -> float:
    """Von Neumann's ratio along the first axis: near 1 for rows in no order, near 0 for a path."""
    steps = np.square(np.diff(values, axis=0)).mean(axis=(0, 1))
    spread = 2 * values.var(axis=0, ddof=1).mean(axis=0)
    varies = steps > 0
    return float(np.mean(steps[varies] / spread[varies])) if varies.any() else 1.0


def _sample(array: np.ndarray) -> np.ndarray:
    corner = as_numbers("observations", array[:_SAMPLE, :_SAMPLE])
    columns = corner.reshape(*corner.shape[:2], -1)
    columns = columns[..., :: 1 + columns.shape[2] // _SAMPLE].astype(np.float64)
    return np.where(np.abs(columns) < 1e38, columns, 0)  # Bad values are reported later.
