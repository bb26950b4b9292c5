"""Finds the table in a text file: its header among titles and units, and its rows."""

import csv
import itertools
import re
import statistics
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple, TextIO

from seail_jax.core.errors import InputError
from seail_jax.io.names import FIELD_OF, UNIT
from seail_jax.io.numbers import is_value

SEPARATOR = "\x1f"  # ASCII's own, which no cell holds.

_DELIMITERS = ";\t|, "  # The comma follows the others, since it may be their decimal mark.
_ROWS_SEARCHED = 110  # Up to 99 may be titles, and the last few show what a row of data is like.
_ROWS_SAMPLED = 3
_SUMMARIES = ("total", "sum", "mean", "average")
_PROSE = frozenset(("and", "or", "of", "the", "for", "from", "with"))  # No column is named so.


class CsvLayout(NamedTuple):
    """Where a table is. `header` is None for bare numbers, and `skip` lines precede the rows."""

    delimiter: str
    skip: int
    width: int
    header: list[str] | None
    is_comment: bool = False


class _Row(NamedTuple):
    """A row that ends on `line`, without its blank tail."""

    line: int
    cells: list[str]
    is_comment: bool

    @property
    def values(self) -> int:
        return 0 if self.is_comment else sum(map(is_value, self.cells))


def find_layout(file: TextIO, delimiter: str | None = None) -> CsvLayout:
    """The header is the last row above the numbers that is neither a title nor their units."""
    readings = {each: _first_rows(file, each) for each in delimiter or _DELIMITERS}
    delimiter, rows = max(readings.items(), key=lambda reading: _fit(reading[1]))
    if not rows:
        raise InputError("The file is empty.")
    # A title may hold numbers too, and a row may be damaged, so several rows give the width.
    sample = list(itertools.islice((row for row in reversed(rows) if row.values), _ROWS_SAMPLED))
    if not sample:
        raise InputError("The file has no rows of numbers.")
    width = statistics.mode(len(row.cells) for row in sample)
    values = max(row.values for row in sample if len(row.cells) == width)

    def is_above_data(row: _Row) -> bool:
        is_alike = row.values >= values and (delimiter != " " or len(row.cells) <= width)
        is_mostly_values = 2 * row.values > max(len(row.cells), values)
        return row.is_comment or not (is_value(row.cells[0]) or is_alike or is_mostly_values)

    above = list(itertools.takewhile(is_above_data, rows))
    return _under(above, rows[len(above)], width, delimiter)


def _under(above: list[_Row], first: _Row, width: int, delimiter: str) -> CsvLayout:
    """The table whose `first` row of data has the rows `above` it."""
    named = [row for row in above if not (row.is_comment or _is_title(row.cells, width, delimiter))]
    if headers := [row for row in named if not row.values] or named:
        names, upper = _tidy(headers[-1].cells), _tidy(headers[-2].cells) if headers[1:] else []
        if len(upper) >= max(width, len(names)) and _are_units(names):
            pairs = itertools.zip_longest(upper, (unit.strip("()[]-") for unit in names))
            names = [f"{name} ({unit})" if name and unit else name for name, unit in pairs]
        # A header of the wrong width keeps it, so that the first row is refused.
        return CsvLayout(delimiter, headers[-1].line, len(names), names)
    if above and above[-1].is_comment and len(above[-1].cells) == width:  # From `numpy.savetxt`.
        return CsvLayout(delimiter, above[-1].line, width, _tidy(above[-1].cells), is_comment=True)
    if width > 2 and first.cells == list(map(str, range(width))):  # pandas numbers its columns.
        return CsvLayout(delimiter, first.line, width, None)
    return CsvLayout(delimiter, above[-1].line if above else 0, width, None)


def _fit(rows: list[_Row]) -> tuple[bool, list[float], bool]:
    """How well a delimiter suits: whether a header is as wide as the rows, and they are numbers.

    `csv.Sniffer` and CleverCSV know nothing of numbers, so titles and decimal commas mislead them.
    """
    plain = [row for row in rows if not row.is_comment]
    sample = plain[: -_ROWS_SAMPLED - 1 : -1]
    shares = [row.values / len(row.cells) for row in sample]
    width = statistics.mode([len(row.cells) for row in sample if row.values] or [0])
    widths = {width, width + (width > 1)}  # The last column may be blank.
    above = itertools.takewhile(lambda row: not is_value(row.cells[0]), plain[:-1])
    names = (row.cells for row in above if len(row.cells) in widths and not row.values)
    is_named = any(cells[1:] or cells[0].count(" ") < 2 for cells in names)
    return is_named, shares, width > 1


