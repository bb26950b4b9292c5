"""Arrow's columns as NumPy arrays. pyarrow is imported late, because that is slow."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from seail_jax.core.errors import InputError


def batches(source: Any) -> Iterator[Any]:
    """The record batches of an open Arrow file or stream."""
    import pyarrow as pa

    if source.read_at(6, 0) == b"ARROW1":
        reader = pa.ipc.open_file(source)
        return map(reader.get_batch, range(reader.num_record_batches))
    source.seek(0)
    return iter(pa.ipc.open_stream(source))


def nesting(kind: Any) -> tuple[int, Any]:
    """How many lists deep a type is, and the type of the values inside."""
    import pyarrow as pa

    kind = getattr(kind, "storage_type", kind)
    if not pa.types.is_nested(kind) or not hasattr(kind, "value_type"):
        return 0, kind
    depth, inner = nesting(kind.value_type)
    return depth + 1, inner


def holds_numbers(kind: Any) -> bool:
    from pyarrow import types

    tests = (types.is_integer, types.is_floating, types.is_boolean, types.is_decimal)
    return any(test(nesting(kind)[1]) for test in tests)


def plain(column: Any) -> Any:
    """A column in one piece, and without the wrapper of an extension type."""
    column = column.combine_chunks() if hasattr(column, "chunks") else column
    return getattr(column, "storage", column)


def to_array(name: str, column: Any) -> np.ndarray:
    """Nested lists as one array, without a Python object for each number."""
    import pyarrow as pa

    values = plain(column)
    shape = [len(values)]
    for _ in range(nesting(values.type)[0]):
        if values.null_count:
            row = np.argmax(values.is_null()) // (len(values) // shape[0])
            raise InputError(f"{name} has no value in row {row} (counting from 0).")
        widths = np.unique(values.value_lengths())
        if len(widths) > 1:
            raise InputError(f"The rows of {name} differ in length.")
        shape.append(int(widths.max(initial=0)))
        values = plain(values.flatten())
    if pa.types.is_decimal(values.type) or (values.null_count and holds_numbers(values.type)):
        values = values.cast(pa.float64(), safe=False)  # What is missing becomes NaN.
    return np.array(values.to_numpy(zero_copy_only=False)).reshape(shape)
