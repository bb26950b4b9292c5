"""A plot of where in its clips a robot falls, with a panel for each run."""

import textwrap
from collections.abc import Sequence

from matplotlib.figure import Figure

from seail_jax.reporting.clips import ClipScore
from seail_jax.reporting.plots import COLOURS, in_report_style

_MOST_CLIPS = 40
CAPTION = (
    "A bar is a clip, and a cross is a fall in one of the final episodes. Clips without a fall "
    f"are left out, and so are all but the worst {_MOST_CLIPS}."
)

_WIDTH_INCHES, _CLIP_INCHES, _MARGIN_INCHES = 7.0, 0.22, 0.95
_TITLE_CHARACTERS = 70


@in_report_style
def draw_falls(panels: Sequence[tuple[str, Sequence[ClipScore]]]) -> Figure:
    """One below another, each under its title. Each needs a clip with a fall."""
    shown = [[clip for clip in clips if clip.falls][:_MOST_CLIPS] for _, clips in panels]
    heights = [_CLIP_INCHES * len(clips) + _MARGIN_INCHES for clips in shown]
    figure = Figure(figsize=(_WIDTH_INCHES, sum(heights)), layout="constrained")
    grid = figure.subplots(len(panels), squeeze=False, height_ratios=heights)
    for axes, (title, _), clips in zip(grid.flat, panels, shown, strict=True):
        axes.barh(range(len(clips)), [clip.seconds for clip in clips], 0.6, color="0.85")
        for row, clip in enumerate(clips):
            axes.plot(clip.falls, [row] * len(clip.falls), "x", color=COLOURS[1], clip_on=False)
        axes.set_yticks(range(len(clips)), [clip.name for clip in clips])
        axes.set_ylim(len(clips) - 0.5, -0.5)
        axes.set_xlabel("Time in the clip (s)")
        axes.set_title(textwrap.fill(title, _TITLE_CHARACTERS))
        axes.grid(False, axis="y")
    return figure
