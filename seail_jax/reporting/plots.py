"""Saving a figure, and the plots that a report's pages show."""

import io
import warnings
from typing import NamedTuple

from matplotlib.figure import Figure

from seail_jax.reporting.style import in_report_style

_DOTS_PER_INCH = 300
_MOST_PIXELS_HIGH = 16_000


class Plot(NamedTuple):
    """One figure in two formats."""

    png: bytes
    svg: bytes


class Illustration(NamedTuple):
    """A plot as a section of a report. `file` is the name of its PNG."""

    title: str
    caption: str
    file: str
    plot: Plot


@in_report_style
def saved(figure: Figure) -> Plot:
    """The figure as files, in the report's look whatever the user's matplotlibrc says."""
    png, svg = io.BytesIO(), io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from font")
        dpi = min(_DOTS_PER_INCH, _MOST_PIXELS_HIGH / figure.get_figheight())
        figure.savefig(png, format="png", dpi=dpi)
        figure.savefig(svg, format="svg", metadata={"Date": None})
    return Plot(png.getvalue(), svg.getvalue())
