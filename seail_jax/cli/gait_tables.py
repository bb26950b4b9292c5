"""The tables that are printed for a robot that follows motion clips. They fit 80 columns."""

import textwrap
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from seail_jax.cli.tables import grid_points, print_table, print_wrapped
from seail_jax.config.sweep import Member
from seail_jax.core.ranking import Verdict, preferred
from seail_jax.reporting.clips import ClipScore, clip_scores
from seail_jax.reporting.gait_figures import DISTANCE_SCALE, ERRORS, MOVEMENT, Figure, shown_figures
from seail_jax.runs.folder import Run

if TYPE_CHECKING:
    from seail_jax.diagnostics.stress import StressTrial

_TITLE_WIDTH, _MOST_CLIPS = 8, 10
_UNDER_STRESS = ("speed", "speed_error", "body_error", "hand_error", "jitter", "saturation")


def print_gaits(
    run: Run,
    members: Sequence[Member],
    blow_ups: Iterable[int],
    verdicts: Sequence[Verdict],
    measures: Sequence[Mapping[str, np.ndarray]],
) -> None:
    """For each grid point: how each seed moved, how far that is from the clip, and the best."""
    movement, errors = (
        shown_figures(among, measures[0], run.config.robot.steer) for among in (MOVEMENT, ERRORS)
    )
    for where, rows in grid_points(members):
        seeds = {members[row].seed: verdicts[row] for row in rows}
        means = [{name: float(x.mean()) for name, x in measures[row].items()} for row in rows]
        print_wrapped(where and f"Seeds{where}:")
        columns = {"seed": ["clip", *map(str, seeds)]}
        print_table(columns | _figure_columns(movement, [run.clip_figures, *means]), narrow=True)
        columns = {"seed": list(map(str, seeds))}
        if "fell" in measures[0]:
            columns["falls"] = list(map(_falls, seeds.values()))
        columns |= _figure_columns(errors, means)
        columns["distance"] = [f"{each.distance:.3f}" for each in seeds.values()]
        print_table(columns, narrow=True)
        _print_clips(clip_scores(run, [measures[row] for row in rows]))
        for seed, verdict in seeds.items():
            if verdict.failure and len(seeds) > 1:
                print(f"Seed {seed} {verdict.failure}.")
        scale = DISTANCE_SCALE if "fell" in measures[0] else "0 is the clip, 1 is holding still"
        print_wrapped(_best_seed_line(seeds, where, scale))
    for member, count in zip(members, blow_ups, strict=True):
        if count:
            print_wrapped(f"{member.name}: the simulation blew up in {count:,} of these episodes.")


def _print_clips(scores: Sequence[ClipScore]) -> None:
    if len(scores) < 2:
        return
    rows = [score.cells() for score in scores[:_MOST_CLIPS]]
    print_table({title.lower(): [row[title] for row in rows] for title in rows[0]})
    if len(scores) > _MOST_CLIPS:
        print(f"Those are the worst {_MOST_CLIPS} of {len(scores):,} clips.")


def print_trials(member: Member, trials: Sequence["StressTrial"], steered: bool) -> None:
    """One policy's figures under each condition, and the mildest at which it gives out."""
    conditions = [trial.condition for trial in trials]
    among = [figure for figure in (*ERRORS, *MOVEMENT) if figure.name in _UNDER_STRESS]
    figures = shown_figures(among, trials[0].figures, steered)
    kinds = [condition.kind for condition in conditions]
    columns = {
        member.name.rpartition("/")[2]: [
            kind * (kinds.index(kind) == row) for row, kind in enumerate(kinds)
        ],
        "level": ["* " * each.beyond + each.label for each in conditions],
    }
    if trials[0].verdict.fell:
        columns["falls"] = [_falls(trial.verdict) for trial in trials]
    columns |= _figure_columns(figures, [trial.figures for trial in trials])
    columns["distance"] = [f"{trial.verdict.distance:.3f}" for trial in trials]
    print_wrapped(" ".join(f"{name}={value:g}" for name, value in member.values.items()))
    print_table(columns, narrow=True)
    print_wrapped(f"Seed {member.seed} {_limits(trials)}.")


def _best_seed_line(verdicts: Mapping[int, Verdict], where: str, scale: str) -> str:
    """Names the best of the seeds in `verdicts`, or says why there is none."""
    if (position := preferred(list(verdicts.values()))) is None:
        return ""
    seed, verdict = list(verdicts.items())[position]
    measured = f"with a gait distance of {verdict.distance:.3f} ({scale})"
    if not verdict.failure:
        return f"Best seed{where}: {seed}, {measured}"
    subject = f"seed {seed}{', the nearest,' * (len(verdicts) > 1)}"
    return f"No best seed{where}: {subject} {verdict.failure}, {measured}"


def _limits(trials: Sequence["StressTrial"]) -> str:
    stock, *stressed = trials
    if stock.verdict.failure:
        return f"{stock.verdict.failure} even on the stock model"
    first: dict[str, str] = {}
    for condition, verdict, _ in stressed:
        if verdict.failure:
            within = "" if condition.beyond else " (within its training)"
            first.setdefault(condition.kind, f"{condition.kind}, {condition.label}{within}")
    return f"gives out at: {'; '.join(first.values())}" if first else "holds at every level"


def _figure_columns(
    figures: Iterable[Figure], rows: Sequence[Mapping[str, float]]
) -> dict[str, list[str]]:
    def title(figure: Figure) -> str:
        return f"{textwrap.fill(figure.title, _TITLE_WIDTH)}\n{figure.unit}".strip()

    return {title(figure): [figure.text(row) for row in rows] for figure in figures}


def _falls(verdict: Verdict) -> str:
    return f"{verdict.falls}/{len(verdict.fell)}"
