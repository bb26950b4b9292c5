"""Finding the table in a text file: its delimiter, its header and its rows."""

import csv
import dataclasses
import itertools
from collections.abc import Iterator, Sequence
from typing import TextIO

from seail_jax.core.errors import InputError
from seail_jax.demos.formats.csv.columns import header_fields
from seail_jax.demos.formats.csv.numbers import fitting_marks
from seail_jax.demos.names import missing_fields

# The comma follows the others, because it may be a decimal mark in their files.
_DELIMITERS = ";\t|, "
_LINES_SEARCHED = 100
_SUMMARIES = ("total", "sum", "mean", "average")


@dataclasses.dataclass(frozen=True)
class Layout:
    """Where a table is. `header` is None for bare numbers, and `skip` lines precede the rows."""

    delimiter: str
    skip: int
    width: int
    header: list[str] | None


def find_layout(file: TextIO, required: Sequence[str]) -> Layout:
    """Finds a header that names the `required` fields, or else a table of bare numbers."""
    lines = list(itertools.islice(file, _LINES_SEARCHED))
    # `numpy.savetxt` writes its header as a comment.
    splits = [{d: _split(line.removeprefix("# "), d) for d in _DELIMITERS} for line in lines]
    layout = _under_header(splits, required) or _bare_numbers(lines, len(required))
    if layout is None:
        raise _no_header(splits, required)
    return layout


def _under_header(splits: list[dict[str, list[str]]], required: Sequence[str]) -> Layout | None:
    """Takes the last header before the data, as a title may read `States and actions`."""
    layout = None
    for number, split in enumerate(splits, start=1):
        if layout and _is_data(split[layout.delimiter], layout.width):
            break
        for delimiter, cells in split.items():
            if header_fields(cells).issuperset(required):
                layout = Layout(delimiter, number, len(cells), cells)
                break
    return layout


def _is_data(cells: list[str], width: int) -> bool:
    has_list = any(cell.startswith("[") for cell in cells)  # It may go on over several lines.
    return has_list or (len(cells) >= width and any(map(fitting_marks, cells)))


def _bare_numbers(lines: list[str], least_width: int) -> Layout | None:
    for number, line in enumerate(lines):
        if _is_skipped([line.strip(_DELIMITERS + "\r\n")]):
            continue
        for delimiter in _DELIMITERS:
            cells = _split(line, delimiter)
            if len(cells) >= least_width and all(map(fitting_marks, cells)):
                # pandas numbers the columns that have no names.
                is_numbering = len(cells) > 2 and cells == list(map(str, range(len(cells))))
                return Layout(delimiter, number + is_numbering, len(cells), None)
        break
    return None


def _no_header(splits: list[dict[str, list[str]]], required: Sequence[str]) -> InputError:
    rows = [cells for split in splits for cells in split.values() if cells]
    if not rows:
        return InputError("The file is empty.")
    # The likeliest header: the first of the widest rows that are not split at spaces.
    likeliest = max((split[d] for split in splits for d in _DELIMITERS.strip(" ")), key=len)
    missing = [field for field in required if field not in header_fields(likeliest)]
    return missing_fields(missing, "columns", (cell.strip() for cell in likeliest))


def _split(line: str, delimiter: str) -> list[str]:
    cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    return _without_blank_tail(cells, 0)


def _without_blank_tail(cells: list[str], width: int) -> list[str]:
    while len(cells) > width and not cells[-1].strip():
        cells.pop()
    return cells


def _is_skipped(cells: list[str]) -> bool:
    """A blank row, a comment, a Markdown fence or the DOS end-of-file mark. `#N/A` is a value."""
    first = cells[0].strip() if cells else ""
    is_comment = first == "#" or first.startswith(("# ", "```"))
    return is_comment or not any(cell.strip().strip("\x1a") for cell in cells)


def read_rows(file: TextIO, layout: Layout) -> Iterator[tuple[int, list[str]]]:
    """Each row of data with its line number, from the top of the table."""
    file.seek(0)
    lines = itertools.islice(file, layout.skip, None)
    reader = csv.reader(lines, delimiter=layout.delimiter, skipinitialspace=True)
    for row in reader:
        cells = _without_blank_tail(row, layout.width)
        if _is_skipped(cells) or cells == layout.header:  # Joined files repeat their header.
            continue
        line = layout.skip + reader.line_num
        if len(cells) != layout.width:
            unquoted = len(cells) > layout.width and layout.delimiter == ","
            hint = " Decimal commas need quotes, or semicolons between cells." if unquoted else ""
            raise InputError(
                f"Line {line} has {len(cells)} cells, but the table has {layout.width} columns."
                + hint
            )
        if cells[0].strip(": ").casefold() in _SUMMARIES:
            raise InputError(f"Line {line} is a summary ({cells[0]!r}), not a step. Remove it.")
        yield line, cells
