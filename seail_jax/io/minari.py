"""Minari datasets in any of its storages, opened by the `minari` library."""

import contextlib
import io
import json
import math
import os
import re
from pathlib import Path
from typing import Any

import numpy as np

from seail_jax.config.reading import ReadOptions
from seail_jax.core.errors import InputError
from seail_jax.io import arrow, stores
from seail_jax.io.contents import Contents, check_headers, check_size, flatten_parts
from seail_jax.io.notices import notify

_ARRAYS = ["observations", "actions", "rewards", "terminations", "truncations"]
_BATCH_ROWS = 32_768


def find_data(path: Path) -> Path | None:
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
    return next(filter(_is_minari_data, (path / "data", path)), None)


def _is_minari_data(folder: Path) -> bool:
    """Whether this is Minari's folder. A folder of episodes may have a `metadata.json` too."""
    if not (metadata := folder / "metadata.json").is_file():
        return False
    has_storage = (folder / "main_data.hdf5").exists() or (folder / "0/metadata.json").exists()
    return has_storage or b'"data_format"' in metadata.read_bytes()


def read_minari(path: Path, options: ReadOptions) -> Contents:
    """The arrays of all episodes, named as in its HDF5 files: `episode_0/observations/part`."""
    data = find_data(path) or path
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
    if storage.FORMAT == "hdf5":
        read = storage.get_episodes(numbers)
    else:
        read = (_read_table(storage, number) for number in numbers)
    stored = zip(read, storage.get_episode_metadata(numbers), strict=True)
    arrays: dict[str, Any] = {}
    for number, (episode, episode_metadata) in enumerate(stored):
        # Without its final observation, the last real row of a table would pass for padding.
        listed, found = episode_metadata.get("total_steps"), len(episode["rewards"])
        if listed not in (None, found):
            raise InputError(
                f"Episode {number} (counting from 0): Its metadata lists {listed} steps, but it "
                f"holds {found}. Is its final observation missing?"
            )
        arrays |= flatten_parts({name: episode[name] for name in _ARRAYS}, f"episode_{number}/")
    env_id = json.loads(metadata.get("env_spec") or "{}").get("id")
    return Contents(f"Minari {storage.FORMAT}", arrays, {"env_id": env_id})


def _check_size(storage: Any, options: ReadOptions) -> None:
    width = _width(storage.observation_space) + _width(storage.action_space)
    check_size(4 * width * int(storage.total_steps), options)
    # Minari reads `infos` too, which the metadata does not describe.
    check_size(sum(file.stat().st_size for file in storage.data_path.rglob("*")), options)
    if storage.FORMAT == "hdf5":
        with contextlib.ExitStack() as stack:
            file = stores.read_hdf5(storage.data_path / "main_data.hdf5", stack)
            check_headers(file.data.values(), options)


def _width(space: Any) -> int:
    if (parts := getattr(space, "spaces", None)) is None:
        return math.prod(space.shape or ())
    return sum(map(_width, parts.values() if isinstance(parts, dict) else parts))


def _read_table(storage: Any, number: int) -> dict[str, Any]:
    """Reads one episode. Minari's own reader mistakes each batch of 32,768 rows for an episode."""
    import pyarrow.dataset

    dataset = pyarrow.dataset.dataset(
        storage.data_path / str(number),
        format=storage.FORMAT,
        ignore_prefixes=["_", ".", "metadata.json"],
    )
    table = dataset.to_table(columns=_ARRAYS, use_threads=False)
    table.validate(full=True)
    table = pyarrow.Table.from_batches(_in_order(table.to_batches()), table.schema)
    steps = table.slice(0, max(len(table) - 1, 0))  # All but the observations end in padding.
    return {
        "observations": _decode("observations", table["observations"], storage.observation_space),
        "actions": _decode("actions", steps["actions"], storage.action_space),
        **{name: arrow.to_array(name, steps[name]) for name in _ARRAYS[2:]},
    }


def _in_order(batches: list[Any]) -> list[Any]:
    """Moves an episode's last batch to the end. Minari's threads write them in any order."""
    if len(batches) < 2 or sum(len(batch) != _BATCH_ROWS for batch in batches) > 1:
        return batches
    if len(batches) > 2:
        notify(
            f"Minari stores a long episode in blocks of {_BATCH_ROWS:,} steps whose order it does "
            "not record. Pairs and returns are right. Next observations at the joins may not be."
        )

    def is_last(batch: Any) -> bool:
        flags = (batch[name][-2:].to_pylist() for name in ("terminations", "truncations"))
        return len(batch) < _BATCH_ROWS or [True, False] in flags

    return sorted(batches, key=is_last)


def _decode(name: str, column: Any, space: Any) -> Any:
    column = arrow.plain(column)
    if (parts := getattr(space, "spaces", None)) is not None:
        items = parts.items() if isinstance(parts, dict) else enumerate(parts)
        return {key: _decode(name, column.field(str(key)), part) for key, part in items}
    if column.type == "binary":
        from PIL import Image

        return np.array([Image.open(io.BytesIO(frame)) for frame in column.to_pylist()])
    return arrow.to_array(name, column)
