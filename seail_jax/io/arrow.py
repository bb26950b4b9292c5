"""Parquet and Arrow tables as NumPy arrays. pyarrow is imported late, because that is slow."""

import dataclasses
import functools
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from seail_jax.config.reading import ReadOptions
from seail_jax.core.errors import InputError
from seail_jax.core.text import normalize
from seail_jax.io.contents import Contents, check_size
from seail_jax.io.detection import file_kind
from seail_jax.io.names import FIELD_OF

_ROWS_AT_ONCE = 4096


@dataclasses.dataclass(frozen=True)
class _ArrowColumn:
    """A column that is read only if it is used. `read` gives the tables that hold it."""

    name: str
    read: Callable[[str], list[Any]]

    @functools.cached_property
    def _values(self) -> np.ndarray:
        import pyarrow as pa

        if not any(tables := self.read(self.name)):
            raise InputError("The table has no rows, so there are no steps.")
        if any(self.name not in table.column_names for table in tables):
            raise InputError(f"Only some of the tables have the column {self.name!r}.")
        pieces = [table.select([self.name]) for table in tables]
        return to_array(self.name, pa.concat_tables(pieces, promote_options="permissive")[0])

    @property
    def shape(self) -> tuple[int, ...]:
        return self._values.shape

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return self._values


def read_tables(files: Sequence[Path], options: ReadOptions) -> Contents:
    """The columns of numbers in `files`, end to end. A struct's are named `struct.field`."""
    import pyarrow as pa
    import pyarrow.parquet as pq

    _refuse_minari_episode(files[0])
    size = 0

    def checked(batches: Iterable[Any]) -> Iterator[Any]:
        nonlocal size
        for batch in batches:
            batch.validate(full=True)  # Damaged offsets would otherwise abort the process.
            size += batch.nbytes  # A footer's sizes may be corrupt, or of compressed data.
            check_size(size, options)
            yield _flattened(pa.Table.from_batches([batch]))

    def read_column(name: str) -> list[Any]:
        if kind == "arrow":
            return whole
        columns = {"columns": [name], "use_threads": False}
        streams = (parquet(file).iter_batches(_ROWS_AT_ONCE, **columns) for file in files)
        return [table for stream in streams for table in checked(stream)]

    if (kind := file_kind(files[0])) == "parquet":
        parquet = functools.lru_cache(1)(pq.ParquetFile)  # Opening a wide table takes long.
        schema = _flattened(pa.Table.from_batches([], parquet(files[0]).schema_arrow)).schema
    else:
        check_size(sum(file.stat().st_size for file in files), options)
        whole = [table for file in files for table in checked(_arrow_batches(file))]
        schema = whole[0].schema if whole else []
    data = {
        field.name: _ArrowColumn(field.name, read_column) for field in schema if _is_data(field)
    }
    return Contents(kind.capitalize(), data, is_table=True)


def _refuse_minari_episode(file: Path) -> None:
    """Read without its dataset, such a table's last row of padding would pass for a step."""
    folder = file.absolute().parent
    has_metadata = all((each / "metadata.json").is_file() for each in (folder, folder.parent))
    if folder.name.isdigit() and has_metadata:
        raise InputError(f"This is one episode of a Minari dataset. Pass {folder.parent}.")


def _arrow_batches(file: Path) -> Iterator[Any]:
    import pyarrow as pa

    with pa.OSFile(str(file)) as source:
        if source.read_at(6, 0) == b"ARROW1":
            reader = pa.ipc.open_file(source)
            yield from map(reader.get_batch, range(reader.num_record_batches))
        else:
            source.seek(0)
            yield from pa.ipc.open_stream(source)


def _flattened(table: Any) -> Any:
    import pyarrow as pa

    while any(map(pa.types.is_struct, table.schema.types)):
        table = table.flatten()
    return table


def _is_data(field: Any) -> bool:
    """Images and text are skipped, unless they have a name that a reader looks for."""
    is_known = normalize(field.name) in (*FIELD_OF, "infos")
    return is_known or (
        _holds_numbers(field.type) and not field.name.startswith("observation.image")
    )


def _is_list(kind: Any) -> bool:
    from pyarrow import types

    return types.is_nested(kind) and hasattr(kind, "value_type")


def _holds_numbers(kind: Any) -> bool:
    from pyarrow import types

    if _is_list(kind := getattr(kind, "storage_type", kind)):
        return _holds_numbers(kind.value_type)
    tests = (types.is_integer, types.is_floating, types.is_boolean, types.is_decimal)
    return any(test(kind) for test in tests)


def plain(column: Any) -> Any:
    """A column in one piece, and without the wrapper of an extension type."""
    column = column.combine_chunks() if hasattr(column, "chunks") else column
    return getattr(column, "storage", column)


def to_array(name: str, column: Any) -> np.ndarray:
    """Nested lists as one array, or as an array of arrays if they differ in length."""
    import pyarrow as pa

    values = plain(column)
    if not _is_list(values.type):
        if pa.types.is_decimal(values.type) or (values.null_count and _holds_numbers(values.type)):
            values = values.cast(pa.float64(), safe=False)  # What is missing becomes NaN.
        return np.array(values.to_numpy(zero_copy_only=False))
    if values.null_count:
        row = np.argmax(values.is_null())
        raise InputError(f"{name} has no value in row {row} (counting from 0).")
    lengths = np.asarray(values.value_lengths())
    inner = to_array(f"The flattened {name}", values.flatten())
    if len(np.unique(lengths)) > 1:
        return np.fromiter(np.split(inner, np.cumsum(lengths)[:-1]), object)
    return inner.reshape(len(values), lengths.max(initial=0), *inner.shape[1:])
