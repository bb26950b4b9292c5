"""Checks demonstrations against an environment, and adapts them to it."""

import dataclasses
import re

import numpy as np

from seail_jax.config.reading import ReadOptions
from seail_jax.core.arrays import require_each
from seail_jax.core.errors import InputError
from seail_jax.core.spec import EnvSpec
from seail_jax.demos.demonstrations import Demonstrations
from seail_jax.demos.parts import match_parts
from seail_jax.demos.robot.fitting import check_angles, fit_to_robot
from seail_jax.demos.shifting import episode_ages
from seail_jax.io.notices import naming, notify

_ANT_BY_WIDTH = {111: "Ant-v2", 27: "Ant-v4", 105: "Ant-v5"}
_SAME_IN_ALL_VERSIONS = ("HalfCheetah", "Hopper", "Swimmer")
_SAME_UNTIL_V5 = ("Ant", "Humanoid", "Walker2d")


def fit_to_env(
    demos: Demonstrations, spec: EnvSpec, options: ReadOptions | None = None
) -> Demonstrations:
    """`demos` as the environment would have recorded them. A second call changes nothing.

    Named parts of observations are put in the environment's order, actions are clipped to their
    bounds, and episodes that reach the time limit are marked as truncated. A recording of a user's
    robot also gets that robot's order and units, for which `options` may state the file's own.

    Raises:
        InputError: The sizes do not fit.
    """
    with naming(demos.source):
        demos = fit_to_robot(demos, spec, options or ReadOptions())
        check_angles(demos, spec)
        demos = match_parts(demos, spec)
        _check_observations(demos, spec)
        if demos.actions is not None and spec.discrete:
            _check_discrete_actions(demos.actions, spec)
        elif demos.actions is not None:
            demos = dataclasses.replace(demos, actions=_fit_actions(demos.actions, spec))
        _compare_origin(demos, spec)
        return _mark_time_limits(split_overlong_episodes(demos, spec), spec)


def _check_observations(demos: Demonstrations, spec: EnvSpec) -> None:
    width = demos.observations.shape[1]
    if width == spec.observation_size:
        return
    hint = ""
    if spec.name.startswith("Ant-") and width in _ANT_BY_WIDTH:
        hint = f" They fit {_ANT_BY_WIDTH[width]}."
    elif demos.env_id not in (None, spec.name):
        hint = f" They were recorded in {demos.env_id!r}."
    raise InputError(
        f"Observations are {width} wide, "
        f"but those of {spec.name} are {spec.observation_size} wide.{hint}"
    )


def _check_discrete_actions(actions: np.ndarray, spec: EnvSpec) -> None:
    ranges = [np.arange(s, s + n) for n, s in zip(spec.choices, spec.starts, strict=True)]
    wanted = [f"whole numbers from {values[0]} to {values[-1]}" for values in ranges]
    single = len(ranges) == 1
    if (width := actions.shape[1]) != len(ranges):
        takes = f"one column of {wanted[0]}" if single else f"{len(ranges)}, one for each choice"
        raise InputError(f"Actions are {width} wide, but {spec.name} takes {takes}.")
    for index, column in enumerate(actions.T):
        name = f"Actions for {spec.name}" + ("" if single else f" in column {index}")
        require_each(name, column, np.isin(column, ranges[index]), wanted[index])


def _fit_actions(actions: np.ndarray, spec: EnvSpec) -> np.ndarray:
    """Clips and rounds actions, or a discriminator could tell the expert by their range alone."""
    if (width := actions.shape[1]) != spec.action_size:
        raise InputError(
            f"Actions are {width} wide, but those of {spec.name} are {spec.action_size} wide."
        )
    low, high = np.array([spec.action_low, spec.action_high], np.float32)
    clipped = np.clip(actions, low, high)
    outside = ~np.isclose(clipped, actions)  # Rounding at a bound deserves no notice.
    if outside.any():
        notify(
            f"{outside.sum():,} action values ({outside.mean():.0%}) lay outside the bounds of "
            f"{spec.name} and were clipped. They ranged from {actions.min():.3g} "
            f"to {actions.max():.3g}.",
        )
    if not spec.integer_actions:
        return clipped
    whole = np.rint(clipped)
    if (fractional := ~np.isclose(whole, clipped)).any():
        notify(
            f"{fractional.sum():,} action values ({fractional.mean():.0%}) were rounded, because "
            f"{spec.name} takes whole numbers.",
        )
    return whole


def _compare_origin(demos: Demonstrations, spec: EnvSpec) -> None:
    if demos.env_id is not None and _dynamics(demos.env_id) != _dynamics(spec.name):
        notify(f"Recorded in {demos.env_id!r}, whose physics may differ from {spec.name}'s.")
    # An environment is the same simulator whether it was named or passed as an object.
    if demos.physics and demos.physics.removesuffix("-object") != spec.physics.removesuffix(
        "-object"
    ):
        notify(
            f"Recorded with {demos.physics!r} physics, but used with {spec.physics!r}. "
            "The same actions may move the body differently.",
        )


def _dynamics(env_id: str) -> str:
    """One name for all the ids that simulate the same thing."""
    env_id = env_id.rpartition(":")[2]  # Gymnasium's `module:Name-v0`.
    match = re.fullmatch(r"(\w+)-v([2-5])", env_id)
    if match and match[1] in _SAME_IN_ALL_VERSIONS:
        return match[1]
    if match and match[1] in _SAME_UNTIL_V5 and match[2] != "5":
        return f"{match[1]}-v4"
    return env_id


def split_overlong_episodes(demos: Demonstrations, spec: EnvSpec) -> Demonstrations:
    """Splits episodes at the time limit, in a file that marks no time-outs of its own."""
    if not demos.consecutive or demos.truncated is None or demos.truncated.any():
        return demos
    steps_taken, limit = episode_ages(demos) + 1, spec.max_episode_steps
    if steps_taken.max() <= limit:
        return demos
    notify(f"No time-outs are marked, so episodes were cut at the limit of {limit} steps.")
    return dataclasses.replace(demos, truncated=steps_taken % limit == 0)


def _mark_time_limits(demos: Demonstrations, spec: EnvSpec) -> Demonstrations:
    """Marks full-length episodes as truncated. Many recorders flag them as terminated."""
    lengths = demos.episode_lengths
    if lengths is None or demos.terminated is None or demos.truncated is None:
        return demos
    at_limit = np.zeros(len(demos), bool)
    at_limit[np.cumsum(lengths) - 1] = lengths == spec.max_episode_steps
    return dataclasses.replace(
        demos, terminated=demos.terminated & ~at_limit, truncated=demos.truncated | at_limit
    )
