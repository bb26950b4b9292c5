"""The table of returns that training and evaluation print."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import rich.box
from rich.console import Console
from rich.table import Table

from seail_jax.config.sweep import Member


def print_scores(
    members: Sequence[Member],
    returns: Iterable[np.ndarray],
    sampled_returns: Iterable[np.ndarray],
    blow_ups: Iterable[int],
    demonstrator_return: float | None,
) -> None:
    """A row for each member, then each grid point's mean beside the demonstrator's return."""
    table = Table(box=rich.box.SIMPLE_HEAD, pad_edge=False)
    for title in (*members[0].values, "seed", "return", "episode std", "sampled return"):
        table.add_column(title, justify="right")
    for member, plain, sampled in zip(members, returns, sampled_returns, strict=True):
        figures = (_figure(x) for x in (plain.mean(), plain.std(), sampled.mean()))
        table.add_row(*(f"{v:g}" for v in member.values.values()), str(member.seed), *figures)
    console = Console(markup=False, highlight=False)
    if not console.is_terminal:
        console.width = 200
    console.print(table)
    for point, values in {member.point: member.values for member in members}.items():
        mean = np.mean([r for m, r in zip(members, returns, strict=True) if m.point == point])
        where = "".join(f" at {name}={value:g}" for name, value in values.items())
        print(f"Mean return{where}: {_figure(mean)}{_comparison(float(mean), demonstrator_return)}")
    for member, count in zip(members, blow_ups, strict=True):
        if count:
            print(
                f"{member.name}: {count:,} observations or rewards were NaN or infinite in these "
                "episodes. Each step lost to that counts as the worst one seen."
            )


def _figure(value: Any) -> str:
    return f"{value:,.1f}" if np.isfinite(value) else "unknown"


def _comparison(mean: float, demonstrator_return: float | None) -> str:
    if demonstrator_return is None or np.isnan(mean):
        return ""
    if demonstrator_return <= 0:  # A share of a negative return would mislead.
        return f"; the demonstrator's is {demonstrator_return:,.1f}"
    return f", {mean / demonstrator_return:z.0%} of the demonstrator's {demonstrator_return:,.1f}"
