"""From arrays under the field names of `names.ALIASES` to `Demonstrations`."""

import contextlib
import warnings
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from seail_jax.core.arrays import as_flags, as_numbers, flatten_rows
from seail_jax.core.errors import InputError, InputWarning
from seail_jax.demos.demonstrations import Demonstrations

Fields = Mapping[str, Any]

_FLAGS = ("terminated", "truncated", "dones", "episode_starts")


def from_steps(fields: Fields, format: str) -> Demonstrations:
    """Demonstrations from arrays with a row for each step, however they mark their episodes."""
    steps = len(as_numbers("actions", fields["actions"]))
    marks = {name: as_flags(name, fields[name]) for name in _FLAGS if name in fields}
    if "episode_ids" in fields:
        marks["episode_ids"] = np.ravel(fields["episode_ids"])
    for name, mark in marks.items():
        if len(mark) != steps:
            raise InputError(f"There are {steps:,} actions but {len(mark):,} {name}.")
    terminated, truncated = _endings(marks, steps) if marks and steps else (None, None)
    return Demonstrations(
        fields["observations"],
        fields["actions"],
        fields.get("next_observations"),
        fields.get("rewards"),
        terminated,
        truncated,
        fields.get("confidences"),
        format=format,
        consecutive="episode_ids" not in marks or _episodes_are_apart(marks["episode_ids"]),
    )


def _endings(marks: Mapping[str, np.ndarray], steps: int) -> tuple[np.ndarray, np.ndarray]:
    """Terminated and truncated. An ending of unknown cause counts as truncation."""
    never = np.zeros(steps, bool)
    truncated, ends = marks.get("truncated", never), marks.get("dones", never)
    terminated = marks.get("terminated", ends & ~truncated)
    if "episode_starts" in marks:
        ends = ends | np.append(marks["episode_starts"][1:], True)
    if (ids := marks.get("episode_ids")) is not None:
        ends = ends | np.append(ids[1:] != ids[:-1], True)
    return terminated, truncated | (ends & ~terminated)


def _episodes_are_apart(ids: np.ndarray) -> bool:
    stretches = 1 + np.count_nonzero(ids[1:] != ids[:-1])
    if len(ids) and stretches > len(np.unique(ids)):
        message = "Rows of different episodes are mixed, so they are read as separate pairs."
        warnings.warn(message, InputWarning, stacklevel=2)
        return False
    return True


def from_episodes(
    episodes: Sequence[Fields], format: str, final_observation: bool | None = None
) -> Demonstrations:
    """Demonstrations from whole episodes.

    Args:
        episodes: The arrays of each episode. A flag may be one value, that of the last step.
        format: The layout's name.
        final_observation: Whether T actions come with T + 1 observations or with T. The default
            is whichever most episodes have.
    """
    if not episodes:
        raise InputError("There are no episodes.")
    if final_observation is None:
        longer = sum(len(e["observations"]) > len(e["actions"]) for e in episodes)
        final_observation = 2 * longer >= len(episodes)
    parts: list[dict[str, np.ndarray]] = []
    for number, episode in enumerate(episodes):
        with naming_episode(number):
            steps = _episode_steps(episode, final_observation)
            if len(steps["actions"]):
                _check_alike(steps, parts[0] if parts else steps)
                parts.append(steps)
    if not parts:
        raise InputError("There are no steps.")
    return from_steps({name: np.concatenate([p[name] for p in parts]) for name in parts[0]}, format)


@contextlib.contextmanager
def naming_episode(number: int) -> Iterator[None]:
    """Adds the episode's number to an `InputError`."""
    try:
        yield
    except InputError as error:
        raise InputError(f"Episode {number} (counting from 0): {error}") from None


def _episode_steps(episode: Fields, final_observation: bool) -> dict[str, np.ndarray]:
    length = len(as_numbers("actions", episode["actions"]))
    position = np.arange(length)
    steps = {"episode_starts": position == 0}
    for name, values in episode.items():
        if name in _FLAGS and np.ndim(values) == 0:
            values = (position == length - 1) & bool(values)
        if name != "episode_ids":
            steps[name] = flatten_rows(as_numbers(name, values))
    for name, array in steps.items():
        expected = length + (final_observation and name == "observations")
        if len(array) != expected:
            raise InputError(f"{length:,} actions need {expected:,} {name}, not {len(array):,}.")
    if final_observation:
        seen = steps["observations"]
        steps |= {"observations": seen[:-1], "next_observations": seen[1:]}
    return steps


def _check_alike(steps: Mapping[str, np.ndarray], first: Mapping[str, np.ndarray]) -> None:
    if unshared := sorted(steps.keys() ^ first.keys()):
        raise InputError(f"Only some episodes have {unshared[0]}.")
    for name, array in steps.items():
        if array.shape[1:] != first[name].shape[1:]:
            raise InputError(
                f"{name} are {array.shape[1]} wide, but {first[name].shape[1]} in earlier episodes."
            )
