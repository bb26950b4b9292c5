"""Named arrays, flat or in a group for each episode, as libraries and people save them."""

import dataclasses
import json
from collections.abc import Mapping
from typing import Any

import numpy as np

from seail_jax.config.reading import ReadOptions
from seail_jax.core.arrays import as_flags, as_numbers
from seail_jax.core.errors import InputError
from seail_jax.demos.demonstrations import Demonstrations
from seail_jax.demos.layouts import axes
from seail_jax.demos.layouts.assembly import from_episodes, from_steps, naming_episode
from seail_jax.demos.layouts.fields import (
    VECTORS,
    Fields,
    LayoutOptions,
    find_fields,
    join_fields,
    read_fields,
)
from seail_jax.demos.layouts.stacked import from_stacked, unstack, without_blank_tail
from seail_jax.demos.native import read_native
from seail_jax.io.contents import Contents, read_arrays
from seail_jax.io.names import HINTS, by_field, listing


def read_named(stored: Mapping[str, Any], options: LayoutOptions) -> Demonstrations:
    """Picks the layout by the names and shapes. Arrays that it does not use are never read."""
    if "format_version" in stored:
        return read_native(stored, options)
    if {"obs", "acts", "indices"} <= stored.keys():
        return _imitation(stored, options)
    (fields,) = read_fields([find_fields(stored, options)], options)
    for name in VECTORS:
        if getattr(fields.get(name), "ndim", None) == 0:
            raise InputError(f"{name} must have a row for each step, but is a single value.")
    if "last_steps" in fields and fields["last_steps"].ndim < np.ndim(fields.get("dones", 0)) > 1:
        del fields["last_steps"]  # A vector environment's flags after its last step.
    has_returns = "ep_rets" in stored
    leading = 2 if axes.shows_two_axes(fields, options) else 1
    fields, parts = join_fields(fields, axes=leading)
    per_episode = "OpenAI baselines" if "acs" in stored else "named arrays"
    if {"episode_starts", "episode_returns"} <= stored.keys() and leading == 1:
        finished = int(np.prod(stored["episode_returns"].shape))
        demos = _stable_baselines(fields, finished, options)
    elif _is_ragged(fields["observations"]):
        demos = from_episodes(unstack(fields), per_episode, options)
    elif axes.has_two_axes(fields, options, has_returns):
        demos = from_stacked(fields, per_episode, options, has_returns)
    else:
        is_d4rl = {"observations", "actions", "terminals"} <= stored.keys()
        steps = without_blank_tail(fields, options)
        demos = from_steps(steps, "D4RL" if is_d4rl else "named arrays", options)
    return dataclasses.replace(demos, **parts)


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


def from_groups(
    groups: Mapping[str, Fields], contents: Contents, options: LayoutOptions
) -> Demonstrations:
    # Only Minari's own folder gives the parts of an observation in the order of its space.
    is_ordered = contents.container.startswith("Minari")
    stored = []
    for number, arrays in enumerate(groups.values()):
        with naming_episode(number):
            fields = find_fields(_nested(arrays, options), options, is_ordered)
        stored.append({name: item for name, item in fields.items() if name not in HINTS})
    episodes = read_fields(stored, options)
    _keep_true_endings([episode for episode in episodes if np.size(episode.get("dones", ()))])
    if "demo_" in next(iter(groups)):
        demos = from_episodes(episodes, "robomimic", options, final_observation=False)
        env_id = json.loads(contents.attributes.get("data/env_args", "{}")).get("env_name")
    else:
        format = contents.container if is_ordered else f"Minari {contents.container.lower()}"
        demos = from_episodes(episodes, format, options, final_observation=True)
        env_id = contents.attributes.get("env_id") if is_ordered else None
    return dataclasses.replace(demos, env_id=env_id)


def _nested(arrays: Mapping[str, Any], options: LayoutOptions) -> dict[str, Any]:
    """One episode's arrays, with a dict of parts for each group."""
    named: dict[str, Any] = {}
    for path, array in arrays.items():
        name, _, part = path.partition("/")
        named[name] = named.get(name, {}) | {part: array} if part else array
    for name, item in by_field(named, required=()).items():
        if isinstance(item, dict) and name not in (*VECTORS, *HINTS):
            raise InputError(f"{name} must be one array, not a group of {listing(item)}.")
    if options.spec is None or options.spec.robot is None or options.observation_keys:
        return named
    # robomimic's `states` are the time, `qpos` and `qvel`, which is what a robot observes.
    width = 1 + len(options.spec.robot.coordinates)
    fits = getattr(named.get("states"), "shape", ())[1:] == (width,)
    if fits and isinstance(parts := named.get("obs"), dict) and len(parts) > 1:
        return {name: item for name, item in named.items() if name not in ("obs", "next_obs")}
    return named


def _keep_true_endings(episodes: list[dict[str, Any]]) -> None:
    """Reduces each episode's `dones` to whether it is known to have terminated.

    robomimic sets `dones` on every step after a success, on every episode's last step, or on both.
    Where all episodes end with it set, only an earlier step shows a success.
    """
    marks_every_end = all(episode["dones"].flat[-1] for episode in episodes)
    for episode in episodes:
        dones = np.ravel(episode["dones"])
        episode["dones"] = (len(dones) > 1 and dones[-2]) if marks_every_end else dones[-1]
