"""Finds the table in a text file: its delimiter, its header and its rows."""

import csv
import dataclasses
import itertools
import re
from collections.abc import Callable, Iterator, Sequence
from typing import TextIO

from seail_jax.config.reading import ReadOptions
from seail_jax.core.errors import InputError, unknown_name
from seail_jax.demos.layouts.columns import header_fields, is_known
from seail_jax.demos.layouts.csv.numbers import fitting_marks
from seail_jax.io.names import matching, missing_fields

Splits = list[dict[str, list[str]]]  # The cells of each line, by delimiter.

# The comma follows the others, because it may be a decimal mark in their files.
_DELIMITERS = ";\t|, "
_LINES_SEARCHED = 100
_SUMMARIES = ("total", "sum", "mean", "average")
_UNIT = re.compile(r"[(\[]?(?:-|(?:1/|[^\W\d]|[%°]).{0,15})?[)\]]?")
_NOT_UNITS = ("nan", "na", "n/a", "inf", "null", "none", "true", "false")


@dataclasses.dataclass(frozen=True)
class TableLayout:
    """Where a table is. `header` is None for bare numbers, and `skip` lines precede the rows."""

    delimiter: str
    skip: int
    width: int
    header: list[str] | None


def find_steps(file: TextIO, options: ReadOptions) -> TableLayout:
    """Finds a header that names observations, or else a table of bare numbers."""
    lines, splits = _first_lines(file)
    if chosen := (*options.observation_columns, *options.action_columns):
        layout = _under_header(splits, lambda cells: _has_any(chosen, cells))
        if layout is None:
            raise unknown_name("column", chosen[0], _likeliest_header(splits))
        if options.observation_columns or "observations" in header_fields(layout.header or ()):
            return layout
        raise _no_header(splits, ["observations"])
    layout = _under_header(
        splits, lambda cells: {"observations", "actions"} <= header_fields(cells)
    ) or _of_states_alone(splits, _bare_numbers(lines, least_width=2))
    if layout is None:
        raise _no_header(splits, ["observations", "actions"])
    return layout


def find_labels(file: TextIO) -> TableLayout:
    """Finds a header that names confidences, or else bare numbers."""
    lines, splits = _first_lines(file)
    layout = _under_header(splits, lambda cells: "confidences" in header_fields(cells))
    if (layout := layout or _bare_numbers(lines, least_width=1)) is None:
        raise _no_header(splits, ["confidences"])
    return layout


def unknown_header(file: TextIO) -> list[str]:
    """The cells of the likeliest header if the file names no observations, and otherwise none."""
    lines, splits = _first_lines(file)
    if _under_header(splits, _names_observations) or _bare_numbers(lines, least_width=2):
        return []
    return _likeliest_header(splits)


def _first_lines(file: TextIO) -> tuple[list[str], Splits]:
    """A row whose quoted cells hold line breaks is joined on its last line. The rest are empty."""
    file.seek(0)
    lines: list[str] = []
    remaining: Iterator[str] = iter(file)
    for _ in range(_LINES_SEARCHED):
        remaining, *copies = itertools.tee(remaining, 1 + len(_DELIMITERS))
        count = max(map(_lines_in_row, copies, _DELIMITERS))
        if row := list(itertools.islice(remaining, count)):
            lines += [""] * (count - 1) + [_on_one_line("".join(row))]
    # `numpy.savetxt` writes its header as a comment.
    return lines, [{d: _split(line.removeprefix("# "), d) for d in _DELIMITERS} for line in lines]


def _lines_in_row(lines: Iterator[str], delimiter: str) -> int:
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True)
    try:
        next(reader, None)
    except csv.Error:  # A title may open a quote that nothing closes.
        return 1
    return max(reader.line_num, 1)


def _on_one_line(text: str) -> str:
    return re.sub(r"[\r\n]+(?=[^\r\n])", " ", text)


def _names_observations(cells: list[str]) -> bool:
    return "observations" in header_fields(cells)


def _has_any(patterns: Sequence[str], cells: list[str]) -> bool:
    names = [cell.strip() for cell in cells if not fitting_marks(cell)]
    return any(matching(pattern, names) for pattern in patterns)


def _of_states_alone(splits: Splits, bare: TableLayout | None) -> TableLayout | None:
    """A header without actions, or else `bare`. A comment that mentions states is no header."""
    layout = _under_header(splits, _names_observations)
    if layout is None or bare is None:
        return layout or bare
    is_header = layout.width == bare.width and all(map(is_known, layout.header or ()))
    return layout if is_header else bare


