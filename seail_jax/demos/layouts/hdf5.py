"""HDF5 files: flat as D4RL's, or with a group for each episode as robomimic's and Minari's."""

import dataclasses
import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from seail_jax.config.reading import ReadOptions
from seail_jax.core.errors import InputError
from seail_jax.core.spec import EnvSpec
from seail_jax.demos.demonstrations import Demonstrations
from seail_jax.demos.layouts.assembly import Fields, from_episodes, naming_episode
from seail_jax.demos.layouts.composite import OBSERVED, choose_parts, flatten_parts, read_parts
from seail_jax.demos.layouts.named import read_named
from seail_jax.io.limits import check_headers
from seail_jax.io.names import HINTS, by_field, listing


def read_hdf5(path: Path, options: ReadOptions, spec: EnvSpec | None) -> Demonstrations:
    with h5py.File(path, "r") as file:
        data = file.get("data")
        if isinstance(data, h5py.Group) and (groups := _numbered(data, "demo")):
            episodes = _read_episodes(groups, options, spec)
            demos = from_episodes(episodes, "robomimic", options, final_observation=False)
            env_id = json.loads(data.attrs.get("env_args", "{}")).get("env_name")
            return dataclasses.replace(demos, env_id=env_id)
        if groups := _numbered(file, "episode"):  # Minari's file, without its folder.
            episodes = _read_episodes(groups, options, spec)
            return from_episodes(episodes, "Minari hdf5", options, final_observation=True)
        return read_named(dict(_datasets(file)), options, spec)


def check_hdf5_size(path: Path, options: ReadOptions) -> None:
    """Checks the headers of all the arrays in a file that another library will read whole."""
    with h5py.File(path, "r") as file:
        check_headers((dataset for _, dataset in _datasets(file)), options)


def _datasets(group: h5py.Group) -> Iterator[tuple[str, h5py.Dataset]]:
    names: list[str] = []
    group.visit(names.append)  # `visit` follows no links to other files.
    return ((name, item) for name in names if isinstance(item := group[name], h5py.Dataset))


def _numbered(parent: h5py.Group, prefix: str) -> list[h5py.Group]:
    """The groups `prefix_0`, `prefix_1`, ... by number. HDF5 itself puts 10 before 2."""
    names = [name for name in parent if re.fullmatch(rf"{prefix}_[0-9]+", name)]
    names.sort(key=lambda name: int(name.rpartition("_")[2]))
    return [item for name in names if isinstance(item := parent[name], h5py.Group)]


def _read_episodes(
    groups: list[h5py.Group], options: ReadOptions, spec: EnvSpec | None
) -> list[Fields]:
    stored = []
    for number, group in enumerate(groups):
        with naming_episode(number):
            fields = {n: _parts(n, item) for n, item in by_field(group).items() if n not in HINTS}
            if _needs_simulator_states(group, options, spec):
                fields["observations"] = group["states"]
                fields.pop("next_observations", None)
            stored.append(choose_parts(fields, options, spec, all_by_default=False))
    check_headers((part for e in stored for part in flatten_parts(e).values()), options)
    episodes = [{name: read_parts(item) for name, item in episode.items()} for episode in stored]
    _keep_true_endings([episode for episode in episodes if np.size(episode.get("dones", ()))])
    return list(episodes)


def _needs_simulator_states(group: h5py.Group, options: ReadOptions, spec: EnvSpec | None) -> bool:
    """robomimic's `states` are the time, `qpos` and `qvel`, which is what a robot observes."""
    if spec is None or spec.robot is None or options.observation_keys:
        return False
    states, parts = group.get("states"), group.get("obs")
    fits = getattr(states, "shape", ())[1:] == (1 + len(spec.robot.coordinates),)
    return fits and isinstance(parts, h5py.Group) and len(parts) > 1


def _keep_true_endings(episodes: list[dict[str, Any]]) -> None:
    """Reduces each episode's `dones` to whether it is known to have terminated.

    robomimic sets `dones` on every step after a success, on every episode's last step, or on both.
    Where all episodes end with it set, only an earlier step shows a success.
    """
    marks_every_end = all(episode["dones"].flat[-1] for episode in episodes)
    for episode in episodes:
        dones = np.ravel(episode["dones"])
        episode["dones"] = (len(dones) > 1 and dones[-2]) if marks_every_end else dones[-1]


def _parts(name: str, item: Any) -> h5py.Dataset | dict[str, h5py.Dataset]:
    """The datasets that make up one field."""
    if isinstance(item, h5py.Dataset):
        return item
    parts = dict(_datasets(item))
    if name not in OBSERVED:
        raise InputError(f"{name} must be one array, not a group of {listing(parts)}.")
    return parts
