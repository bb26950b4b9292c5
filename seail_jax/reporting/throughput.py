"""What a benchmark's cells say: a recommended sweep size, a plot and a JSON file."""

import itertools
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter

from seail_jax.core.files import atomic_write, write_json
from seail_jax.reporting.plots import COLOURS, in_report_style

FORMAT_VERSION = 1
JSON_FILE, PLOT_FILE = "benchmark.json", "benchmark.png"

_NEARLY_BEST = 0.9
_SETUP = ("backend", "env", "envs")

# One job: its `_SETUP` `seeds` and `command`, then either its figures or an `error`.
Cell = dict[str, Any]


def peak_bytes(cell: Cell) -> int:
    """The memory that limits a sweep: the accelerator's, or else the host's."""
    return cell["device_bytes"] or cell["host_bytes"]


def recommend(cells: Sequence[Cell]) -> list[dict[str, Any]]:
    """For each back end and task, the fewest seeds with 90% of the best total steps/s.

    `still_rising` says that no more seeds were tried, so that a larger job may be faster still.
    """
    advice = []
    for (backend, env), group in _measured_by(cells, "backend", "env").items():
        enough = _NEARLY_BEST * max(cell["steps_per_second"] for cell in group)
        best = min(
            (cell for cell in group if cell["steps_per_second"] >= enough),
            key=lambda cell: (cell["seeds"], -cell["steps_per_second"]),
        )
        tried = [c["seeds"] for c in cells if (c["backend"], c["env"]) == (backend, env)]
        chosen = {name: best[name] for name in (*_SETUP, "seeds", "steps_per_second", "command")}
        advice.append(chosen | {"still_rising": best["seeds"] == max(tried)})
    return advice


def write_benchmark(folder: Path, header: dict[str, Any], cells: Sequence[Cell]) -> None:
    content = {"format_version": FORMAT_VERSION, **header, "cells": cells}
    write_json(folder / JSON_FILE, content | {"recommended": recommend(cells)})
    if lines := _measured_by(cells, *_SETUP):
        _plot(folder / PLOT_FILE, header["hardware"]["device"], lines)


def _measured_by(cells: Sequence[Cell], *names: str) -> dict[tuple[Any, ...], list[Cell]]:
    groups: dict[tuple[Any, ...], list[Cell]] = {}
    for cell in sorted(cells, key=lambda cell: cell["seeds"]):
        if "error" not in cell:
            groups.setdefault(tuple(cell[name] for name in names), []).append(cell)
    return groups


@in_report_style
def _plot(path: Path, device: str, lines: dict[tuple[Any, ...], list[Cell]]) -> None:
    panels = {
        "Steps/s over all seeds": lambda cell: cell["steps_per_second"],
        "Compile time (s)": lambda cell: cell["compile_seconds"],
        "Peak memory (bytes)": peak_bytes,
    }
    figure = Figure((10, 3.2 + 0.2 * len(lines) / 3), layout="constrained")
    figure.suptitle(device)
    for axes, (title, figure_of) in zip(figure.subplots(1, 3), panels.items(), strict=True):
        styles = itertools.cycle(itertools.product("os^D", COLOURS))
        for ((backend, env, envs), cells), (marker, colour) in zip(
            lines.items(), styles, strict=False
        ):
            points = zip(*((cell["seeds"], figure_of(cell)) for cell in cells), strict=True)
            label = f"{env} on {backend}, {envs} environments"
            axes.plot(*points, marker=marker, color=colour, label=label)
        _label(axes, title, sorted({cell["seeds"] for cells in lines.values() for cell in cells}))
    figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=3)
    with atomic_write(path) as file:
        figure.savefig(file, format="png", dpi=150)


def _label(axes: Axes, title: str, seeds: list[int]) -> None:
    axes.set(title=title, xlabel="Seeds in one job", xscale="log")
    axes.set_xticks(seeds, list(map(str, seeds)))
    axes.minorticks_off()
    axes.set_ylim(0, 1.1 * axes.get_ylim()[1])
    axes.yaxis.set_major_formatter(EngFormatter())
