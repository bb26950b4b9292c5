"""An experiment as a figure: a panel for each task, and a line for each row."""

import itertools
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from experiments.definitions import Place
from experiments.tables import Table
from seail_jax.core.files import atomic_write
from seail_jax.reporting.plots import COLOURS, in_report_style
from seail_jax.reporting.statistics import estimate


@in_report_style
def write_figure(table: Table, folder: Path) -> Path | None:
    """Writes nothing for an experiment that has no `plot`, or no results."""
    tasks = list(dict.fromkeys(place.task for place in table.outcomes))
    if not (table.experiment.plot and tasks):
        return None
    figure = Figure(figsize=(2 + 3.2 * len(tasks), 2.8), layout="constrained")
    panels = figure.subplots(1, len(tasks), sharex=True, sharey=True, squeeze=False)[0]
    for axes, task in zip(panels, tasks, strict=True):
        _draw_task(axes, table, task)
    panels[0].set_ylabel("Share of the expert's return")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside right center")
    folder.mkdir(parents=True, exist_ok=True)
    with atomic_write(path := folder / f"{table.experiment.name}.png") as file:
        figure.savefig(file, format="png", dpi=150)
    return path


def _draw_task(axes: Axes, table: Table, task: str) -> None:
    experiment = table.experiment
    lines = itertools.product(("-", ":"), COLOURS)  # Dotted, once the colours run out.
    styles = zip(itertools.cycle(lines), itertools.cycle("os^DvP"))
    offsets = np.linspace(-0.06, 0.06, len(experiment.rows))  # So that equal rows all show.
    for row, offset, ((line, colour), marker) in zip(
        experiment.rows, offsets, styles, strict=False
    ):
        points = [_point(table, Place(task, row, column)) for column in experiment.columns]
        low, middle, high = np.transpose(points)
        x = np.arange(len(points)) + offset
        axes.plot(x, middle, linestyle=line, color=colour, marker=marker, markersize=4, label=row)
        axes.vlines(x, low, high, color=colour, linewidth=1)
    axes.axhline(1, color="0.35", linestyle=(0, (5, 3)), linewidth=1)
    axes.set_xticks(range(len(experiment.columns)), experiment.columns)
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    axes.set(title=task, xlabel=experiment.plot)


def _point(table: Table, place: Place) -> tuple[float, float, float]:
    """As in the tables: the paper's mean and standard error, or our IQM and its interval."""
    found = estimate(table.scores(place) if place in table.outcomes else np.array([]))
    if table.experiment.from_paper:
        return found.mean - found.standard_error, found.mean, found.mean + found.standard_error
    return found.iqm_low, found.iqm, found.iqm_high
