"""The table of scores that training and evaluation print."""

import textwrap
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import rich.box
from rich.console import Console
from rich.table import Table

from seail_jax.config.sweep import Member
from seail_jax.core.ranking import Verdict, preferred, share_of
from seail_jax.core.success import SUCCESS_MEASURES, describe_rate
from seail_jax.core.text import printable

_WIDTH = 80


def print_scores(
    members: Sequence[Member],
    returns: Sequence[np.ndarray],
    sampled_returns: Sequence[np.ndarray],
    blow_ups: Iterable[int],
    verdicts: Sequence[Verdict],
    measures: Sequence[Mapping[str, np.ndarray]],
    demonstrator_return: float | None,
) -> None:
    """A row for each member, then each grid point's mean return and its best seed."""
    distances = np.array([verdict.distance for verdict in verdicts], float)
    has_distances = np.isfinite(distances).any()
    has_returns = np.isfinite(returns).any() or not has_distances
    columns = {name: [f"{m.values[name]:g}" for m in members] for name in members[0].values}
    columns["seed"] = [str(member.seed) for member in members]
    has_successes = all(verdict.succeeded for verdict in verdicts)
    if has_successes:
        columns["successes (95% interval)"] = [describe_rate(v.succeeded) for v in verdicts]
    if has_returns:
        columns["return"] = [_figure(each.mean()) for each in returns]
        columns["episode std"] = [_figure(each.std()) for each in returns]
        columns["sampled return"] = [_figure(each.mean()) for each in sampled_returns]
    if has_distances:
        columns["distance"] = [f"{distance:.3f}" for distance in distances]
    for name in measures[0]:
        if has_successes and name in SUCCESS_MEASURES:
            continue
        title = printable(f"measure/{name}" if name in columns else name)
        columns[title] = [_figure(each[name].mean(), ".3g") for each in measures]
    print_table(columns)
    for where, rows in grid_points(members):
        if has_successes:
            _print_successes(where, [members[row] for row in rows], [verdicts[row] for row in rows])
        elif (position := preferred([verdicts[row] for row in rows])) is not None:
            best = rows[position]
            print(
                f"Best seed{where}: {members[best].seed}, with an imitation distance of "
                f"{distances[best]:.3f} (0 is the recording, 1 is random actions)"
            )
            if Verdict(distances[best]).failure:
                print("Even that seed learnt nothing: it is about as far off as random actions.")
        if has_returns:
            mean = float(np.mean([returns[row] for row in rows]))
            print(f"Mean return{where}: {_figure(mean)}{_comparison(mean, demonstrator_return)}")
    for member, count in zip(members, blow_ups, strict=True):
        if count:
            print(
                f"{member.name}: {count:,} observations or rewards were NaN or infinite in these "
                "episodes. Each step lost to that counts as the worst one seen."
            )


def _print_successes(where: str, members: Sequence[Member], verdicts: Sequence[Verdict]) -> None:
    rates = [np.mean(verdict.succeeded) for verdict in verdicts]
    if not max(rates):
        print(f"No seed{where} succeeded in any episode.")
        return
    best = preferred(verdicts) or 0
    print(f"Best seed{where}: {members[best].seed}, with a success rate of {rates[best]:.0%}")
    print(f"Mean success rate{where}: {np.mean(rates):.0%}")


def grid_points(members: Sequence[Member]) -> Iterator[tuple[str, list[int]]]:
    """For each point of the sweep, words such as ` at trpo.max_kl=0.01`, and its members' rows."""
    for point, values in {member.point: member.values for member in members}.items():
        rows = [row for row, member in enumerate(members) if member.point == point]
        yield "".join(f" at {name}={value:g}" for name, value in values.items()), rows


def print_table(columns: Mapping[str, Sequence[str]], narrow: bool = False) -> None:
    """Prints the texts under their titles, with smaller gaps if `narrow`."""
    table = Table(box=rich.box.SIMPLE_HEAD, pad_edge=False, collapse_padding=narrow)
    for title in columns:
        table.add_column(title, justify="right")
    for row in zip(*columns.values(), strict=True):
        table.add_row(*row)
    console = Console(markup=False, highlight=False)
    if not console.is_terminal:
        console.width = 200
    console.print(table)


def print_wrapped(text: str) -> None:
    """Prints a paragraph within 80 columns, or nothing if it is empty."""
    for line in textwrap.wrap(printable(text), _WIDTH):
        print(line)


def _figure(value: Any, style: str = "") -> str:
    style = style or (".3g" if 0 < abs(value) < 1 else ",.1f")
    return format(value, style) if np.isfinite(value) else "unknown"


def _comparison(mean: float, demonstrator_return: float | None) -> str:
    if demonstrator_return is None or np.isnan(mean):
        return ""
    if (share := share_of(mean, demonstrator_return)) is None:
        return f"; the demonstrator's is {_figure(demonstrator_return)}"
    return f", {share:.0%} of the demonstrator's {_figure(demonstrator_return)}"
