"""Reading run folders into series: the seeds of one run at one point of its sweep."""

import dataclasses
import functools
import itertools
from collections.abc import Iterable, Sequence
from pathlib import Path, PurePosixPath
from typing import Any, NamedTuple

import numpy as np

from seail_jax.config.runs import Config
from seail_jax.config.sweep import Member
from seail_jax.core.errors import InputError
from seail_jax.core.ranking import Verdict, preferred, share_of
from seail_jax.core.success import successes
from seail_jax.core.text import printable
from seail_jax.reporting.columns import Columns, read_columns
from seail_jax.reporting.gaits import Gait, read_gait
from seail_jax.reporting.statistics import Estimate, estimate
from seail_jax.reporting.task_names import task_names
from seail_jax.runs.folder import Row, Run, open_run

_MEASURE = "measure/"


class RunSetup(NamedTuple):
    """How a run was trained. An expert's run has no preset and no pairs."""

    env: str
    method: str
    preset: str | None
    pairs: int | None
    backend: str
    hardware: str


class Curve(NamedTuple):
    """The evaluations during training. Scores are `[seeds, evaluations]`, NaN where null."""

    steps: np.ndarray
    seconds: np.ndarray
    returns: np.ndarray
    distances: np.ndarray


class Outcome(NamedTuple):
    """The last evaluation: each seed's mean return and imitation distance, and what they took."""

    scores: np.ndarray
    steps: int
    seconds: float
    distances: np.ndarray


@dataclasses.dataclass(frozen=True, eq=False)
class Series:
    """One row of a report's table, and one line in its plots.

    Attributes:
        task: The name of its environment, which tells apart robots, clips and arguments.
        run: The folder's name, with as many parents as tell it from its environment's other runs.
        setting: The swept values, such as `trpo.max_kl=0.01`. Empty without a sweep.
        diverged: The seeds that stopped learning at an update that was not finite.
        draft: Whether it trained on the cheaper physics.
        measures: The mean over the seeds of each of the task's measures, at the last evaluation.
        gait: What else there is to tell if it follows motion clips.
        succeeded: For each seed, whether each final episode did, if the task reports success.
    """

    task: str
    run: str
    setting: str
    setup: RunSetup
    seeds: list[int]
    diverged: list[int]
    finished: bool
    curve: Curve
    outcome: Outcome
    demonstrator_return: float | None
    draft: bool = False
    columns: Columns | None = None
    measures: dict[str, float] = dataclasses.field(default_factory=dict)
    gait: Gait | None = None
    succeeded: list[list[bool]] = dataclasses.field(default_factory=list)

    @property
    def label(self) -> str:
        return f"{self.run}, {self.setting}" if self.setting else self.run

    @functools.cached_property
    def estimate(self) -> Estimate:
        return estimate(self.outcome.scores)

    @property
    def share(self) -> float | None:
        """The mean return over the demonstrator's, where that means something."""
        return share_of(self.estimate.mean, self.demonstrator_return)

    @property
    def distance(self) -> float | None:
        """The mean imitation distance of the seeds that have one."""
        return float(np.nanmean(self.outcome.distances)) if self.best_seed is not None else None

    @property
    def verdicts(self) -> list[Verdict]:
        falls = self.gait.fell if self.gait else [()] * len(self.seeds)
        succeeded = self.succeeded or [[]] * len(self.seeds)
        diverged = [seed in self.diverged for seed in self.seeds]
        return list(map(Verdict, self.outcome.distances, falls, succeeded, diverged))

    @property
    def best_seed(self) -> int | None:
        """The seed that `export` takes, even if it has failed."""
        best = preferred(self.verdicts)
        return None if best is None else self.seeds[best]

    @property
    def has_only_distances(self) -> bool:
        """Whether its task has no reward."""
        unrewarded = self.best_seed is not None and bool(np.isnan(self.curve.returns).all())
        return unrewarded or self.gait is not None

    @property
    def scored_seeds(self) -> int:
        """How many seeds have a return or, on a task without a reward, a distance."""
        outcome = self.outcome.distances if self.has_only_distances else self.outcome.scores
        return int(np.isfinite(outcome).sum())

    @property
    def failures(self) -> list[str]:
        """Which seeds fell, and which learnt nothing."""
        by_failure: dict[str, list[int]] = {}
        for seed, verdict in zip(self.seeds, self.verdicts, strict=True):
            if verdict.failure and not verdict.diverged:  # The notes name those.
                by_failure.setdefault("fell" if verdict.falls else verdict.failure, []).append(seed)
        return [f"{_name_seeds(seeds)} {failure}" for failure, seeds in by_failure.items()]

    @property
    def notes(self) -> list[str]:
        """What a reader must know before trusting the figures."""
        notes = [] if self.finished else ["unfinished"]
        unscored = list(itertools.compress(self.seeds, np.isnan(self.outcome.scores)))
        if self.draft:
            notes.append("trained on draft physics")
        if self.diverged:
            notes.append(f"{_name_seeds(self.diverged)} diverged")
        if unscored and not self.has_only_distances:
            notes.append(f"no return for {_name_seeds(unscored)}")
        return notes


