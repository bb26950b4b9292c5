"""Users' text: comparing names, and printing it so that no format interprets it."""

import os
import re
import shlex
import unicodedata
from collections.abc import Iterable
from typing import Any

# Besides markup, this covers what GitHub turns into links, emoji and mathematics.
_MARKDOWN_SYNTAX = re.compile(r"[\\`*_\[\]<>|&~$#@:]|(?<=www)\.", re.IGNORECASE)


def printable(text: str) -> str:
    r"""Spells out line breaks, terminal escapes and bytes that are not Unicode.

    >>> print(printable("größe\n2"))
    größe\n2
    """
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def shell_word(text: str) -> str:
    r"""`text` as one word of a shell command, on one line.

    >>> print(shell_word("runs/a"), shell_word("my run"), shell_word("two\nlines"))
    runs/a 'my run' $'two\x0alines'
    """
    if text.isprintable():
        return shlex.quote(text)
    plain = (c if c.isprintable() and c not in "\\'" else _as_bytes(c) for c in text)
    return f"$'{''.join(plain)}'"


def _as_bytes(character: str) -> str:
    return "".join(f"\\x{byte:02x}" for byte in os.fsencode(character))


def say(line: str) -> None:
    """Prints one line at once, whatever characters the user's names in it hold."""
    print(printable(line), flush=True)


def labelled(rows: Iterable[tuple[str, Any]]) -> str:
    """A line for each label that has a text."""
    return "\n".join(f"{label:<13} {printable(text)}" for label, text in rows if text)


def markdown_text(text: str) -> str:
    r"""Escapes `text` for a cell of a Markdown table.

    >>> print(markdown_text("a|*b*"))
    a\|\*b\*
    """
    return _MARKDOWN_SYNTAX.sub(r"\\\g<0>", text)


def spreadsheet_text(text: str) -> str:
    """Puts an apostrophe before text that a spreadsheet would run as a formula.

    >>> print(spreadsheet_text("=1+1"))
    '=1+1
    """
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text


def normalize(name: str) -> str:
    """A name without its differences of case, spacing and punctuation.

    >>> normalize(" Next Obs[0]"), normalize("nextObs")
    ('next_obs_0', 'next_obs')
    """
    name = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", "_", unicodedata.normalize("NFKC", name))
    return re.sub(r"[\W_]+", "_", name.casefold()).strip("_")
