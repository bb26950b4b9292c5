"""Text files: JSON, BVH, or CSV as people and spreadsheets save it."""

import array
import csv
import dataclasses
import functools
import itertools
import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, TextIO

import charset_normalizer
import numpy as np

from seail_jax.config.reading import ReadOptions
from seail_jax.core.errors import InputError
from seail_jax.io.bvh import is_bvh, read_bvh
from seail_jax.io.contents import Contents, check_size
from seail_jax.io.csv_layout import SEPARATOR, CsvLayout, find_layout, read_rows
from seail_jax.io.names import listing
from seail_jax.io.numbers import find_decimal_mark, parse_cell, parse_plain

_HEAD = 4096
_UNICODE = ["utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32"]
_NUMBER = re.compile(r"[0-9][0-9.,;| \t\r\n]")
_COMMENT_LINES = re.compile(r"^[ \t]*(?://|#|```).*", re.MULTILINE)
_JSON_START = re.compile(r"""\s*(?:/\*|\{\s*["']|\[\s*[\[{])""")
_NO_VALUE = ("", "nan", "na", "n/a", "#n/a")
_ROWS_AT_ONCE = 1024


def read_text(path: Path, options: ReadOptions, delimiter: str | None = None) -> Contents:
    check_size(path.stat().st_size, options)
    # Digits are ASCII in every legacy code page. Its other bytes become U+FFFD, which is harmless
    # in a title and is refused in a number.
    with path.open(encoding=_encoding(path, options), errors="replace", newline="") as file:
        head = file.read(_HEAD)
        if sum(c < " " and not c.isspace() for c in head) > 1 + len(head) // 50:
            raise InputError(
                "The file is not npz, npy, HDF5, Arrow, Parquet, PyTorch's or a pickle, and not "
                "text either. If it is CSV in a rare encoding, pass --read.encoding."
            )
        if is_bvh(head := head.removeprefix("\ufeff")):
            file.seek(0)
            return read_bvh(file)
        try:
            if _JSON_START.match(_COMMENT_LINES.sub("", head)):
                return Contents("JSON", json.loads(_COMMENT_LINES.sub("", head + file.read())))
            return _read_csv(file, find_layout(file, delimiter), options.decimal)
        except json.JSONDecodeError as error:
            raise InputError(f"Line {error.lineno} is not valid JSON: {error.msg}.") from error
        except csv.Error as error:
            raise InputError(f"This is not readable CSV ({error}). Is a quote open?") from error


def _encoding(path: Path, options: ReadOptions) -> str:
    """A byte-order mark outranks --read.encoding, which outranks detection."""
    with path.open("rb") as file:
        head = file.read(_HEAD)
    found = charset_normalizer.from_bytes(head, cp_isolation=_UNICODE).best()
    if options.encoding and not (found and found.bom):
        return options.encoding
    guess = found.encoding if found else json.detect_encoding(head)
    # The library judges text as prose, and can miss UTF-16 that is all digits and symbols. Only
    # the right encoding gives numbers.
    candidates = ("utf-8-sig", guess, "utf-16-le", "utf-16-be")
    return max(candidates, key=lambda name: len(_NUMBER.findall(head.decode(name, "ignore"))))


def _read_csv(file: TextIO, layout: CsvLayout, decimal: str | None) -> Contents:
    """Each column under its name. A table without names is one matrix."""
    table = _CsvCells(file, layout, decimal)
    names = layout.header or list(map(str, range(layout.width)))
    columns = {name: CsvColumn(table, names.index(name)) for name in names if name}
    if list(columns) == list(map(str, range(len(columns)))):  # pandas numbers them so too.
        return Contents("CSV", np.column_stack(list(map(np.asarray, columns.values()))))
    return Contents("CSV", columns, is_table=True, header_is_comment=layout.is_comment)


class _CsvCells:
    """The text of all cells, in Arrow's lists since those are compact, and the line of each row."""

    def __init__(self, file: TextIO, layout: CsvLayout, decimal: str | None) -> None:
        import pyarrow as pa  # It is slow to import.
        import pyarrow.compute as pc

        self.layout, self._decimal, self.lines = layout, decimal, array.array("q")
        rows, chunks = read_rows(file, layout), []
        pool = pa.system_memory_pool()  # Arrow's own would keep as much again in reserve.
        while chunk := list(itertools.islice(rows, _ROWS_AT_ONCE)):
            self.lines.extend(line for line, _ in chunk)
            texts = pa.array([text for _, text in chunk], memory_pool=pool)
            chunks.append(pc.split_pattern(texts, SEPARATOR, memory_pool=pool))
        if not chunks:
            raise InputError("There is a header, but no row below it.")
        self._rows = pa.chunked_array(chunks)
        self.column = functools.partial(pc.list_element, self._rows, memory_pool=pool)

    @functools.cached_property
    def mark(self) -> str:
        """The decimal mark."""
        rows = zip(self.lines, self._rows, strict=True)
        cells = ((line, cell) for line, row in rows for cell in row.as_py())
        return self._decimal or find_decimal_mark(cells, self.layout.delimiter)


@dataclasses.dataclass(frozen=True)
class CsvColumn:
    """A column that is parsed only if it is used, so that others may hold notes or dates."""

    table: _CsvCells
    position: int

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return self.numbers()

    def numbers(self, may_lack: bool = False) -> np.ndarray:
        """`[rows]`, or `[rows, n]` for lists. If `may_lack`, a cell without a value is NaN."""
        header, mark = self.table.layout.header, self.table.mark
        name = listing([header[self.position]]) if header else self.position + 1
        if header and header.count(header[self.position]) > 1:
            raise InputError(f"The header has the column {name} twice.")
        if (plain := parse_plain(self.table.column(self.position), mark)) is not None:
            return plain
        values, width = array.array("d"), 0
        for line, cell in self._cells():
            try:
                row = (
                    [np.nan]
                    if may_lack and cell.casefold() in _NO_VALUE
                    else parse_cell(cell, mark)
                )
                if not row or len(row) != (width := width or len(row)):
                    raise InputError(f"It has {len(row)} values, where the first row has {width}.")
            except InputError as error:
                raise InputError(f"Line {line}, column {name}: {error}") from error
            values.extend(row)
        return np.array(values).reshape(-1, width) if width > 1 else np.array(values)

    def episode_labels(self) -> np.ndarray:
        """The cells as words, which may be any but none."""
        if blank := next((line for line, cell in self._cells() if not cell), None):
            raise InputError(f"Line {blank} does not say which episode it belongs to.")
        return np.array([cell for _, cell in self._cells()])

    def _cells(self) -> Iterator[tuple[int, str]]:
        cells = self.table.column(self.position).to_pylist()
        return zip(self.table.lines, map(str.strip, cells), strict=True)
