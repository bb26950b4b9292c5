"""What training reports while it runs, and what it returns."""

import dataclasses
import math
from pathlib import Path
from typing import Any

import numpy as np

from seail_jax.core.ranking import Verdict, preferred, verdict_of
from seail_jax.networks.policy import Policy


@dataclasses.dataclass(frozen=True)
class Progress:
    """A report from a running job. The first one comes before training compiles.

    Attributes:
        backend: The simulator in use.
        device: Where the updates run, such as `2 x NVIDIA A100`.
        members: How many runs the job holds: seeds times grid points.
        steps: Environment steps that each has taken.
        total_steps: Where they will stop.
        seconds: Wall time so far, with compilation, and with the time before a resume.
        mean_return: The latest evaluation's deterministic return, over all members.
        backend_reason: Why `auto` chose that simulator, where that is not obvious.
        mean_distance: That evaluation's imitation distance, over all members.
        success_rate: The share of its episodes that succeeded, if the task reports that.
        pairs: How many demonstrated pairs each member learns from, if it learns from pairs.
    """

    backend: str
    device: str
    members: int
    steps: int
    total_steps: int
    seconds: float
    mean_return: float | None
    backend_reason: str = ""
    mean_distance: float | None = None
    success_rate: float | None = None
    pairs: int | None = None


@dataclasses.dataclass(frozen=True, eq=False)
class MemberResult:
    """The outcome of one seed at one point of the sweep.

    Attributes:
        seed: Its seed.
        point: The index of its grid point.
        values: The swept settings there.
        policy: The final policy.
        returns: That policy's deterministic returns, one for each episode. NaN without a reward.
        sampled_returns: Its returns with exploration noise.
        diverged: An update was not finite. `policy` is then the last one before it.
        metrics: A row for each iteration, from 0.
        blow_ups: How many observations or rewards were not finite in the final evaluation.
        distance: How far its states are from the demonstrated ones: 0 is as near as the recording
            is to itself, and 1 as far as random actions. It needs no reward. NaN for an expert.
        measures: Each measure that the task declares, for each of the deterministic episodes.
    """

    seed: int
    point: int
    values: dict[str, float]
    policy: Policy
    returns: np.ndarray
    sampled_returns: np.ndarray
    diverged: bool
    metrics: list[dict[str, Any]] = dataclasses.field(repr=False)
    blow_ups: int = 0
    distance: float = math.nan
    measures: dict[str, np.ndarray] = dataclasses.field(default_factory=dict)

    @property
    def _verdict(self) -> Verdict:
        return verdict_of(self.distance, self.measures, bool(self.policy.spec.clips), self.diverged)


@dataclasses.dataclass(frozen=True, eq=False)
class Result:
    """The outcome of a job.

    Attributes:
        members: Each seed at each grid point, with seeds changing fastest.
        folder: The run folder, if one was written.
        demonstrator_return: The mean return recorded in the demonstrations, if they have one.
        seconds: Wall time up to the end of the final evaluation.
    """

    members: list[MemberResult]
    folder: Path | None
    demonstrator_return: float | None
    seconds: float

    @property
    def mean_return(self) -> float:
        """The final policies' deterministic return, averaged over members and episodes."""
        return float(np.mean([member.returns for member in self.members]))

    @property
    def best(self) -> MemberResult:
        """The member with the lowest imitation distance, or the first if none has one.

        Under `motion`, a member that learnt the clip without a fall comes before any that fell.
        Where the task reports success, the one with the most successes comes first. One that
        diverged comes last.
        """
        return self.members[preferred([member._verdict for member in self.members]) or 0]
