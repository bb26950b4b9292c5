"""The report as one HTML page, with no script and nothing to fetch."""

import base64
import html
import string
from collections.abc import Iterable, Sequence
from importlib import resources

from seail_jax.reporting.plots import Illustration
from seail_jax.reporting.tables import Column, Table


def to_html(tables: Sequence[Table], illustrations: Sequence[Illustration]) -> str:
    """The first table, then the plots, then the other tables."""
    first, *others = map(_table, tables)
    figures = map(_figure, illustrations)
    template = resources.files("seail_jax.reporting").joinpath("page.html").read_text("utf-8")
    return string.Template(template).substitute(sections="\n".join([first, *figures, *others]))


def _table(table: Table) -> str:
    header = _row("th", table.columns, (column.title for column in table.columns))
    body = "\n".join(_row("td", table.columns, row) for row in table.rows)
    content = f"<table>\n<thead>{header}</thead>\n<tbody>\n{body}\n</tbody>\n</table>"
    return _section(table.title, f'<div class="scrolls">{content}</div>', table.caption)


def _row(tag: str, columns: Sequence[Column], texts: Iterable[str]) -> str:
    cells = (
        f'<{tag} class="{"number" if column.numeric else "text"}">{html.escape(text)}</{tag}>'
        for column, text in zip(columns, texts, strict=True)
    )
    return f"<tr>{''.join(cells)}</tr>"


def _figure(illustration: Illustration) -> str:
    title, caption, _, plot = illustration
    source = f"data:image/svg+xml;base64,{base64.b64encode(plot.svg).decode()}"
    return _section(title, f'<img alt="{html.escape(title)}" src="{source}">', caption)


def _section(title: str, content: str, caption: str) -> str:
    heading, note = f"<h2>{html.escape(title)}</h2>", f"<p>{html.escape(caption)}</p>"
    return f"<section>\n{heading}\n{content}\n{note}\n</section>"
