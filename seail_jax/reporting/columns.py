"""Each column of the observation, as demonstrated and as the final policies met it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from seail_jax.config.sweep import Member
from seail_jax.core.text import printable
from seail_jax.demos.loading import load_demonstrations
from seail_jax.runs.folder import Run

_PERCENTILES = (5, 50, 95)


class Columns(NamedTuple):
    """The 5th, 50th and 95th percentiles over all seeds, each `[observation_size, 3]`.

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


def read_columns(run: Run, members: list[Member]) -> Columns | None:
    """None for an expert's run, and for one that has kept no observations of a final policy."""
    pairs, visited = ([file(m) for m in members] for file in (run.pairs_file, run.visited_file))
    if not all(file.exists() for file in (run.results_file, *pairs, *visited)):
        return None
    both = ([load_demonstrations(file).observations for file in pairs], list(map(np.load, visited)))
    shown, met = (np.percentile(np.concatenate(rows), _PERCENTILES, axis=0).T for rows in both)
    return Columns(shown, met, list(map(printable, run.manifest.get("observation_names", ()))))
