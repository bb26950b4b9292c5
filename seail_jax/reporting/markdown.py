"""The report as Markdown."""

from collections.abc import Iterable, Mapping, Sequence

from seail_jax.core.text import markdown_text
from seail_jax.reporting.curves import CAPTION
from seail_jax.reporting.tables import Table


def to_markdown(tables: Sequence[Table], image_files: Mapping[str, str]) -> str:
    """The first table, the images from their file names by title, then the other tables."""
    first, *others = (f"## {markdown_text(t.title)}\n\n{_table(t)}\n\n{t.caption}" for t in tables)
    images = (
        f"## {title}\n\n![{title}]({file})\n\n{CAPTION}" for title, file in image_files.items()
    )
    return "\n\n".join([first, *images, *others]) + "\n"


def _table(table: Table) -> str:
    header = _line(column.title for column in table.columns)
    rule = _line("--:" if column.numeric else ":--" for column in table.columns)
    return "\n".join([header, rule, *(_line(map(markdown_text, row)) for row in table.rows)])


def _line(cells: Iterable[str]) -> str:
    return f"| {' | '.join(cells)} |"
