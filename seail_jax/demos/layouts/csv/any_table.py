"""A text table whose columns may have any names, or none."""

import csv
import dataclasses
import functools
import io
import itertools
import re
from pathlib import Path
from typing import Any, TextIO

import numpy as np

from seail_jax.config.reading import ReadOptions
from seail_jax.core.errors import InputError
from seail_jax.demos.layouts.csv.layout import TableLayout, read_rows
from seail_jax.demos.layouts.csv.numbers import find_decimal_mark, fitting_marks, parse_plain
from seail_jax.demos.layouts.csv.table import open_text, read_cell
from seail_jax.io.names import listing

_DELIMITERS = ";\t|, "  # The comma follows the others, since it may be their decimal mark.
_LINES_SEARCHED = 100
_UNIT = re.compile(r"[(\[].*[)\]]|-?|(?:[mcnuµ]?[sm]|sec|rad|deg|°)(?:/s)?", re.IGNORECASE)


@dataclasses.dataclass(frozen=True)
class _Table:
    layout: TableLayout
    rows: list[tuple[int, list[str]]]
    decimal: str | None

    @functools.cached_property
    def mark(self) -> str:
        cells = ((line, cell) for line, row in self.rows for cell in row)
        return self.decimal or find_decimal_mark(cells, self.layout.delimiter)


@dataclasses.dataclass(frozen=True)
class LazyColumn:
    """A column that is parsed only if it is used, so that others may hold notes or dates."""

    table: _Table
    position: int

    @property
    def cells(self) -> list[str]:
        return [row[self.position] for _, row in self.table.rows]

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        layout, mark = self.table.layout, self.table.mark
        if plain := parse_plain(self.cells, mark):
            return np.array(plain)
        values = [
            read_cell(row, self.position, line, layout, mark) for line, row in self.table.rows
        ]
        if len(set(map(len, values))) > 1:
            raise InputError(f"The lists in column {self.position + 1} differ in length.")
        return np.array(values)[:, 0] if len(values[0]) == 1 else np.array(values)


def read_text(path: Path, options: ReadOptions) -> str:
    with open_text(path, options) as file:
        return file.read().removeprefix("\ufeff")


def read_table(text: str, options: ReadOptions) -> dict[str, Any]:
    """Each column under its name. A table without a header is one matrix, under the name ""."""
    file = io.StringIO(text, newline="")
    try:
        layout = _find_layout(file)
        table = _Table(layout, list(read_rows(file, layout)), options.decimal)
    except csv.Error as error:
        raise InputError(f"This is not readable CSV ({error}). Is a quote open?") from error
    columns = [LazyColumn(table, position) for position in range(layout.width)]
    if layout.header is None:
        return {"": np.column_stack([np.asarray(column) for column in columns])}
    names = [" ".join(cell.split()) for cell in layout.header]
    if repeated := [name for name in names if name and names.count(name) > 1]:
        raise InputError(f"The header has the column {listing(repeated[:1])} twice.")
    return {name: column for name, column in zip(names, columns, strict=True) if name}


def _find_layout(file: TextIO) -> TableLayout:
    lines = [line.removeprefix("# ") for line in itertools.islice(file, _LINES_SEARCHED)]
    for delimiter, least in [*((delimiter, 2) for delimiter in _DELIMITERS), (",", 1)]:
        reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
        rows = [(reader.line_num, cells) for row in reader if (cells := _trimmed(row))]
        widths = [len(cells) for _, cells in rows if _is_data(cells)]
        # A title may hold numbers too, so most rows of data must agree on the width.
        if widths and (width := sorted(widths)[len(widths) // 2]) >= least:
            return _layout(rows, delimiter, width)
    raise InputError("The file has no rows of numbers.")


def _layout(rows: list[tuple[int, list[str]]], delimiter: str, width: int) -> TableLayout:
    """`rows` are those that are not blank, each with the line on which it ends."""
    first = next(i for i, (_, row) in enumerate(rows) if _is_data(row) and 2 * len(row) > width)
    if width > 2 and rows[first][1] == list(map(str, range(width))):
        return TableLayout(delimiter, rows[first][0], width, None)  # As pandas numbers its columns.
    if first == 0:
        return TableLayout(delimiter, 0, width, None)
    skip, header = rows[first - 1]
    if first > 1 and len(rows[first - 2][1]) >= width and all(map(_UNIT.fullmatch, header)):
        units = (unit.strip("()[]-") for unit in header)
        pairs = itertools.zip_longest(rows[first - 2][1], units)
        header = [f"{name} ({unit})" if unit else name or "" for name, unit in pairs]
    is_title = len(header) != width and (delimiter == " " or 2 * len(header) <= width)
    # A header of the wrong width keeps it, so that the first row is refused.
    return TableLayout(delimiter, skip, *((width, None) if is_title else (len(header), header)))


def _trimmed(row: list[str]) -> list[str]:
    cells = [cell.strip() for cell in row]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _is_data(cells: list[str]) -> bool:
    numbers = [bool(fitting_marks(cell) or re.match(r"\[\s*[-+.\d]", cell)) for cell in cells]
    return 2 * sum(numbers) > len(cells) or sum(numbers) > 2 or (numbers[0] and sum(numbers) > 1)
