"""A plot of foot contacts, with a panel for each run."""

import textwrap
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from seail_jax.reporting.plots import COLOURS, in_report_style

CAPTION = (
    "A bar is a foot on the ground, as judged by its height. Each panel shows the best "
    "seed, in the most active seconds of its first final episode, above what the clip "
    "asked for at the same moments."
)

_COLOURS = {"Policy": COLOURS[0], "Clip": "0.65"}
_BAR_HEIGHT = 0.36
_WIDTH_INCHES, _FOOT_INCHES, _MARGIN_INCHES = 7.0, 0.32, 0.95
_TITLE_CHARACTERS = 70


class Contacts(NamedTuple):
    """Which feet were down in each of some consecutive control steps.

    Attributes:
        times: When each step began and the last one ended, in seconds, `[steps + 1]`.
        policy: `[steps, feet]` flags of the simulated robot.
        clip: The same for the pose that was wanted.
    """

    seed: int
    feet: Sequence[str]
    times: np.ndarray
    policy: np.ndarray
    clip: np.ndarray


@in_report_style
def draw_contacts(panels: Sequence[tuple[str, Contacts]]) -> Figure:
    """One below another, each under its title."""
    heights = [_FOOT_INCHES * len(contacts.feet) for _, contacts in panels]
    size = (_WIDTH_INCHES, sum(heights) + _MARGIN_INCHES * len(panels) + 0.3)
    figure = Figure(figsize=size, layout="constrained")
    grid = figure.subplots(len(panels), squeeze=False, height_ratios=heights)
    for axes, (title, contacts) in zip(grid.flat, panels, strict=True):
        _draw_panel(axes, contacts)
        axes.set_title(textwrap.fill(f"{title}, seed {contacts.seed}", _TITLE_CHARACTERS))
    handles = [Patch(color=colour, label=name) for name, colour in _COLOURS.items()]
    figure.legend(handles=handles, loc="outside lower center", ncols=len(handles))
    return figure


def stances(times: np.ndarray, down: np.ndarray) -> list[tuple[float, float]]:
    """The start and the duration of each spell that one foot spends on the ground.

    >>> stances(np.arange(5.0), np.array([True, True, False, True]))
    [(0.0, 2.0), (3.0, 1.0)]
    """
    changes = times[np.flatnonzero(np.diff(down, prepend=False, append=False))].reshape(-1, 2)
    return [(start, end - start) for start, end in changes.tolist()]


def _draw_panel(axes: Axes, contacts: Contacts) -> None:
    for name, flags, top in (("Policy", contacts.policy, -_BAR_HEIGHT), ("Clip", contacts.clip, 0)):
        for foot, down in enumerate(flags.T):
            bars = stances(contacts.times, down)
            axes.broken_barh(bars, (foot + top, _BAR_HEIGHT), color=_COLOURS[name], linewidth=0)
    axes.set_yticks(range(len(contacts.feet)), contacts.feet)
    axes.set_ylim(len(contacts.feet) - 0.5, -0.5)
    axes.set_xlim(contacts.times[0], contacts.times[-1])
    axes.set_xlabel("Time in the episode (s)")
    axes.grid(False, axis="y")
