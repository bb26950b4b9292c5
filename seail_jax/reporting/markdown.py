"""The report as Markdown."""

from collections.abc import Iterable, Mapping, Sequence

from seail_jax.reporting.curves import CAPTION
from seail_jax.reporting.tables import Table
from seail_jax.reporting.text import markdown_text


def to_markdown(tables: Sequence[Table], image_files: Mapping[str, str]) -> str:
    """The tables, then the images, which are given as file names by their titles."""
    blocks = []
    for table in tables:
        blocks += [f"## {table.title}", _table(table), table.caption]
    for title, file in image_files.items():
        blocks += [f"## {title}", f"![{title}]({file})", CAPTION]
    return "\n\n".join(blocks) + "\n"


def _table(table: Table) -> str:
    header = _line(column.title for column in table.columns)
    rule = _line("--:" if column.numeric else ":--" for column in table.columns)
    return "\n".join([header, rule, *(_line(map(markdown_text, row)) for row in table.rows)])


def _line(cells: Iterable[str]) -> str:
    return f"| {' | '.join(cells)} |"
