"""A series: what a report knows of the seeds of one run, at one point of its sweep."""

import dataclasses
import functools
import itertools
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from seail_jax.core.ranking import Verdict, preferred, share_of
from seail_jax.reporting.clips import ClipScore
from seail_jax.reporting.contacts import Contacts
from seail_jax.reporting.statistics import Estimate, estimate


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


class ColumnRanges(NamedTuple):
    """Each column of the observation, as demonstrated and as the final policies met it.

    Both are the 5th, 50th and 95th percentiles over all seeds, `[observation_size, 3]`.

    Attributes:
        names: The task's name for each column, if it gives any.
    """

    demonstrated: np.ndarray
    visited: np.ndarray
    names: Sequence[str] = ()

    @property
    def apart(self) -> np.ndarray:
        """Which columns' two ranges do not meet, so that they alone tell who acted."""
        (low, _, high), (other_low, _, other_high) = self.demonstrated.T, self.visited.T
        gap = np.maximum(low, other_low) - np.minimum(high, other_high)
        return gap > 1e-5 * np.maximum(abs(low), abs(high))


class Gait(NamedTuple):
    """What a run that follows motion clips has besides its measures.

    Attributes:
        clip: The figures that the clips have themselves.
        contacts: Those of the seed that `export` takes, once the run has finished.
        clips: The scores of each clip that plays once, over all seeds, likewise.
    """

    clip: dict[str, float]
    steered: bool
    contacts: Contacts | None
    clips: Sequence[ClipScore] = ()


@dataclasses.dataclass(frozen=True, eq=False)
class Series:
    """One row of a report's table, and one line in its plots.

    Attributes:
        task: The name of its environment, which tells apart robots, clips and arguments.
        run: The folder's name, with as many parents as tell it from its environment's other runs.
        setting: The swept values, such as `trpo.max_kl=0.01`. Empty without a sweep.
        verdicts: What each seed's last evaluation comes to.
        draft: Whether it trained on the cheaper physics.
        measures: The mean over the seeds of each of the task's measures, at the last evaluation.
        gait: What else there is to tell if it follows motion clips.
    """

    task: str
    run: str
    setting: str
    setup: RunSetup
    seeds: list[int]
    verdicts: list[Verdict]
    finished: bool
    curve: Curve
    outcome: Outcome
    demonstrator_return: float | None
    draft: bool
    columns: ColumnRanges | None
    measures: dict[str, float]
    gait: Gait | None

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
    def diverged(self) -> list[int]:
        return list(itertools.compress(self.seeds, (each.diverged for each in self.verdicts)))

    @property
    def succeeded(self) -> list[bool]:
        """Whether each final episode of each seed did, if the task reports success."""
        return [outcome for verdict in self.verdicts for outcome in verdict.succeeded]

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


def by_environment(series: Iterable[Series]) -> dict[str, list[Series]]:
    groups: dict[str, list[Series]] = {}
    for one in series:
        groups.setdefault(one.task, []).append(one)
    return groups


def _name_seeds(seeds: list[int]) -> str:
    return f"seed{'s' * (len(seeds) > 1)} {', '.join(map(str, seeds))}"
