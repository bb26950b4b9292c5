"""Numbers as they are typed, with either decimal mark."""

import math
import re
import unicodedata
from collections.abc import Iterable
from typing import Any

import numpy as np

from seail_jax.core.errors import InputError

_FLOAT32_MAX = 3.4028235e38
_TRUTH = {
    **dict.fromkeys(("true", "t", "yes", "y", "wahr", "vrai", "verdadero"), 1.0),
    **dict.fromkeys(("false", "f", "no", "n", "falsch", "faux", "falso"), 0.0),
}


def _pattern(mark: str, separator: str) -> re.Pattern[str]:
    whole = rf"\d+|[1-9]\d{{0,2}}(?:[{separator} '\u2019]\d{{3}})+"
    return re.compile(rf"[+-]?(?:(?:{whole})(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][+-]?\d+)?")


_NUMBER = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_WORDS = ("true", "false", "nan", "inf", "-inf", "na", "n/a", "null", "none")
_LIST = re.compile(r"\[[\s\[]*[-+.]*\d[-+.,\d\s\[\]eEnaif]*\]")


def _tidy(cell: str) -> str:
    """Without no-break spaces, full-width digits or a typographic minus."""
    return unicodedata.normalize("NFKC", cell).strip().replace("\u2212", "-")


def _fitting_marks(cell: str) -> list[str]:
    """The decimal marks with which `cell` is a number.

    >>> _fitting_marks("0,5"), _fitting_marks("1.234"), _fitting_marks("obs")
    ([','], ['.', ','], [])
    """
    return [mark for mark, pattern in _NUMBER.items() if pattern.fullmatch(_tidy(cell))]


def is_value(cell: str) -> bool:
    """Whether `cell` is data, even if unusable, and so no name."""
    return cell.casefold() in _WORDS or bool(_fitting_marks(cell) or _LIST.fullmatch(cell))


def find_decimal_mark(cells: Iterable[tuple[int, str]], delimiter: str) -> str:
    """The decimal mark of the first unambiguous number in `cells`, which are (line, text)."""
    doubtful = None
    for line, cell in cells:
        if "." not in cell and "," not in cell:
            continue
        marks = _fitting_marks(cell)
        if len(marks) == 1:
            return marks[0]
        # In a comma-separated file, the point in 1.234 is always a decimal mark.
        if marks and doubtful is None and (delimiter != "," or "," in cell):
            doubtful = line, cell.strip()
    if doubtful is not None:
        raise InputError(
            f"Line {doubtful[0]}: {doubtful[1]!r} may have a decimal mark or a thousands "
            "separator, and no other number shows which. Pass --read.decimal . or --read.decimal ,"
        )
    return "."


def parse_cell(cell: str, mark: str) -> list[float]:
    """The values in a cell: a number, a truth value, or a list in brackets as pandas writes it."""
    text = _tidy(cell)
    if text.startswith("[") and text.endswith("]"):
        return [_parse_number(word, ".") for word in re.findall(r"[^\s,\[\]]+", text)]
    return [_parse_number(text, mark)]


def _parse_number(text: str, mark: str) -> float:
    if _NUMBER[mark].fullmatch(text):
        value = float(re.sub(rf"[^\deE+\-{mark}]", "", text).replace(mark, "."))
    else:
        value = _TRUTH.get(text.casefold(), math.nan)
    if abs(value) <= _FLOAT32_MAX:
        return value
    if not text:
        raise InputError("The cell is empty.")
    if "\ufffd" in text:
        raise InputError(f"{text[:40]!r} is not a number. Pass the file's --read.encoding.")
    if _fitting_marks(text) and not _NUMBER[mark].fullmatch(text):
        raise InputError(f"{text[:40]!r} does not use the file's decimal mark, {mark!r}.")
    raise InputError(f"{text[:40]!r} is not a finite number.")


def parse_plain(cells: Any, mark: str) -> np.ndarray | None:
    """A fast path for an Arrow array of cells. It gives None unless all are ordinary numbers."""
    import pyarrow.compute as pc  # It is slow to import.

    if mark == ",":
        if pc.any(pc.match_substring(cells, ".")).as_py():
            return None
        cells = pc.replace_substring(cells, ",", ".")
    try:
        values = np.array(pc.ascii_trim_whitespace(cells).cast("float64"))
    except ValueError:
        return None
    return values if (np.abs(values) <= _FLOAT32_MAX).all() else None
