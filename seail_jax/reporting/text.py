"""Keeping users' text as text, in formats that would otherwise interpret it."""

import re

# Besides markup, this covers what GitHub turns into links, emoji and mathematics.
_MARKDOWN_SYNTAX = re.compile(r"[\\`*_\[\]<>|&~$#@:]|(?<=www)\.", re.IGNORECASE)


def printable(text: str) -> str:
    r"""Spells out line breaks, terminal escapes and bytes that are not Unicode.

    >>> print(printable("größe\n2"))
    größe\n2
    """
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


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
