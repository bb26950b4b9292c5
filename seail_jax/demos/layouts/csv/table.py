"""Reading the columns of a CSV file into arrays."""

import array
import contextlib
import csv
import json
import math
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, TextIO

import charset_normalizer
import numpy as np

from seail_jax.config.reading import ReadOptions
from seail_jax.core.errors import InputError
from seail_jax.core.spec import EnvSpec
from seail_jax.demos.demonstrations import Demonstrations
from seail_jax.demos.layouts.assembly import from_steps
from seail_jax.demos.layouts.columns import (
    VECTORS,
    find_columns,
    mention_unused,
    with_names,
    with_parts,
)
from seail_jax.demos.layouts.csv.layout import (
    TableLayout,
    find_labels,
    find_steps,
    read_rows,
    unknown_header,
)
from seail_jax.demos.layouts.csv.numbers import find_decimal_mark, parse_cell, parse_plain
from seail_jax.demos.layouts.robot_logs import with_state_columns
from seail_jax.io.limits import check_size
from seail_jax.io.names import listing

Columns = dict[str, list[int]]

_NO_LABEL = ("", "nan", "na", "n/a", "#n/a")
_HEAD = 4096
_UNICODE = ["utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32"]
_NUMBER = re.compile(r"[0-9][0-9.,;| \t\r\n]")
_NOT_MEASURED = ("episode_ids", "step_numbers")
_COUNT = re.compile(r"([0-9]{1,15})(?:[.,]0+)?")


def read_csv(path: Path, options: ReadOptions, spec: EnvSpec | None) -> Demonstrations | np.ndarray:
    """Demonstrations, or a bare array if there is no header."""
    with open_text(path, options) as file:
        options = with_state_columns(unknown_header(file), options, spec)
        layout = find_steps(file, options)
        if layout.header is None:
            return _read_bare(file, layout, "observations", options)
        columns = find_columns(layout.header, options, spec)
        mention_unused(layout.header, columns, options)
        demos = from_steps(_read_fields(file, layout, columns, options), "CSV", options)
    names = {field: [layout.header[i] for i in found] for field, found in columns.items()}
    return with_names(demos, names)


def read_confidences(path: Path, options: ReadOptions) -> np.ndarray:
    """A column of confidences, with or without a header."""
    with open_text(path, options) as file:
        layout = find_labels(file)
        if layout.header is None:
            return _read_bare(file, layout, "confidences", options)
        columns = {"confidences": find_columns(layout.header, ReadOptions(), None)["confidences"]}
        return _read_fields(file, layout, columns, options)["confidences"]


@contextlib.contextmanager
def open_text(path: Path, options: ReadOptions) -> Iterator[TextIO]:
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
        file.seek(0)
        try:
            yield file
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


def _read_bare(file: TextIO, layout: TableLayout, field: str, options: ReadOptions) -> np.ndarray:
    return _read_fields(file, layout, {field: list(range(layout.width))}, options)[field]


def _read_fields(
    file: TextIO, layout: TableLayout, columns: Columns, options: ReadOptions
) -> dict[str, Any]:
    numeric = [i for name in columns if name not in _NOT_MEASURED for i in columns[name]]
    cells = ((line, row[i]) for line, row in read_rows(file, layout) for i in numeric)
    mark = options.decimal or find_decimal_mark(cells, layout.delimiter)
    fields = _parse(read_rows(file, layout), layout, columns, mark)
    if layout.header is not None:
        _, first = next(read_rows(file, layout))
        for field in fields.keys() & VECTORS:
            widths = [len(parse_cell(first[i], mark)) for i in columns[field]]
            pieces = np.split(fields[field], np.cumsum(widths)[:-1], axis=1)
            names = (layout.header[i].strip() for i in columns[field])
            fields[field] = with_parts(dict(zip(names, pieces, strict=True)))
    return fields


def _parse(
    rows: Iterable[tuple[int, list[str]]], layout: TableLayout, columns: Columns, mark: str
) -> dict[str, Any]:
    # Counters need double precision beyond 16 million.
    values = {field: array.array("d" if field in _NOT_MEASURED else "f") for field in columns}
    widths: dict[str, int] = {}
    episodes: dict[str, int] = {}
    for line, row in rows:
        for field, positions in columns.items():
            if field == "episode_ids":
                numbers = [_episode_number(row[positions[0]].strip(), episodes, line)]
            elif field == "step_numbers":  # The column may hold times, and is then not used.
                count = _COUNT.fullmatch(row[positions[0]].strip())
                numbers = [float(count[1]) if count else math.nan]
            elif field == "confidences" and row[positions[0]].strip().casefold() in _NO_LABEL:
                numbers = [math.nan] * len(positions)
            else:
                plain = parse_plain([row[i] for i in positions], mark)
                numbers = plain or [
                    x for i in positions for x in read_cell(row, i, line, layout, mark)
                ]
            if len(numbers) != widths.setdefault(field, len(numbers)) or not numbers:
                raise InputError(
                    f"Line {line} has {len(numbers)} values of {field}, "
                    f"where the first row has {widths[field]}."
                )
            values[field].extend(numbers)
    if not widths:
        raise InputError("There is a header, but no row below it.")
    return {f: np.frombuffer(v, v.typecode).reshape(-1, widths[f]) for f, v in values.items()}


def _episode_number(label: str, known: dict[str, int], line: int) -> float:
    if not label:
        raise InputError(f"Line {line} does not say which episode it belongs to.")
    return known.setdefault(label, len(known))


def read_cell(
    row: list[str], position: int, line: int, layout: TableLayout, mark: str
) -> list[float]:
    try:
        return parse_cell(row[position], mark)
    except InputError as error:
        column = listing([layout.header[position].strip()]) if layout.header else position + 1
        raise InputError(f"Line {line}, column {column}: {error}") from error