def _lines(file: TextIO) -> Iterator[str]:
    file.seek(0)
    return itertools.chain([file.readline().removeprefix("\ufeff")], file)


def _reader(lines: Iterable[str], delimiter: str, strict: bool = False) -> Any:
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)


def _first_rows(file: TextIO, delimiter: str) -> list[_Row]:
    lines, line, rows = _lines(file), 0, []
    for _ in range(_ROWS_SEARCHED):
        lines, ahead = itertools.tee(lines)
        reader = _reader(ahead, delimiter, strict=True)
        try:  # A quoted name may hold line breaks, but a title may open a quote that never closes.
            next(reader, None)
            count = reader.line_num
        except csv.Error:
            count = 1
        text, line = "".join(itertools.islice(lines, count)), line + count
        bare = re.sub(r"^\s*# ", "", text)
        if cells := _trimmed([cell.strip() for cell in next(_reader([bare], delimiter), [])], 0):
            rows.append(_Row(line, cells, bare != text or text.startswith("```")))
    return rows


def _is_title(cells: list[str], width: int, delimiter: str) -> bool:
    """Whether a row is free text, and not a header with a few names too many or too few."""
    if delimiter == " ":
        words = {cell.casefold() for cell in cells}
        may_head = any("_" in word or word in FIELD_OF for word in words) or _are_units(cells)
        return bool(words & _PROSE) or abs(len(cells) - width) > may_head
    if len(cells) == 1:
        return width > 1
    # With unquoted decimal commas, a row has twice as many cells as its header.
    fits = len(cells) >= width - 1 or (delimiter == "," and 2 * len(cells) == width)
    return not fits and any(" " in cell for cell in cells)


def _are_units(cells: list[str]) -> bool:
    """A row such as `s, m/s, [rad], -`, which loggers write below the header."""
    units = sum(cell[:1] in "([-" or bool(UNIT.fullmatch(cell)) for cell in cells)
    return 2 * units >= len(cells) or len(set(cells)) < len(cells)


def _tidy(cells: list[str]) -> list[str]:
    return [" ".join(cell.split()) for cell in cells]


def _trimmed(cells: list[str], width: int) -> list[str]:
    while len(cells) > width and not cells[-1].strip():
        cells.pop()
    return cells


def read_rows(file: TextIO, layout: CsvLayout) -> Iterator[tuple[int, str]]:
    """The line number of each row of data, and its cells with `SEPARATOR` between them."""
    lines, line = itertools.islice(_lines(file), layout.skip, None), layout.skip
    for text in lines:
        is_regular = '"' not in text and text.count(layout.delimiter) == layout.width - 1
        if is_regular and text[:2].lstrip("-")[:1].isdigit():  # Most rows need no closer look.
            yield (line := line + 1), text.replace(layout.delimiter, SEPARATOR)
            continue
        reader = _reader(itertools.chain([text], lines), layout.delimiter)
        cells, line = _trimmed(next(reader), layout.width), line + reader.line_num
        first = cells[0].strip() if cells else ""
        if _is_skipped(first, cells, layout.header):
            continue
        if len(cells) != layout.width:
            unquoted = len(cells) > layout.width and layout.delimiter == ","
            hint = " Decimal commas need quotes, or semicolons between cells." if unquoted else ""
            raise InputError(
                f"Line {line} has {len(cells)} cells, but the table has {layout.width} columns."
                + hint
            )
        if first.strip(": ").casefold() in _SUMMARIES:
            raise InputError(f"Line {line} is a summary ({first!r}), not a step. Remove it.")
        yield line, SEPARATOR.join(cells)


def _is_skipped(first: str, cells: list[str], header: list[str] | None) -> bool:
    """A comment, a Markdown fence, a blank row, the DOS end-of-file mark, or the header again.

    Files that were joined end to end repeat their header. `#N/A` is a value.
    """
    is_comment = first == "#" or first.startswith(("# ", "```"))
    return is_comment or not "".join(cells).strip("\x1a \t") or _tidy(cells) == header
