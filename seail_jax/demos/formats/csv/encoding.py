"""Opening a text file in the encoding that it was saved in."""

import codecs
from pathlib import Path
from typing import TextIO

from seail_jax.core.errors import InputError

# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_BYTE_ORDER_MARKS = {
    "utf-32": (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE),
    "utf-16": (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE),
    "utf-8-sig": (codecs.BOM_UTF8,),
}


def open_text(path: Path, encoding: str | None) -> TextIO:
    """Opens `path` for the csv module.

    A legacy code page needs no guess: digits and column names are ASCII in all of them. Any other
    byte becomes U+FFFD, which is harmless in a title or a note and is refused in a number.
    """
    with path.open("rb") as file:
        head = file.read(4096)
    marked = (name for name, marks in _BYTE_ORDER_MARKS.items() if head.startswith(marks))
    encoding = next(marked, None) or encoding or _unmarked_encoding(head)
    text = head.decode(encoding, "replace")
    if sum(c < " " and not c.isspace() for c in text) > 1 + len(text) // 50:
        raise InputError(
            "The file is not npz, npy, HDF5, Arrow, Parquet, PyTorch's or a pickle, and not text "
            "either. If it is CSV in a rare encoding, pass --read.encoding."
        )
    return path.open(encoding=encoding, errors="replace", newline="")


def _unmarked_encoding(head: bytes) -> str:
    """ASCII text in UTF-16 has a zero in every other byte."""
    if head[1::2].count(0) > len(head) // 4:
        return "utf-16-le"
    return "utf-16-be" if head[::2].count(0) > len(head) // 4 else "utf-8"
