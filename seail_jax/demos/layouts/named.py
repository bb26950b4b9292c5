"""Named arrays: D4RL, imitation, stable-baselines, OpenAI baselines and hand-made files."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np

from seail_jax.config.reading import ReadOptions
from seail_jax.core.arrays import as_flags, as_numbers
from seail_jax.core.errors import InputError
from seail_jax.core.spec import EnvSpec
from seail_jax.demos.demonstrations import Demonstrations
from seail_jax.demos.layouts import axes, composite
from seail_jax.demos.layouts.assembly import Fields, from_episodes, from_steps
from seail_jax.demos.layouts.padding import without_blank_tail
from seail_jax.demos.layouts.stacked import from_stacked, unstack
from seail_jax.demos.native import read_native
from seail_jax.io.contents import check_headers, flatten_parts, read_arrays
from seail_jax.io.names import HINTS, by_field


def read_named(
    stored: Mapping[str, Any], options: ReadOptions, spec: EnvSpec | None
) -> Demonstrations:
    """Picks the layout by the names and shapes. Arrays that it does not use are never read."""
    if "format_version" in stored:
        return read_native(stored, options)
    if {"obs", "acts", "indices"} <= stored.keys():
        return _imitation(stored, options)
    fields = _read_fields(stored, options, spec)
    has_returns = "ep_rets" in stored
    leading = 2 if axes.shows_two_axes(fields, options) else 1
    fields, parts = composite.join_fields(fields, axes=leading)
    per_episode = "OpenAI baselines" if "acs" in stored else "named arrays"
    if {"episode_starts", "episode_returns"} <= stored.keys() and leading == 1:
        finished = int(np.prod(stored["episode_returns"].shape))
        demos = _stable_baselines(fields, finished, options)
    elif _is_ragged(fields["observations"]):
        demos = from_episodes(unstack(fields), per_episode, options)
    elif axes.has_two_axes(fields, options, spec, has_returns):
        demos = from_stacked(fields, per_episode, options, spec, has_returns)
    else:
        is_d4rl = {"observations", "actions", "terminals"} <= stored.keys()
        steps = without_blank_tail(fields, options)
        demos = from_steps(steps, "D4RL" if is_d4rl else "named arrays", options)
    return dataclasses.replace(demos, **parts)


def _read_fields(
    stored: Mapping[str, Any], options: ReadOptions, spec: EnvSpec | None
) -> dict[str, Any]:
    chosen = {
        name: item
        for name, item in composite.select_fields(stored, options, spec).items()
        if name not in HINTS or (item.dtype.kind in "iuf" and item.shape)
    }
    check_headers(flatten_parts(chosen).values(), options)
    fields = {name: composite.read_parts(item) for name, item in chosen.items()}
    if "last_steps" in fields and fields["last_steps"].ndim < np.ndim(fields.get("dones", 0)) > 1:
        del fields["last_steps"]  # A vector environment's flags after its last step.
    if isinstance(chosen["observations"], Mapping):
        return fields
    for name in fields.keys() & {*composite.OBSERVED, "actions"}:
        fields[name] = composite.collate(fields[name])
        if np.ndim(fields[name]) == 0 and not isinstance(fields[name], Mapping):
            raise InputError(f"{name} must have a row for each step, but is a single value.")
    return composite.choose_parts(fields, options, spec, all_by_default=True)


def _imitation(stored: Mapping[str, Any], options: ReadOptions) -> Demonstrations:
    """Episodes end to end, each with one more observation than it has actions."""
    named = {name: array for name, array in by_field(stored).items() if name not in HINTS}
    fields = read_arrays(named | {"indices": stored["indices"]}, options)
    cuts, terminal = as_numbers("indices", fields.pop("indices")), fields.pop("terminated", None)
    fields = {name: as_numbers(name, array) for name, array in fields.items()}
    steps, count = len(fields["actions"]), len(cuts) + 1
    if cuts.ndim != 1 or (cuts % 1).any() or (np.diff([0, *cuts, steps]) < 0).any():
        raise InputError(f"indices must be whole numbers that rise from 0 to at most {steps:,}.")
    if len(fields["observations"]) != steps + count:
        raise InputError(
            f"{steps:,} actions in {count:,} episodes need {steps + count:,} observations, not "
            f"{len(fields['observations']):,}. Each episode must include its final observation, "
            "and this layout does not show which episode is wrong."
        )
    cuts = cuts.astype(int)
    pieces: dict[str, Any] = {
        name: np.split(array, cuts + np.arange(1, count) if name == "observations" else cuts)
        for name, array in fields.items()
    }
    if terminal is not None:
        pieces["terminated"] = as_flags("terminal", terminal)
        if len(terminal) != count:
            raise InputError(f"There are {count:,} episodes but {len(terminal):,} terminal flags.")
    episodes = [{name: piece[i] for name, piece in pieces.items()} for i in range(count)]
    return from_episodes(episodes, "imitation npz", options, final_observation=True)


def _stable_baselines(fields: Fields, finished: int, options: ReadOptions) -> Demonstrations:
    demos = from_steps(fields, "stable-baselines", options)
    if demos.truncated is None or demos.truncated.sum() != finished + 1:
        return demos
    # A return is saved only when an episode ends, so the last episode is unfinished.
    return dataclasses.replace(demos, truncated=np.append(demos.truncated[:-1], False))


def _is_ragged(observations: np.ndarray) -> bool:
    """Whether this is an array of episodes, each an array of its own."""
    if observations.dtype != object or observations.ndim != 1 or len(observations) == 0:
        return False
    return np.ndim(observations[0]) > 1
