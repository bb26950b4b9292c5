"""The report as Markdown."""

from collections.abc import Iterable, Sequence

from seail_jax.core.text import markdown_text
from seail_jax.reporting.plots import Illustration
from seail_jax.reporting.tables import Table


def to_markdown(tables: Sequence[Table], illustrations: Sequence[Illustration]) -> str:
    """The first table, links to the plots' files, then the other tables."""
    first, *others = (f"## {markdown_text(t.title)}\n\n{_table(t)}\n\n{t.caption}" for t in tables)
    images = (f"## {i.title}\n\n![{i.title}]({i.file})\n\n{i.caption}" for i in illustrations)
    return "\n\n".join([first, *images, *others]) + "\n"


def _table(table: Table) -> str:
    header = _line(column.title for column in table.columns)
    rule = _line("--:" if column.numeric else ":--" for column in table.columns)
    return "\n".join([header, rule, *(_line(map(markdown_text, row)) for row in table.rows)])


def _line(cells: Iterable[str]) -> str:
    return f"| {' | '.join(cells)} |"
