"""Where policies give out: a panel for each kind of stress."""

import itertools
import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from seail_jax.core.ranking import LEARNT_NOTHING
from seail_jax.reporting.plots import COLOURS, DASHED, in_report_style

if TYPE_CHECKING:
    from seail_jax.diagnostics.stress import StressTrial

_PANEL_INCHES = (2.9, 2.2)
_BEYOND = "0.92"
_FALL: dict[str, Any] = {"color": "#B00020", "marker": "X", "markersize": 8, "linestyle": "none"}


@in_report_style
def draw_stress(trials: Mapping[str, Sequence["StressTrial"]]) -> Figure:
    """From each policy's trials by its name. Each list has the stock model first."""
    stock, *stressed = next(iter(trials.values()))
    kinds = list(dict.fromkeys(trial.condition.kind for trial in stressed))
    columns = math.ceil(len(kinds) / 2)
    width, height = _PANEL_INCHES
    figure = Figure(figsize=(columns * width, 2 * height + 0.5), layout="constrained")
    grid = figure.subplots(2, columns, sharey=True, squeeze=False)
    for axes, kind in zip(grid.flat, kinds, strict=False):
        shown = (stock.condition.kind, kind)
        _draw_panel(
            axes, [[t for t in own if t.condition.kind in shown] for own in trials.values()]
        )
    grid[0, 0].set_ylim(bottom=0)
    figure.supylabel("Gait distance", fontsize="medium")
    colours = zip(trials, itertools.cycle(COLOURS))
    legend = {name: Line2D([], [], color=colour) for name, colour in colours} | {
        **({"Falls": Line2D([], [], **_FALL)} if stock.verdict.fell else {}),
        "No longer follows the clip": Line2D([], [], **DASHED),
        "Beyond training": Patch(color=_BEYOND),
    }
    figure.legend(legend.values(), legend, loc="outside lower center", ncols=columns + 1)
    return figure


def _draw_panel(axes: Axes, policies: list[list["StressTrial"]]) -> None:
    conditions = [trial.condition for trial in policies[0]]
    for trials, colour in zip(policies, itertools.cycle(COLOURS)):
        distances = [trial.verdict.distance or 0.0 for trial in trials]
        axes.plot(distances, color=colour, marker="o", markersize=3)
        fallen = [level for level, trial in enumerate(trials) if trial.verdict.falls]
        axes.plot(fallen, [distances[level] for level in fallen], **_FALL)
    last = len(conditions) - 0.5
    levels = enumerate(zip(*policies, strict=True))
    if beyond := [level for level, trials in levels if all(t.condition.beyond for t in trials)]:
        axes.axvspan(beyond[0] - 0.5, last, color=_BEYOND, linewidth=0, zorder=0)
    axes.axhline(LEARNT_NOTHING, **DASHED)
    axes.set_xticks(range(len(conditions)), [c.label or c.kind for c in conditions], fontsize=8)
    axes.set_xlim(-0.5, last)
    axes.set_title(conditions[-1].kind.capitalize())
    axes.grid(False)
