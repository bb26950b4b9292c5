"""Users' text: comparing names, and printing it so that no format interprets it."""

import re
import unicodedata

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


def normalize(name: str) -> str:
    """A name without its differences of case, spacing and punctuation.

    >>> normalize(" Next Obs[0]"), normalize("nextObs")
    ('next_obs_0', 'next_obs')
    """
    name = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", "_", unicodedata.normalize("NFKC", name))
    return re.sub(r"[\W_]+", "_", name.casefold()).strip("_")
