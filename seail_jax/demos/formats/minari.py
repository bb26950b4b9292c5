"""Minari datasets in any of its storages, read by the `minari` library."""

import dataclasses
import json
import math
import os
import re
from pathlib import Path
from typing import Any

from seail_jax.core.errors import InputError
from seail_jax.demos.assembly import Fields, from_episodes, naming_episode
from seail_jax.demos.demonstrations import Demonstrations
from seail_jax.demos.formats.composite import choose_parts, join_parts
from seail_jax.demos.limits import check_size
from seail_jax.demos.options import ReadOptions


def find_minari_data(path: Path) -> Path | None:
    """The folder with `metadata.json`, if `path` is that folder, its parent or a local id."""
    if not path.exists() and re.fullmatch(r"([-\w]+/)*[-\w]+-v\d+", path.as_posix()):
        # Minari's own look-up would create this folder, and needs Minari installed.
        root = Path(os.environ.get("MINARI_DATASETS_PATH", "~/.minari/datasets")).expanduser()
        if not (root / path).is_dir():
            raise InputError(
                f"No such file or folder, and no Minari dataset of this id in {root}. "
                f"`minari download {path.as_posix()}` fetches a published one."
            )
        path = root / path
    return next((f for f in (path / "data", path) if (f / "metadata.json").is_file()), None)


def read_minari(data: Path, options: ReadOptions) -> Demonstrations:
    metadata = json.loads((data / "metadata.json").read_bytes())
    # Without the spaces, Minari would import and run the environment that the file names.
    for key in ("data_format", "total_steps", "observation_space", "action_space"):
        if key not in metadata:
            raise InputError(f"metadata.json has no {key!r}, which a Minari dataset needs.")
    try:
        from minari.dataset.minari_storage import MinariStorage

        storage = MinariStorage.read(data.absolute())
    except ImportError as error:
        raise InputError(
            f"Reading Minari datasets needs {error.name or 'more packages'}. "
            "Add the `minari` extra."
        ) from error
    _check_size(storage, options)
    numbers = range(storage.total_episodes)
    stored = zip(storage.get_episodes(numbers), storage.get_episode_metadata(numbers), strict=True)
    episodes = []
    for number, (episode, episode_metadata) in enumerate(stored):
        with naming_episode(number):
            episodes.append(_fields(episode, options))
            _check_length(episodes[-1], episode_metadata)
    demos = from_episodes(episodes, f"Minari {storage.FORMAT}", final_observation=True)
    env_id = json.loads(metadata.get("env_spec") or "{}").get("id")
    return dataclasses.replace(demos, env_id=env_id)


def _check_size(storage: Any, options: ReadOptions) -> None:
    width = _width(storage.observation_space) + _width(storage.action_space)
    check_size(4 * width * int(storage.total_steps), options)
    # Minari reads `infos` too, which the metadata does not describe.
    check_size(sum(file.stat().st_size for file in storage.data_path.rglob("*")), options)
    if storage.FORMAT == "hdf5":
        from seail_jax.demos.formats.hdf5 import check_hdf5_size

        check_hdf5_size(storage.data_path / "main_data.hdf5", options)


def _width(space: Any) -> int:
    if (parts := getattr(space, "spaces", None)) is None:
        return math.prod(space.shape or ())
    return sum(map(_width, parts.values() if isinstance(parts, dict) else parts))


def _fields(episode: Fields, options: ReadOptions) -> Fields:
    observations = episode["observations"]
    if options.observation_keys and isinstance(observations, dict):
        observations = choose_parts(observations, options.observation_keys)
    return {
        "observations": join_parts("observations", observations),
        "actions": join_parts("actions", episode["actions"]),
        "rewards": episode["rewards"],
        "terminated": episode["terminations"],
        "truncated": episode["truncations"],
    }


def _check_length(episode: Fields, metadata: Fields) -> None:
    """Arrow storage takes the last row for padding, even where the final observation is missing."""
    listed, found = metadata.get("total_steps"), len(episode["actions"])
    if listed not in (None, found):
        raise InputError(
            f"Its metadata lists {listed} steps, but it holds {found}. "
            "Is its final observation missing?"
        )
