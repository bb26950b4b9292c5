"""Learning curves, with a panel for each environment."""

import collections
import math
import textwrap
from collections.abc import Sequence
from typing import Any, Literal

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import EngFormatter, MaxNLocator
from matplotlib.transforms import Bbox

from seail_jax.reporting.plots import COLOURS, DASHED, in_report_style
from seail_jax.reporting.series import Series, by_environment
from seail_jax.reporting.statistics import mean_and_error
from seail_jax.reporting.tables import time_unit

Against = Literal["steps", "time"]
Style = dict[str, Any]

CAPTION = (
    "Lines are mean deterministic returns over seeds, unsmoothed, and bands are one standard "
    "error. A method that takes no environment steps is a level line. A task without a reward "
    "shows its imitation distance, and a robot that follows clips its gait distance."
)

_MARKERS = ("", "s", "^", "D", "v", "P", "X", "*")
_MOST_MARKERS = 8

_AXES_INCHES = (2.9, 2.1)
_MARGIN_INCHES = (0.75, 0.25, 0.5)  # Left, right and below.
_LINE_INCHES = 0.175
_LINE_CHARACTERS = 46
_TITLE_CHARACTERS = 32


@in_report_style
def draw_curves(series: Sequence[Series], against: Against) -> Figure:
    """A grid of panels, each above its own legend, so that no legend hides a curve."""
    panels, styles = list(by_environment(series).values()), _styles(series)
    columns = 2 if len(panels) == 4 else min(len(panels), 3)
    rows = [panels[start : start + columns] for start in range(0, len(panels), columns)]
    # Placed in inches, so that every panel has the same size however long a legend is.
    width, height = _AXES_INCHES
    left, right, below = _MARGIN_INCHES
    cell_width = left + width + right
    titles = [max(map(_title_inches, row)) for row in rows]
    legends = [max(map(_legend_inches, row)) for row in rows]
    top = sum(titles) + len(rows) * (height + below) + sum(legends)
    figure = Figure(figsize=(columns * cell_width, top))
    to_fractions = figure.dpi_scale_trans + figure.transFigure.inverted()
    for row, title, legend in zip(rows, titles, legends, strict=True):
        bottom = top - title - height
        for column, panel in enumerate(row):
            box = Bbox.from_bounds(column * cell_width + left, bottom, width, height)
            axes = figure.add_axes(box.transformed(to_fractions).bounds)
            _draw_panel(axes, panel, styles, against)
            _draw_legend(axes, panel, styles)
        top = bottom - below - legend
    return figure


def _styles(series: Sequence[Series]) -> dict[Series, Style]:
    """Styles that differ within a panel, while a method keeps its colour across panels."""
    seen: collections.Counter[tuple[str, str]] = collections.Counter()
    places: dict[tuple[str, int], int] = {}
    styles = {}
    for one in series:
        env, method = one.task, one.setup.method
        seen[env, method] += 1
        place = places.setdefault((method, seen[env, method]), len(places))
        lap, colour = divmod(place, len(COLOURS))
        styles[one] = {
            "color": COLOURS[colour],
            "marker": _MARKERS[lap % len(_MARKERS)],
            "markersize": 3.5,
            "linewidth": 1.5,
        }
    return styles


def _draw_panel(
    axes: Axes, panel: list[Series], styles: dict[Series, Style], against: Against
) -> None:
    unit, unit_seconds = time_unit(max(one.outcome.seconds for one in panel))
    by_distance = all(one.has_only_distances for one in panel)
    for one in panel:
        style = styles[one]
        band: Style = {"color": style["color"], "alpha": 0.18, "linewidth": 0}
        if one.finished and one.outcome.steps == 0:
            final = one.outcome.distances if by_distance else one.outcome.scores
            _draw_level(axes, final, style, band)
            continue
        x = one.curve.steps if against == "steps" else one.curve.seconds / unit_seconds
        mean, error = mean_and_error(one.curve.distances if by_distance else one.curve.returns)
        axes.plot(x, mean, markevery=1 + len(x) // _MOST_MARKERS, **style)
        axes.fill_between(x, mean - error, mean + error, **band)
        if not one.finished:
            axes.plot(
                x[-1:], mean[-1:], "o", color=style["color"], mfc="white", ms=4, clip_on=False
            )
    for level in _demonstrator_returns(panel):
        axes.axhline(level, zorder=1.5, **DASHED)

    axes.set_title(_title(panel))
    distance = "Gait distance" if panel[0].gait else "Imitation distance"
    axes.set_ylabel(distance if by_distance else "Return")
    if panel[0].gait:
        axes.set_ylim(bottom=0)
    axes.set_xlabel("Environment steps" if against == "steps" else f"Wall time ({unit})")
    axes.set_xlim(left=0)
    if against == "steps":
        axes.xaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 2.5, 5, 10], integer=True))
        axes.xaxis.set_major_formatter(EngFormatter(sep=""))
    if all(one.outcome.steps == 0 for one in panel):
        axes.set_xticks([])  # Without a step taken, this axis has no scale.


def _draw_level(axes: Axes, scores: np.ndarray, style: Style, band: Style) -> None:
    mean, error = map(float, mean_and_error(scores))
    if math.isfinite(mean):
        axes.axhline(mean, **style)
    if math.isfinite(error):
        axes.axhspan(mean - error, mean + error, **band)


def _draw_legend(axes: Axes, panel: list[Series], styles: dict[Series, Style]) -> None:
    labels, columns = _legend_layout(panel)
    entries = [*(styles[one] for one in panel), DASHED][: len(labels)]
    handles = [Line2D([], [], **style) for style in entries]
    under_the_axis = (0.5, -_MARGIN_INCHES[-1] / _AXES_INCHES[-1])
    # Some Matplotlib releases drop labels that start with an underscore, so they go in last.
    legend = axes.legend(
        handles,
        [""] * len(labels),
        loc="upper center",
        bbox_to_anchor=under_the_axis,
        ncols=columns,
    )
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set_text(label)


def _legend_layout(panel: list[Series]) -> tuple[list[str], int]:
    """The wrapped labels, with the demonstrator's last, and how many columns they fit in."""
    labels = [f"{one.label} ({'; '.join(one.notes)})" if one.notes else one.label for one in panel]
    if _demonstrator_returns(panel):
        labels.append("Demonstrator")
    columns = 2 if max(map(len, labels)) <= _LINE_CHARACTERS // 2 - 5 else 1
    return [textwrap.fill(label, _LINE_CHARACTERS) for label in labels], columns


def _title(panel: list[Series]) -> str:
    return textwrap.fill(panel[0].task, _TITLE_CHARACTERS)


def _title_inches(panel: list[Series]) -> float:
    return _LINE_INCHES * (_title(panel).count("\n") + 2)


def _legend_inches(panel: list[Series]) -> float:
    labels, columns = _legend_layout(panel)
    lines = sum(label.count("\n") + 1 for label in labels)
    return _LINE_INCHES * (math.ceil(lines / columns) + 0.6)


def _demonstrator_returns(panel: list[Series]) -> list[float]:
    levels = {one.demonstrator_return for one in panel if not one.has_only_distances}
    return sorted(level for level in levels if level is not None)
