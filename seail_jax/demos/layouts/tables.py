"""Parquet and Arrow tables, with a row for each step or for each episode."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from seail_jax.config.reading import ReadOptions
from seail_jax.core.errors import InputError
from seail_jax.core.spec import EnvSpec
from seail_jax.core.text import normalize
from seail_jax.demos.demonstrations import Demonstrations
from seail_jax.demos.layouts.assembly import Fields, from_episodes, from_steps, naming_episode
from seail_jax.demos.layouts.columns import (
    VECTORS,
    find_columns,
    header_fields,
    label,
    mention_unused,
    with_names,
    with_parts,
)
from seail_jax.demos.layouts.composite import OBSERVED, choose_keys
from seail_jax.demos.layouts.robot_logs import with_state_columns
from seail_jax.io import arrow
from seail_jax.io.limits import check_size
from seail_jax.io.names import FIELD_OF, missing_fields

Columns = Mapping[str, Sequence[str]]  # The names of each field's columns.

_ROWS_AT_ONCE = 4096


def read_parquet(
    files: Sequence[Path], options: ReadOptions, spec: EnvSpec | None
) -> Demonstrations:
    """Only the columns that are used are read, so a table may hold images beside them."""
    import pyarrow as pa
    import pyarrow.parquet as pq

    tables, size = [], 0
    columns: Columns = {}
    for file in files:
        _refuse_minari_episode(file)
        with pq.ParquetFile(file) as source:
            columns = columns or _choose_columns(source.schema_arrow, options, spec)
            used = [name for names in columns.values() for name in names]
            roots = [r for r in source.schema_arrow.names if any(_within(n, r) for n in used)]
            # Sizes come from the batches: reading them from a corrupt footer aborts the process.
            for batch in source.iter_batches(_ROWS_AT_ONCE, columns=roots, use_threads=False):
                size += batch.nbytes
                check_size(size, options)
                tables.append(_flattened(pa.Table.from_batches([batch])))
    return _from_tables(tables, columns, "Parquet", options)


def read_arrow(files: Sequence[Path], options: ReadOptions, spec: EnvSpec | None) -> Demonstrations:
    import pyarrow as pa

    check_size(sum(file.stat().st_size for file in files), options)
    tables, decoded = [], 0
    columns: Columns = {}
    for file in files:
        _refuse_minari_episode(file)
        with pa.OSFile(str(file)) as source:
            for batch in arrow.batches(source):
                batch.validate(full=True)  # Damaged offsets would otherwise abort the process.
                decoded += batch.nbytes  # A compressed table states no size up front.
                check_size(decoded, options)
                columns = columns or _choose_columns(batch.schema, options, spec)
                tables.append(_flattened(pa.Table.from_batches([batch])))
    return _from_tables(tables, columns, "Arrow", options)


def _refuse_minari_episode(file: Path) -> None:
    """Read without its dataset, such a table's last row of padding would pass for a step."""
    folder = file.absolute().parent
    if folder.name.isdigit() and all(
        (f / "metadata.json").is_file() for f in (folder, folder.parent)
    ):
        raise InputError(f"This is one episode of a Minari dataset. Pass {folder.parent}.")


def _within(name: str, root: str) -> bool:
    return name == root or name.startswith(f"{root}.")


def _flattened(table: Any) -> Any:
    """Each field of a struct as a column of its own, named `struct.field`."""
    import pyarrow as pa

    while any(map(pa.types.is_struct, table.schema.types)):
        table = table.flatten()
    return table


