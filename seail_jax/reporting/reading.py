"""Reading run folders into series, whether the runs have finished or not."""

import itertools
from collections.abc import Iterable, Sequence
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np

from seail_jax.config.runs import Config
from seail_jax.config.sweep import Member
from seail_jax.core.errors import InputError
from seail_jax.core.ranking import Verdict, preferred, verdict_of
from seail_jax.core.text import printable
from seail_jax.demos.loading import load_demonstrations
from seail_jax.reporting.clips import clip_scores
from seail_jax.reporting.series import (
    ColumnRanges,
    Curve,
    Gait,
    Outcome,
    RunSetup,
    Series,
    by_environment,
)
from seail_jax.reporting.task_names import task_names
from seail_jax.runs.folder import Row, Run, open_run

_MEASURE = "measure/"
_PERCENTILES = (5, 50, 95)


def read_series(paths: Iterable[str | Path]) -> list[Series]:
    """Every run's series, grouped by environment. A folder that is named twice counts once."""
    runs = {run.path.resolve(): run for run in map(open_run, paths)}
    found, tasks = [], dict(zip(runs, task_names(list(runs.values())), strict=True))
    for path, run in runs.items():
        name = distinct_name(path, [other for other in runs if tasks[other] == tasks[path]])
        try:
            # Results are read first: if they exist, the metrics are complete, even in a live run.
            results, names = run.results(), (printable(tasks[path]), printable(name))
            points = itertools.groupby(run.members, key=lambda member: member.point)
            found += [_series_at(run, *names, list(members), results) for _, members in points]
        except InputError:
            raise
        except (AttributeError, EOFError, KeyError, TypeError, ValueError) as error:
            raise InputError(f"{run.path} has damaged results or metrics: {error!r}.") from error
    return list(itertools.chain(*by_environment(found).values()))


def distinct_name(path: Path, among: Sequence[Path]) -> str:
    """The shortest ending of `path` that no other path has.

    >>> distinct_name(Path("/runs/old/a"), among=[Path("/runs/new/a"), Path("/runs/old/b")])
    'old/a'
    """
    for length in range(1, len(path.parts)):
        ending = path.parts[-length:]
        if all(other == path or other.parts[-length:] != ending for other in among):
            return "/".join(ending)
    return path.as_posix()


def _series_at(
    run: Run, task: str, name: str, members: list[Member], results: dict[str, Any] | None
) -> Series:
    histories = [run.metrics(member) for member in members]
    curve = _curve(histories)
    if results is None:
        outcome = _latest_evaluation(curve)
        pairs = zip(histories, outcome.distances, strict=True)
        verdicts = [_verdict_so_far(run, *pair, outcome.steps) for pair in pairs]
    else:
        by_name = {entry["name"]: entry for entry in results["members"]}
        entries = [by_name[member.name] for member in members]
        scores = np.array([entry["returns"] for entry in entries], float).mean(axis=1)
        distances = np.array([entry.get("distance") for entry in entries], float)
        outcome = Outcome(scores, int(results["steps"]), float(results["seconds"]), distances)
        verdicts = [
            verdict_of(distance, entry.get("measures", {}), bool(run.clips), entry["diverged"])
            for distance, entry in zip(distances, entries, strict=True)
        ]
    return Series(
        task=task,
        run=name,
        setting=printable(", ".join(f"{k}={v:.12g}" for k, v in members[0].values.items())),
        setup=_setup(run),
        seeds=[member.seed for member in members],
        verdicts=verdicts,
        finished=results is not None,
        curve=curve,
        outcome=outcome,
        demonstrator_return=run.demonstrator_return,
        draft=run.config.simulator.is_draft,
        columns=None if run.clips else _column_ranges(run, members),
        measures=_latest_measures(histories, outcome.steps),
        gait=_gait(run, members[preferred(verdicts) or 0], results is not None),
    )


def _curve(histories: list[list[Row]]) -> Curve:
    evaluations = [[row for row in rows if "return" in row] for rows in histories]
    # In a live run, one seed's file can be a row ahead of the next one's.
    shared = min(map(len, evaluations))
    return Curve(
        steps=np.array([row["steps"] for row in evaluations[0][:shared]], int),
        seconds=np.array([row["seconds"] for row in evaluations[0][:shared]], float),
        returns=np.array([[row["return"] for row in rows[:shared]] for rows in evaluations], float),
        distances=np.array(
            [[row.get("distance") for row in rows[:shared]] for rows in evaluations], float
        ),
    )


def _latest_measures(histories: list[list[Row]], steps: int) -> dict[str, float]:
    rows = [row for history in histories for row in history if row["steps"] == steps]
    keys = dict.fromkeys(key for row in rows for key in row if key.startswith(_MEASURE))
    return {
        printable(key.removeprefix(_MEASURE)): np.array([row[key] for row in rows], float).mean()
        for key in keys
    }


def _latest_evaluation(curve: Curve) -> Outcome:
    if len(curve.steps) == 0:
        unknown = np.full(len(curve.returns), np.nan)
        return Outcome(unknown, steps=0, seconds=0.0, distances=unknown)
    return Outcome(
        curve.returns[:, -1], int(curve.steps[-1]), float(curve.seconds[-1]), curve.distances[:, -1]
    )


def _setup(run: Run) -> RunSetup:
    config, robot = run.config, run.manifest.get("robot")
    hardware = run.manifest.get("hardware", {})
    imitation = config if isinstance(config, Config) else None
    device, cores = hardware.get("device", "unknown"), hardware.get("cpu_cores")
    return RunSetup(
        env=printable(PurePosixPath(robot["files"][0]).name if robot else config.env),
        method=printable(imitation.method) if imitation else "expert",
        preset=imitation.preset if imitation else None,
        pairs=imitation.pairs if imitation and not run.clips else None,
        backend=printable(run.manifest.get("backend", config.backend)),
        hardware=printable(f"{device}, {cores} core{'s' * (cores > 1)}" if cores else device),
    )


def _column_ranges(run: Run, members: list[Member]) -> ColumnRanges | None:
    """None for an expert's run, and for one that has kept no observations of a final policy."""
    pairs, visited = ([file(m) for m in members] for file in (run.pairs_file, run.visited_file))
    if not all(file.exists() for file in (run.results_file, *pairs, *visited)):
        return None
    both = ([load_demonstrations(file).observations for file in pairs], list(map(np.load, visited)))
    shown, met = (np.percentile(np.concatenate(rows), _PERCENTILES, axis=0).T for rows in both)
    return ColumnRanges(shown, met, list(map(printable, run.manifest.get("observation_names", ()))))


def _gait(run: Run, best: Member, finished: bool) -> Gait | None:
    if not run.clips:
        return None
    if not finished:
        return Gait(run.clip_figures, run.config.robot.steer, None)
    # Only these runs need MuJoCo, which is slow to import.
    from seail_jax.reporting.footfalls import read_contacts

    scores = clip_scores(run, (own["measures"] for own in run.outcomes(best.point).values()))
    return Gait(run.clip_figures, run.config.robot.steer, read_contacts(run, best), scores)


def _verdict_so_far(run: Run, history: list[Row], distance: float, steps: int) -> Verdict:
    """The metrics have only the share of falls, so those are in no order."""
    share = next((row.get("measure/fell") for row in history if row["steps"] == steps), None)
    episodes = run.config.job.eval_episodes if run.clips and share is not None else 0
    fell = [float(episode < round((share or 0) * episodes)) for episode in range(episodes)]
    return Verdict(distance, fell, diverged=any(row.get("diverged") for row in history))
