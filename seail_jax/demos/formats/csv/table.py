"""Reading the columns of a CSV file into arrays."""

import array
import csv
import math
import warnings
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

from seail_jax.core.errors import InputError, InputWarning
from seail_jax.demos.assembly import from_steps
from seail_jax.demos.demonstrations import Demonstrations
from seail_jax.demos.formats.csv.columns import find_columns
from seail_jax.demos.formats.csv.encoding import open_text
from seail_jax.demos.formats.csv.layout import Layout, find_layout, read_rows
from seail_jax.demos.formats.csv.numbers import find_decimal_mark, parse_cell, parse_plain
from seail_jax.demos.limits import check_size
from seail_jax.demos.names import REQUIRED, listing, normalize
from seail_jax.demos.options import ReadOptions

_COUNTERS = ("", "index", "step", "t", "time", "timestep", "unnamed_0")
_NO_LABEL = ("", "nan", "na", "n/a", "#n/a")


def read_csv(path: Path, options: ReadOptions) -> Demonstrations | np.ndarray:
    """Demonstrations, or a bare array if there is no header."""
    fields = read_columns(path, REQUIRED, options)
    return from_steps(fields, "CSV") if "actions" in fields else fields["observations"]


def read_columns(
    path: Path, required: Sequence[str], options: ReadOptions
) -> dict[str, np.ndarray]:
    """The arrays by field. Without a header, all columns go to the first `required` field."""
    check_size(path.stat().st_size, options)
    with open_text(path, options.encoding) as file:
        try:
            layout = find_layout(file, required)
            if layout.header is None:
                columns = {required[0]: list(range(layout.width))}
            else:
                columns = find_columns(layout.header)
                _mention_unused(path, layout.header, columns)
            numeric = [i for name in columns if name != "episode_ids" for i in columns[name]]
            cells = ((line, row[i]) for line, row in read_rows(file, layout) for i in numeric)
            mark = options.decimal or find_decimal_mark(cells, layout.delimiter)
            return _parse(read_rows(file, layout), layout, columns, mark)
        except csv.Error as error:
            raise InputError(f"This is not readable CSV ({error}). Is a quote open?") from error


def _mention_unused(path: Path, header: list[str], columns: dict[str, list[int]]) -> None:
    used = {position for positions in columns.values() for position in positions}
    unused = [c.strip() for i, c in enumerate(header) if i not in used]
    if unused := [name for name in unused if normalize(name) not in _COUNTERS]:
        message = f"{path}: These columns are not used: {listing(unused)}."
        warnings.warn(message, InputWarning, stacklevel=2)


def _parse(
    rows: Iterable[tuple[int, list[str]]], layout: Layout, columns: dict[str, list[int]], mark: str
) -> dict[str, np.ndarray]:
    values = {field: array.array("f") for field in columns}
    widths: dict[str, int] = {}
    episodes: dict[str, int] = {}
    for line, row in rows:
        for field, positions in columns.items():
            if field == "episode_ids":
                numbers = [_episode_number(row[positions[0]].strip(), episodes, line)]
            elif field == "confidences" and row[positions[0]].strip().casefold() in _NO_LABEL:
                numbers = [math.nan] * len(positions)
            else:
                plain = parse_plain([row[i] for i in positions], mark)
                numbers = plain or [x for i in positions for x in _cell(row, i, line, layout, mark)]
            if len(numbers) != widths.setdefault(field, len(numbers)) or not numbers:
                raise InputError(
                    f"Line {line} has {len(numbers)} values of {field}, "
                    f"where the first row has {widths[field]}."
                )
            values[field].extend(numbers)
    if not widths:
        raise InputError("There is a header, but no row below it.")
    return {f: np.frombuffer(values[f], np.float32).reshape(-1, widths[f]) for f in columns}


def _episode_number(label: str, known: dict[str, int], line: int) -> float:
    if not label:
        raise InputError(f"Line {line} does not say which episode it belongs to.")
    return known.setdefault(label, len(known))


def _cell(row: list[str], position: int, line: int, layout: Layout, mark: str) -> list[float]:
    try:
        return parse_cell(row[position], mark)
    except InputError as error:
        column = listing([layout.header[position].strip()]) if layout.header else position + 1
        raise InputError(f"Line {line}, column {column}: {error}") from error
