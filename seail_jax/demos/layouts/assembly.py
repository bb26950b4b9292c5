"""Builds `Demonstrations` from the `Fields` of all steps, or of each episode."""

import contextlib
import dataclasses
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from seail_jax.config.reading import ReadOptions
from seail_jax.core.arrays import as_numbers, flatten_rows
from seail_jax.core.errors import InputError
from seail_jax.demos.demonstrations import Demonstrations
from seail_jax.demos.layouts.fields import VECTORS, Fields, join_fields
from seail_jax.demos.layouts.marks import are_consecutive, find_endings
from seail_jax.io.names import FLAGS, HINTS


def count_steps(fields: Fields) -> int:
    """The number of steps. Actions and rewards count first: observations may have one more row."""
    if "actions" not in fields and np.ndim(fields.get("rewards", 0)) > 0:
        return len(fields["rewards"])
    name = "actions" if "actions" in fields else "observations"
    return len(as_numbers(name, fields[name]))


def from_steps(fields: Fields, format: str, options: ReadOptions) -> Demonstrations:
    """Demonstrations from arrays with a row for each step, however they mark their episodes."""
    fields, parts = join_fields(fields)
    steps = count_steps(fields)
    endings = find_endings(fields, steps)
    arrays: Any = {name: fields.get(name) for name in (*VECTORS, "rewards", "confidences")}
    is_one_episode = not endings or not (endings["terminated"] | endings["truncated"])[:-1].any()
    has_final = np.shape(seen := fields["observations"])[:1] == (steps + 1,) and steps
    if has_final and is_one_episode and "next_observations" not in fields:
        arrays |= {"observations": seen[:-1], "next_observations": seen[1:]}
    demos = Demonstrations(**arrays, **endings, **parts, format=format)
    if are_consecutive(demos, fields, options):
        return demos
    return dataclasses.replace(demos, consecutive=False)


def from_episodes(
    episodes: Sequence[Fields],
    format: str,
    options: ReadOptions,
    final_observation: bool | None = None,
) -> Demonstrations:
    """Demonstrations from whole episodes.

    Args:
        episodes: The arrays of each episode. A flag may be one value, that of the last step.
        format: The layout's name.
        options: The user's `--read` flags.
        final_observation: Whether T actions come with T + 1 observations or with T. The default
            is whichever most episodes have.
    """
    if not episodes:
        raise InputError("There are no episodes.")
    joined, parts = join_episodes(episodes)
    if final_observation is None:
        longer = sum(len(e["observations"]) > count_steps(e) for e in joined)
        final_observation = 2 * longer >= len(joined)
    counted = all(np.size(e.get("step_numbers", ())) == count_steps(e) for e in joined)
    pieces: list[dict[str, np.ndarray]] = []
    for number, episode in enumerate(joined):
        with naming_episode(number):
            steps = _episode_steps(episode, final_observation)
            if len(steps["observations"]):
                if counted:
                    steps["step_numbers"] = np.ravel(episode["step_numbers"])
                _check_alike(steps, pieces[0] if pieces else steps)
                pieces.append(steps)
    if not pieces:
        raise InputError("There are no steps.")
    fields = {name: np.concatenate([piece[name] for piece in pieces]) for name in pieces[0]}
    return dataclasses.replace(from_steps(fields, format, options), **parts)


def join_episodes(episodes: Sequence[Fields]) -> tuple[list[dict[str, Any]], dict[str, Any]]:
    """`join_fields` for each episode, with the parts in the order that the first gives them."""
    joined: list[dict[str, Any]] = []
    first: dict[str, Any] = {}
    for number, episode in enumerate(episodes):
        with naming_episode(number):
            fields, parts = join_fields(episode, like=first)
            count_steps(fields)  # Called for its error on ragged rows, which names the episode.
        joined.append(fields)
        first = first or parts
    return joined, first


@contextlib.contextmanager
def naming_episode(number: int) -> Iterator[None]:
    """Adds the episode's number to an `InputError`."""
    try:
        yield
    except InputError as error:
        raise InputError(f"Episode {number} (counting from 0): {error}") from None


def _episode_steps(episode: Fields, final_observation: bool) -> dict[str, np.ndarray]:
    length = count_steps(episode)
    if final_observation and not {"actions", "rewards"} & episode.keys():
        length -= 1
    position = np.arange(length)
    steps = {"episode_starts": position == 0}
    for name, values in episode.items():
        if name in FLAGS and np.ndim(values) == 0:
            values = (position == length - 1) & bool(values)
        if name not in ("episode_ids", "last_steps", *HINTS):
            steps[name] = flatten_rows(as_numbers(name, values))
    counted = "actions" if "actions" in steps else "steps"
    for name, array in steps.items():
        expected = length + (final_observation and name == "observations")
        if len(array) != expected:
            raise InputError(f"{length:,} {counted} need {expected:,} {name}, not {len(array):,}.")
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