def _choose_columns(schema: Any, options: ReadOptions, spec: EnvSpec | None) -> Columns:
    import pyarrow as pa

    flat = _flattened(pa.Table.from_batches([], schema)).schema
    kinds = dict(zip(flat.names, flat.types, strict=True))
    # Images and text are skipped, unless they have a field's name and so deserve an error.
    header = [n for n in flat.names if arrow.holds_numbers(kinds[n]) or normalize(n) in FIELD_OF]
    header = [name for name in header if not name.startswith("observation.image")]
    if "observations" not in header_fields(header):
        options = with_state_columns(header, options, spec)
    positions = find_columns(header, options, spec)
    if "observations" not in positions:
        raise missing_fields(["observations"], "columns", flat.names)
    mention_unused(header, positions, options)
    columns = {field: [header[i] for i in found] for field, found in positions.items()}
    labels = [label(name) for name in columns["observations"]]
    has_vectors = any(arrow.nesting(kinds[name])[0] for name in columns["observations"])
    if all(labels) and has_vectors and not options.observation_columns:
        keys = choose_keys(labels, options, spec, ["state"] if "state" in labels else labels)
        for field in columns.keys() & OBSERVED:
            by_label = {label(name): name for name in columns[field]}
            columns[field] = [by_label[key] for key in keys if key in by_label]
    return {field: names for field, names in columns.items() if names}


def _from_tables(
    tables: Sequence[Any], columns: Columns, format: str, options: ReadOptions
) -> Demonstrations:
    import pyarrow as pa

    if not any(map(len, tables)):
        raise InputError("There are no steps.")
    used = list(dict.fromkeys(name for names in columns.values() for name in names))
    if lacking := [name for name in used if any(name not in t.column_names for t in tables)]:
        raise InputError(f"Only some of the tables have the column {lacking[0]!r}.")
    table = pa.concat_tables([t.select(used) for t in tables], promote_options="permissive")
    values = {name: arrow.plain(table[name]) for name in used}
    is_imitation = {"obs", "acts"} <= values.keys() and "infos" in tables[0].column_names
    if not _has_a_row_per_episode(values, columns, options, is_imitation):
        arrays = {name: arrow.to_array(name, column) for name, column in values.items()}
        return with_names(from_steps(_fields(arrays, columns), format, options), columns)
    episodes = []
    for row in range(len(table)):
        with naming_episode(row):
            cells = {name: _cell(name, column[row]) for name, column in values.items()}
            episodes.append(_fields(cells, columns))
    if {"obs", "acts"} <= values.keys() and (is_imitation or "terminal" in values):
        return from_episodes(episodes, f"imitation {format}", options, final_observation=True)
    return from_episodes(episodes, format, options)


def _has_a_row_per_episode(
    values: Mapping[str, Any], columns: Columns, options: ReadOptions, is_imitation: bool
) -> bool:
    if options.layout != "auto":
        return options.layout == "episodes"
    first = {field: values[names[0]] for field, names in columns.items()}
    depths = {field: arrow.nesting(column.type)[0] for field, column in first.items()}
    if 0 in (depths["observations"], depths.get("actions"), depths.get("rewards")):
        return False
    lengths = {f: np.asarray(first[f].value_lengths(), float) for f in depths if depths[f]}
    if is_imitation or lengths.get("rewards", np.zeros(1)).max() > 1:
        return True
    extra = lengths["observations"] - lengths.get("actions", lengths["observations"])
    varies = np.ptp(lengths["observations"]) > 0 and "actions" in lengths
    ids = first.get("episode_ids")
    repeats_ids = ids is not None and not depths["episode_ids"] and len(ids.unique()) < len(ids)
    is_nested = depths["observations"] > 1
    return bool((is_nested or varies) and np.isin(extra, (0, 1)).all() and not repeats_ids)


def _cell(name: str, cell: Any) -> Any:
    cell = getattr(cell, "value", cell) if hasattr(cell.type, "storage_type") else cell
    values = getattr(cell, "values", None)
    return np.asarray(cell.as_py()) if values is None else arrow.to_array(name, values)


def _fields(arrays: Mapping[str, np.ndarray], columns: Columns) -> Fields:
    return {
        field: with_parts({name: arrays[name] for name in names})
        if field in VECTORS
        else arrays[names[0]]
        for field, names in columns.items()
    }
