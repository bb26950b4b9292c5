"""The two layouts of the `imitation` library: an npz file and a folder of Arrow tables."""

import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from seail_jax.core.arrays import as_flags, as_numbers
from seail_jax.core.errors import InputError
from seail_jax.demos.assembly import Fields, from_episodes
from seail_jax.demos.demonstrations import Demonstrations
from seail_jax.demos.limits import Stored, check_size, read_arrays
from seail_jax.demos.names import by_field
from seail_jax.demos.options import ReadOptions


def read_imitation_arrays(stored: Mapping[str, Stored], options: ReadOptions) -> Demonstrations:
    """Episodes laid end to end, each with one more observation than it has actions."""
    fields = read_arrays(by_field(stored) | {"indices": stored["indices"]}, options)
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
    return from_episodes(episodes, "imitation npz", final_observation=True)


def read_imitation_folder(folder: Path, options: ReadOptions) -> Demonstrations:
    """A Hugging Face dataset, whose `state.json` lists its tables in order."""
    state = json.loads((folder / "state.json").read_bytes())
    files = [folder / Path(entry["filename"]).name for entry in state["_data_files"]]
    return read_imitation_tables(files, options)


def read_imitation_tables(files: Sequence[Path], options: ReadOptions) -> Demonstrations:
    """Arrow tables with a row for each episode."""
    import pyarrow as pa

    check_size(sum(file.stat().st_size for file in files), options)
    episodes: list[Fields] = []
    decoded = 0
    for file in files:
        with pa.memory_map(str(file)) as source:
            for batch in _batches(source):
                batch.validate(full=True)  # Damaged offsets would otherwise abort the process.
                decoded += batch.nbytes  # A compressed table states no size up front.
                check_size(decoded, options)
                columns = by_field(dict(zip(batch.schema.names, batch.columns, strict=True)))
                episodes += [
                    {name: _cell(name, column[row]) for name, column in columns.items()}
                    for row in range(len(batch))
                ]
    return from_episodes(episodes, "imitation Arrow", final_observation=True)


def _batches(source: Any) -> Any:
    import pyarrow as pa

    if source.read_at(6, 0) == b"ARROW1":
        reader = pa.ipc.open_file(source)
        return map(reader.get_batch, range(reader.num_record_batches))
    source.seek(0)
    return pa.ipc.open_stream(source)


def _cell(name: str, cell: Any) -> Any:
    """One episode's nested lists as an array, without a Python object for each number."""
    values = getattr(cell, "values", None)
    if values is None:
        return cell.as_py()
    shape = [len(values)]
    while hasattr(values, "value_lengths"):
        widths = np.unique(values.value_lengths())
        if len(widths) > 1:
            raise InputError(f"The rows of {name} differ in length.")
        shape.append(int(widths.max(initial=0)))
        values = values.flatten()
    return np.array(values.to_numpy(zero_copy_only=False)).reshape(shape)