def _under_header(splits: Splits, is_header: Callable[[list[str]], bool]) -> TableLayout | None:
    """The table under the last header before the data. A title may look like a header too."""
    layout = None
    for number, split in enumerate(splits, start=1):
        if layout and _is_data(split[layout.delimiter], layout.width):
            break
        found = [
            TableLayout(d, number, len(row), row) for d, row in split.items() if is_header(row)
        ]
        # Split at the wrong delimiter, `obs_0,obs_1` would pass for one labelled column.
        is_whole = len(found) > 1 and all(f.width == 1 or f.delimiter == " " for f in found)
        below = next((s[" "] for s in splits[number:] if s[" "]), [])
        if is_whole and (len(below) < 2 or below[0].startswith("[")):
            layout = found[0]  # One column, whose name may have spaces.
        elif found:
            layout = next((candidate for candidate in found if candidate.width > 1), found[0])
    return layout


def _is_data(cells: list[str], width: int) -> bool:
    has_list = any(cell.startswith("[") for cell in cells)  # It may go on over several lines.
    return has_list or (len(cells) >= width and any(map(fitting_marks, cells)))


def _bare_numbers(lines: list[str], least_width: int) -> TableLayout | None:
    """A table without a header: its first row of numbers, if only titles come before that."""
    above: list[str] = []
    for number, line in enumerate(lines):
        if _is_skipped([line.strip(_DELIMITERS + "\r\n")]):
            continue
        for delimiter in _DELIMITERS:
            cells = _split(line, delimiter)
            if len(cells) >= least_width and all(map(fitting_marks, cells)):
                if not all(_is_title(title, cells, delimiter) for title in above):
                    return None
                # pandas numbers the columns that have no names.
                is_numbering = len(cells) > 2 and cells == list(map(str, range(len(cells))))
                return TableLayout(delimiter, number + is_numbering, len(cells), None)
        above.append(line)
    return None


def _is_title(line: str, row: list[str], delimiter: str) -> bool:
    """Whether `line` is free text, and neither a header for `row` nor a damaged row itself."""
    cells = [cell.strip() for cell in _split(line, delimiter)]
    # `0,5` below one word may be a single column with decimal commas.
    may_be_one_column = len(row) == 1 or bool(fitting_marks(delimiter.join(row)))
    if may_be_one_column or not cells or fitting_marks(cells[0]):
        return False
    if len(cells) == 1:
        return " " in cells[0] or not is_known(cells[0])
    is_prose = delimiter == " " or any(" " in cell for cell in cells)
    # With unquoted decimal commas, a row has twice as many cells as its header.
    fits_row = abs(len(cells) - len(row)) <= 1 or (delimiter == "," and 2 * len(cells) == len(row))
    return is_prose and not fits_row and not all(map(is_known, cells))


def _no_header(splits: Splits, required: Sequence[str]) -> InputError:
    likeliest = _likeliest_header(splits)
    words = [cell for cell in likeliest if not fitting_marks(cell)]
    if len(words) == 1 and any("." in cell for cell in likeliest if cell not in words):
        return InputError(
            f"The table has no header, and column {likeliest.index(words[0]) + 1} of its first "
            f"row holds {words[0][:40]!r}, which is not a finite number."
        )
    missing = [field for field in required if field not in header_fields(likeliest)]
    return missing_fields(missing, "columns", likeliest)


def _likeliest_header(splits: Splits) -> list[str]:
    """The first of the widest rows that are not split at spaces."""
    if not any(cells for split in splits for cells in split.values()):
        raise InputError("The file is empty.")
    widest = max((split[d] for split in splits for d in _DELIMITERS.strip(" ")), key=len)
    return [cell.strip() for cell in widest]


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


def _repeats(header: list[str] | None, cells: list[str]) -> bool:
    """Files that were joined end to end repeat their header."""
    if header is None or len(cells) != len(header):
        return False
    return all(cell.split() == name.split() for cell, name in zip(cells, header, strict=True))


def _is_units(cells: list[str]) -> bool:
    """A row such as `s, m/s, [rad], -`, which loggers write below the header."""
    words = [cell.strip().casefold() for cell in cells]
    return all(_UNIT.fullmatch(word) and word not in _NOT_UNITS for word in words)


def read_rows(file: TextIO, layout: TableLayout) -> Iterator[tuple[int, list[str]]]:
    """Each row of data with its line number, from the top of the table."""
    file.seek(0)
    lines = itertools.islice(file, layout.skip, None)
    reader = csv.reader(lines, delimiter=layout.delimiter, skipinitialspace=True)
    may_be_units = layout.header is not None
    for row in reader:
        cells = _without_blank_tail(row, layout.width)
        if _is_skipped(cells) or _repeats(layout.header, cells):
            continue
        is_units, may_be_units = may_be_units and _is_units(cells), False
        if is_units:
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
