"""A report's tables, rounded for reading."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from seail_jax.core.success import SUCCESS_MEASURES, describe_rate
from seail_jax.reporting.gait_figures import DISTANCE_SCALE, ERRORS, MOVEMENT, shown_figures
from seail_jax.reporting.series import ColumnRanges, Series, by_environment
from seail_jax.reporting.statistics import CONFIDENCE, is_missing

_MISSING = "n/a"
_TEXT_COLUMNS = {
    "Environment",
    "Run",
    "Name",
    "Clip",
    "Notes",
    "Method",
    "Preset",
    "Back end",
    "Hardware",
}


class Table(NamedTuple):
    """Plain text, for each format to escape and lay out."""

    title: str
    caption: str
    columns: list[str]
    rows: list[tuple[str, ...]]

    @property
    def numeric(self) -> list[bool]:
        """Which columns are aligned to the right."""
        return [title not in _TEXT_COLUMNS for title in self.columns]


def readable_tables(series: Sequence[Series]) -> list[Table]:
    """What each run reached, and how it was trained. As one table they would fit no page."""
    gaits, others = [one for one in series if one.gait], [one for one in series if not one.gait]
    rates = {name for one in others if one.succeeded for name in SUCCESS_MEASURES}
    measures = [name for one in others for name in one.measures if name not in rates]
    tables = [
        _table(
            "Returns",
            "Deterministic returns of the final policies, over seeds. IQM is the interquartile "
            "mean, with its bootstrap interval. Share is the mean over the demonstrator's return. "
            "Distance is the mean imitation distance: 0 is the recording, and 1 is random actions. "
            "An unfinished run shows its latest evaluation.",
            [_returns_row(one, measures) for one in others],
        ),
        _table(
            "Seeds",
            "Each seed's final policy. A success rate has Wilson's 95% interval over the episodes.",
            [row for one in others for row in _seed_rows(one)],
        ),
        _table(
            "Gaits",
            "Means over the seeds' final episodes, on the stock model from standing, with sensor "
            "noise. The errors of heading and height are an episode's largest. Stray contacts are "
            f"those that the clip does not have. In the distance, {DISTANCE_SCALE}.",
            [_error_row(one) for one in gaits],
        ),
        _table(
            "Movement",
            "The same episodes, below the clip's own figures. Jitter is the mean change of a "
            "joint's target in a step.",
            [row for group in by_environment(gaits).values() for row in _movement_rows(group)],
        ),
        _table(
            "Clips",
            "The same episodes by their clip, the worst first. Long clips are played in windows of "
            "10 s that are spread evenly, so a short clip among them may have none.",
            [
                {"Environment": one.task, "Run": one.label, **clip.cells()}
                for one in gaits
                for clip in (one.gait.clips if one.gait else ())
            ],
        ),
        _table(
            "Setup",
            "Steps and pairs are for each seed. Wall time is for the whole job: every seed and "
            "sweep point, with compilation and evaluation.",
            [_setup_row(one) for one in series],
        ),
    ]
    return [table for table in tables if table.rows]


def observation_table(label: str, columns: ColumnRanges) -> Table:
    def spread(low: float, median: float, high: float) -> str:
        return f"{median:z.3g} ({low:z.3g} to {high:z.3g})"

    return _table(
        f"Observations of {label}",
        "The median of each column, with its 5th to 95th percentile, over the drawn pairs and "
        "over the final policies' episodes. Where the two lie apart, the policy has not "
        "matched that column, or the recording measures it differently.",
        [
            {
                "Column": str(index),
                "Name": columns.names[index] if columns.names else "",
                "Demonstrated": spread(*columns.demonstrated[index]),
                "Final policy": spread(*columns.visited[index]),
                "Notes": "apart" if apart else "",
            }
            for index, apart in enumerate(columns.apart)
        ],
    )


def duration(seconds: float) -> str:
    """Wall time in the unit that suits it.

    >>> duration(42.04), duration(150), duration(9000)
    ('42.0 s', '2.5 min', '2.5 h')
    """
    unit, length = time_unit(seconds)
    return f"{seconds / length:.1f} {unit}"


def time_unit(seconds: float) -> tuple[str, int]:
    """The largest unit that fits twice into `seconds`, and its length in seconds."""
    if seconds >= 2 * 3600:
        return "h", 3600
    return ("min", 60) if seconds >= 2 * 60 else ("s", 1)


def _table(title: str, caption: str, rows: list[dict[str, str]]) -> Table:
    titles = [name for name in (rows[0] if rows else ()) if any(row[name] for row in rows)]
    # The points of a sweep share one setup.
    distinct = dict.fromkeys(tuple(row[name] for name in titles) for row in rows)
    return Table(title, caption, titles, list(distinct))


def _returns_row(series: Series, measures: Sequence[str]) -> dict[str, str]:
    estimate = series.estimate
    style = ",.3f" if abs(estimate.mean) < 10 else ",.1f"
    interval = f"{estimate.iqm_low:{style}} to {estimate.iqm_high:{style}}"
    return {
        "Environment": series.task,
        "Run": series.label,
        "Seeds": str(series.scored_seeds),
        "Success rate": f"{np.mean(series.succeeded):.0%}" if series.succeeded else "",
        "Mean": _format(estimate.mean, style),
        "Std. error": _format(estimate.standard_error, style),
        "IQM": _format(estimate.iqm, style),
        f"{CONFIDENCE:.0%} interval": _MISSING if is_missing(estimate.iqm_low) else interval,
        "Share": _format(series.share, ".0%"),
        "Distance": "" if series.distance is None else f"{series.distance:.3f}",
        "Best seed": _best_seed(series),
        **{
            f"Mean {name}": _format(series.measures[name], ".3g") if name in series.measures else ""
            for name in measures
        },
        "Notes": "; ".join(series.failures + series.notes),
    }


def _seed_rows(series: Series) -> list[dict[str, str]]:
    return [
        {
            "Environment": series.task,
            "Run": series.label,
            "Seed": str(seed),
            "Successes": describe_rate(verdict.succeeded) if verdict.succeeded else "",
            "Return": _format(score, ",.3f" if abs(score) < 10 else ",.1f"),
            "Distance": _format(verdict.distance, ".3f"),
        }
        for seed, score, verdict in zip(
            series.seeds, series.outcome.scores, series.verdicts, strict=True
        )
    ]


def _error_row(series: Series) -> dict[str, str]:
    return {
        "Environment": series.task,
        "Run": series.label,
        "Seeds": str(series.scored_seeds),
        "Falls": _falls(series),
        **{figure.heading: figure.text(series.measures) for figure in ERRORS},
        "Distance": _format(series.distance, ".3f"),
        "Best seed": _best_seed(series),
        "Notes": "; ".join(series.failures + series.notes),
    }


def _movement_rows(group: Sequence[Series]) -> list[dict[str, str]]:
    """A row for the clip that the series share, and one for each of them."""
    first = group[0]
    assert first.gait is not None
    measured = {name for one in group for name in one.measures}
    shown = shown_figures(MOVEMENT, {*first.gait.clip, *measured}, first.gait.steered)
    return [
        {"Environment": first.task, "Run": name}
        | {figure.heading: figure.text(values) * (figure in shown) for figure in MOVEMENT}
        for name, values in [("(clip)", first.gait.clip), *((x.label, x.measures) for x in group)]
    ]


def _falls(series: Series) -> str:
    episodes = sum(len(verdict.fell) for verdict in series.verdicts)
    return f"{sum(verdict.falls for verdict in series.verdicts)}/{episodes}" if episodes else ""


def _best_seed(series: Series) -> str:
    if (seed := series.best_seed) is None:
        return ""
    return "none" if series.verdicts[series.seeds.index(seed)].failure else str(seed)


def _setup_row(series: Series) -> dict[str, str]:
    setup = series.setup
    return {
        "Environment": series.task,
        "Run": series.run,
        "Method": setup.method,
        "Preset": _format(setup.preset, ""),
        "Back end": setup.backend,
        "Hardware": setup.hardware,
        "Demonstrator": _format(series.demonstrator_return, ",.1f"),
        "Pairs": _format(setup.pairs, ","),
        "Steps": f"{series.outcome.steps:,}",
        "Wall time": duration(series.outcome.seconds),
    }


def _format(value: Any, style: str) -> str:
    return _MISSING if is_missing(value) else format(value, style)
