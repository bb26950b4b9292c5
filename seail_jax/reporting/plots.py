"""The look that all plots share, and saving one."""

import io
import warnings
from typing import Any, NamedTuple

import matplotlib.style
from matplotlib.figure import Figure

_SETTINGS = {
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "grid.color": "0.92",
    "legend.borderaxespad": 0,
    "legend.columnspacing": 1.2,
    "legend.fontsize": 8,
    "legend.frameon": False,
    "text.parse_math": False,  # A dollar sign in a name is a dollar sign.
    "svg.fonttype": "none",  # A browser has fonts for every script.
    "svg.hashsalt": "seail",  # The same runs give the same bytes.
}

# A decorator that applies them, whatever the user's matplotlibrc says.
in_report_style = matplotlib.style.context(["default", _SETTINGS])

# Okabe and Ito's colours, which colour-blind readers can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
DASHED: dict[str, Any] = {"color": "0.35", "linestyle": (0, (5, 3)), "linewidth": 1.0}

_DOTS_PER_INCH = 300
_MOST_PIXELS_HIGH = 16_000


class Plot(NamedTuple):
    """One figure in two formats."""

    png: bytes
    svg: bytes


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
