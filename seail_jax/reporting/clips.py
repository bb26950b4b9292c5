"""How a robot fares on each of its clips, from the figures of its episodes."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from seail_jax.core.text import printable
from seail_jax.runs.folder import Run


class ClipScore(NamedTuple):
    """That of one clip, over the episodes that played it.

    Attributes:
        seconds: The clip's length.
        falls: For each episode with a fall, its time in the clip. The lead-in comes before 0.
        body_error: The mean, in metres.
    """

    name: str
    seconds: float
    episodes: int
    falls: list[float]
    body_error: float

    @property
    def completed(self) -> float:
        return 1 - len(self.falls) / self.episodes

    def cells(self) -> dict[str, str]:
        return {
            "Clip": self.name,
            "Episodes": str(self.episodes),
            "Completed": f"{self.completed:.0%}",
            "Body error (mm)": f"{1000 * self.body_error:.0f}",
        }


def clip_scores(run: Run, members: Iterable[Mapping[str, Any]]) -> list[ClipScore]:
    """The worst first, from the measures of some of a run's members. A cycle has none."""
    episodes = [
        dict(zip(own, row, strict=True))
        for own in members
        if "clip" in own
        for row in zip(*own.values(), strict=True)
    ]
    lengths, scores = run.manifest["demonstrations"].get("seconds", ()), []
    for index, (name, seconds) in enumerate(zip(run.clips, lengths, strict=False)):
        if own := [each for each in episodes if each["clip"] == index]:
            falls = [each["end_time"] for each in own if each.get("fell")]
            error = float(np.mean([each["body_error"] for each in own]))
            scores.append(ClipScore(printable(name), seconds, len(own), falls, error))
    return sorted(scores, key=lambda score: (score.completed, -score.body_error))
