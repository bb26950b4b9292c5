"""A report's formats: Markdown, one HTML page with no script and nothing to fetch, and CSV."""

import base64
import csv
import html
import io
import string
from collections.abc import Iterable, Sequence
from importlib import resources
from typing import Any, NamedTuple

from seail_jax.core.text import markdown_text, spreadsheet_text
from seail_jax.reporting.plots import Plot
from seail_jax.reporting.series import Series
from seail_jax.reporting.statistics import is_missing
from seail_jax.reporting.tables import Table


class Illustration(NamedTuple):
    """A plot as a section of a report. `file` is the name of its PNG."""

    title: str
    caption: str
    file: str
    plot: Plot


def to_markdown(tables: Sequence[Table], illustrations: Sequence[Illustration]) -> str:
    """The first table, links to the plots' files, then the other tables."""
    first, *others = map(_markdown_table, tables)
    images = (f"## {i.title}\n\n![{i.title}]({i.file})\n\n{i.caption}" for i in illustrations)
    return "\n\n".join([first, *images, *others]) + "\n"


def _markdown_table(table: Table) -> str:
    rule = ["--:" if numeric else ":--" for numeric in table.numeric]
    rows = [table.columns, rule, *(map(markdown_text, row) for row in table.rows)]
    grid = "\n".join(f"| {' | '.join(row)} |" for row in rows)
    return f"## {markdown_text(table.title)}\n\n{grid}\n\n{table.caption}"


def to_html(tables: Sequence[Table], illustrations: Sequence[Illustration]) -> str:
    """The same sections in the same order, with the plots inside the page."""
    first, *others = map(_html_table, tables)
    figures = map(_html_figure, illustrations)
    template = resources.files("seail_jax.reporting").joinpath("page.html").read_text("utf-8")
    return string.Template(template).substitute(sections="\n".join([first, *figures, *others]))


def _html_table(table: Table) -> str:
    kinds = ["number" if numeric else "text" for numeric in table.numeric]

    def row(tag: str, texts: Iterable[str]) -> str:
        pairs = zip(kinds, map(html.escape, texts), strict=True)
        cells = (f'<{tag} class="{kind}">{text}</{tag}>' for kind, text in pairs)
        return f"<tr>{''.join(cells)}</tr>"

    header, body = row("th", table.columns), "\n".join(row("td", texts) for texts in table.rows)
    content = f"<table>\n<thead>{header}</thead>\n<tbody>\n{body}\n</tbody>\n</table>"
    return _section(table.title, f'<div class="scrolls">{content}</div>', table.caption)


def _html_figure(illustration: Illustration) -> str:
    title, caption, _, plot = illustration
    source = f"data:image/svg+xml;base64,{base64.b64encode(plot.svg).decode()}"
    return _section(title, f'<img alt="{html.escape(title)}" src="{source}">', caption)


def _section(title: str, content: str, caption: str) -> str:
    heading, note = f"<h2>{html.escape(title)}</h2>", f"<p>{html.escape(caption)}</p>"
    return f"<section>\n{heading}\n{content}\n{note}\n</section>"


def to_csv(series: Sequence[Series]) -> str:
    """A row for each series, unrounded, with an empty cell for what is not known."""
    measures = dict.fromkeys(name for one in series for name in one.measures)
    clips = [one.gait.clip if one.gait else {} for one in series]
    of_clips = dict.fromkeys(name for clip in clips for name in clip)
    records = [
        _record(one)
        | {f"measure/{name}": one.measures.get(name) for name in measures}
        | {f"clip/{name}": clip.get(name) for name in of_clips}
        | {"task": one.task}
        for one, clip in zip(series, clips, strict=True)
    ]
    text = io.StringIO()
    writer = csv.writer(text, quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n")
    writer.writerow(records[0])
    writer.writerows(map(_csv_cell, record.values()) for record in records)
    return text.getvalue()


def _record(series: Series) -> dict[str, Any]:
    return {
        "run": series.run,
        "setting": series.setting,
        **series.setup._asdict(),
        "steps": series.outcome.steps,
        "seconds": series.outcome.seconds,
        **series.estimate._asdict(),
        "seeds": series.scored_seeds,
        "demonstrator_return": series.demonstrator_return,
        "share": series.share,
        "finished": series.finished,
        "diverged_seeds": len(series.diverged),
        "notes": "; ".join(series.failures + series.notes),
        "distance": series.distance,
        "best_seed": series.best_seed,
    }


def _csv_cell(value: Any) -> Any:
    if isinstance(value, str):
        return spreadsheet_text(value)
    return None if is_missing(value) else value
