"""`seail report`."""

import dataclasses
from typing import TYPE_CHECKING, Annotated

import rich.box
import rich.table
import tyro
from rich.cells import cell_len
from rich.console import Console, JustifyMethod

from seail_jax.cli.flags import parse
from seail_jax.core.errors import InputError
from seail_jax.core.paths import local_path
from seail_jax.core.text import say

if TYPE_CHECKING:
    from seail_jax.reporting.tables import Table

_COLUMN_GAP = 2


@dataclasses.dataclass(frozen=True)
class Report:
    """Compare runs: tables and learning curves, as PNG, Markdown, CSV and one web page."""

    runs: tyro.conf.Positional[Annotated[tuple[str, ...], tyro.conf.arg(metavar="RUN...")]]
    """Run folders, finished or not."""
    out: str = "report"
    """The folder to write. An earlier report there is replaced; other files never are."""


def main(arguments: list[str]) -> None:
    flags = parse(Report, "report", arguments)
    if not flags.runs:
        raise InputError("Name at least one run folder, as in `seail report runs/a`.")
    folder = local_path(flags.out)
    # SciPy and Matplotlib are slow to import, and `--help` needs neither.
    from seail_jax.reporting.folder import write_report
    from seail_jax.reporting.reading import read_series
    from seail_jax.reporting.tables import readable_tables

    series = read_series(flags.runs)
    files = write_report(series, folder)
    for table in readable_tables(series):
        _print_table(table)
    say(f"Wrote {', '.join(files)} to {folder}")


def _print_table(table: "Table") -> None:
    console = Console(markup=False, emoji=False, highlight=False)
    if not console.is_terminal:
        console.width = 1000  # A row stays on one line, for `grep`.
    columns = zip(table.columns, *table.rows, strict=True)
    widths = [min(max(map(cell_len, texts)), console.width // 3) for texts in columns]
    for block in _blocks(widths, console.width):
        layout = rich.table.Table(box=rich.box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
        for index in block:
            justify: JustifyMethod = "right" if table.numeric[index] else "left"
            layout.add_column(
                table.columns[index], justify=justify, overflow="fold", width=widths[index]
            )
        for row in table.rows:
            layout.add_row(*(row[index] for index in block))
        console.print(layout)


def _blocks(widths: list[int], room: int) -> list[list[int]]:
    """Groups of columns that fit side by side, each led by the two that name the row.

    >>> _blocks([10, 10, 8, 8, 8], room=50)
    [[0, 1, 2, 3], [0, 1, 4]]
    """
    blocks = [[0, 1, 2]]
    for index in range(3, len(widths)):
        if sum(widths[column] + _COLUMN_GAP for column in [*blocks[-1], index]) > room:
            blocks.append([0, 1])
        blocks[-1].append(index)
    return blocks
