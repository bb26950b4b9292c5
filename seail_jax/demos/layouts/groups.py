"""A group of arrays for each episode, as robomimic and Minari save them."""

import dataclasses
import json
from collections.abc import Mapping
from typing import Any

import numpy as np

from seail_jax.config.reading import ReadOptions
from seail_jax.core.errors import InputError
from seail_jax.core.spec import EnvSpec
from seail_jax.demos.demonstrations import Demonstrations
from seail_jax.demos.layouts.assembly import Fields, from_episodes, naming_episode
from seail_jax.demos.layouts.composite import OBSERVED, choose_parts, read_parts
from seail_jax.io.contents import Contents, check_headers, flatten_parts
from seail_jax.io.names import HINTS, by_field, listing


def from_groups(
    groups: Mapping[str, Fields], contents: Contents, options: ReadOptions, spec: EnvSpec | None
) -> Demonstrations:
    # Only Minari's own folder gives the parts of an observation in the order of its space.
    is_ordered = contents.container.startswith("Minari")
    stored = []
    for number, arrays in enumerate(groups.values()):
        with naming_episode(number):
            stored.append(choose_parts(_fields(arrays, options, spec), options, spec, is_ordered))
    check_headers((part for e in stored for part in flatten_parts(e).values()), options)
    episodes = [{name: read_parts(item) for name, item in episode.items()} for episode in stored]
    _keep_true_endings([episode for episode in episodes if np.size(episode.get("dones", ()))])
    if "demo_" in next(iter(groups)):
        demos = from_episodes(episodes, "robomimic", options, final_observation=False)
        env_id = json.loads(contents.attributes.get("data/env_args", "{}")).get("env_name")
    else:
        format = contents.container if is_ordered else f"Minari {contents.container.lower()}"
        demos = from_episodes(episodes, format, options, final_observation=True)
        env_id = contents.attributes.get("env_id") if is_ordered else None
    return dataclasses.replace(demos, env_id=env_id)


def _fields(arrays: Fields, options: ReadOptions, spec: EnvSpec | None) -> dict[str, Any]:
    """One episode's array for each field, or the dict of its parts."""
    named: dict[str, Any] = {}
    for path, array in arrays.items():
        name, _, part = path.partition("/")
        named[name] = named.get(name, {}) | {part: array} if part else array
    fields = {name: item for name, item in by_field(named).items() if name not in HINTS}
    for name, item in fields.items():
        if isinstance(item, dict) and name not in (*OBSERVED, "actions"):
            raise InputError(f"{name} must be one array, not a group of {listing(item)}.")
    if spec is None or spec.robot is None or options.observation_keys:
        return fields
    # robomimic's `states` are the time, `qpos` and `qvel`, which is what a robot observes.
    fits = getattr(named.get("states"), "shape", ())[1:] == (1 + len(spec.robot.coordinates),)
    if fits and isinstance(parts := named.get("obs"), dict) and len(parts) > 1:
        fields["observations"] = named["states"]
        fields.pop("next_observations", None)
    return fields


def _keep_true_endings(episodes: list[dict[str, Any]]) -> None:
    """Reduces each episode's `dones` to whether it is known to have terminated.

    robomimic sets `dones` on every step after a success, on every episode's last step, or on both.
    Where all episodes end with it set, only an earlier step shows a success.
    """
    marks_every_end = all(episode["dones"].flat[-1] for episode in episodes)
    for episode in episodes:
        dones = np.ravel(episode["dones"])
        episode["dones"] = (len(dones) > 1 and dones[-2]) if marks_every_end else dones[-1]