def read_series(paths: Iterable[str | Path]) -> list[Series]:
    """Every run's series, grouped by environment. A folder that is named twice counts once."""
    runs = {run.path.resolve(): run for run in map(open_run, paths)}
    found, tasks = [], dict(zip(runs, task_names(list(runs.values())), strict=True))
    for path, run in runs.items():
        name = distinct_name(path, [other for other in runs if tasks[other] == tasks[path]])
        try:
            found += _series_of(run, printable(tasks[path]), printable(name))
        except InputError:
            raise
        except (AttributeError, EOFError, KeyError, TypeError, ValueError) as error:
            raise InputError(f"{run.path} has damaged results or metrics: {error!r}.") from error
    return list(itertools.chain(*by_environment(found).values()))


def by_environment(series: Iterable[Series]) -> dict[str, list[Series]]:
    groups: dict[str, list[Series]] = {}
    for one in series:
        groups.setdefault(one.task, []).append(one)
    return groups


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


def _series_of(run: Run, task: str, name: str) -> list[Series]:
    # Results are read first: if they exist, the metrics are complete, even in a live run.
    results = run.results()
    points = itertools.groupby(run.members, key=lambda member: member.point)
    return [_series_at(run, task, name, list(members), results) for _, members in points]


def _series_at(
    run: Run, task: str, name: str, members: list[Member], results: dict[str, Any] | None
) -> Series:
    histories = [run.metrics(member) for member in members]
    curve, succeeded = _curve(histories), []
    if results is None:
        outcome = _latest_evaluation(curve)
        diverged = [any(row.get("diverged") for row in rows) for rows in histories]
    else:
        by_name = {entry["name"]: entry for entry in results["members"]}
        entries = [by_name[member.name] for member in members]
        scores = np.array([entry["returns"] for entry in entries], float).mean(axis=1)
        distances = np.array([entry.get("distance") for entry in entries], float)
        outcome = Outcome(scores, int(results["steps"]), float(results["seconds"]), distances)
        diverged = [entry["diverged"] for entry in entries]
        succeeded = [successes(entry.get("measures", {})) for entry in entries]
    seeds = [member.seed for member in members]
    return Series(
        task=task,
        run=name,
        setting=printable(", ".join(f"{k}={v:.12g}" for k, v in members[0].values.items())),
        setup=_setup(run),
        seeds=seeds,
        diverged=list(itertools.compress(seeds, diverged)),
        finished=results is not None,
        curve=curve,
        outcome=outcome,
        demonstrator_return=run.demonstrator_return,
        draft=run.config.simulator.is_draft,
        columns=None if run.clips else read_columns(run, members),
        measures=_latest_measures(histories, outcome.steps),
        gait=read_gait(run, members, histories, outcome.steps, results is not None),
        succeeded=succeeded if all(succeeded) else [],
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
    config = run.config
    imitation = config if isinstance(config, Config) else None
    return RunSetup(
        env=printable(_env_name(run)),
        method=printable(imitation.method) if imitation else "expert",
        preset=imitation.preset if imitation else None,
        pairs=imitation.pairs if imitation and not run.clips else None,
        backend=printable(run.manifest.get("backend", config.backend)),
        hardware=printable(_describe_hardware(run.manifest.get("hardware", {}))),
    )


def _env_name(run: Run) -> str:
    robot = run.manifest.get("robot")
    return PurePosixPath(robot["files"][0]).name if robot else run.config.env


def _describe_hardware(hardware: dict[str, Any]) -> str:
    device, cores = hardware.get("device", "unknown"), hardware.get("cpu_cores")
    return f"{device}, {cores} core{'s' * (cores > 1)}" if cores else device


def _name_seeds(seeds: list[int]) -> str:
    return f"seed{'s' * (len(seeds) > 1)} {', '.join(map(str, seeds))}"
