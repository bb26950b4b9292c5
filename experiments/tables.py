"""An experiment's cells, with the results of those that have been run."""

import dataclasses

import numpy as np

from experiments.cells import Budget, Cell, cells_of
from experiments.definitions import Experiment, Place
from experiments.outcomes import Outcome


@dataclasses.dataclass(frozen=True)
class Table:
    """`outcomes` lacks the cells that have not been run."""

    experiment: Experiment
    cells: dict[Place, Cell]
    outcomes: dict[Place, Outcome]

    @property
    def extra_flags(self) -> dict[Place, str]:
        return {place: outcome.flags for place, outcome in self.outcomes.items() if outcome.flags}

    def scores(self, place: Place) -> np.ndarray:
        """The experiment's measure for each seed. Returns are shares of the expert's."""
        outcome, measure = self.outcomes[place], self.experiment.measure
        unit = outcome.expert_return if measure == "returns" else 1
        return np.array(outcome.measures[measure]) / unit

    def without_gaps(self) -> "Table":
        """For the docs: one of the paper's tables keeps only the columns that are complete.

        A further task that has no such column is left out, and so does not count as missing.
        """
        if not self.experiment.from_paper:
            return self
        gaps = {(place.task, place.column) for place in self.cells.keys() - self.outcomes.keys()}
        kept = {p: found for p, found in self.outcomes.items() if (p.task, p.column) not in gaps}
        unrun = set(self.experiment.further_tasks) - {place.task for place in kept}
        cells = {place: cell for place, cell in self.cells.items() if place.task not in unrun}
        return Table(self.experiment, cells, kept)


def table_of(experiment: Experiment, budget: Budget, outcomes: dict[str, Outcome]) -> Table:
    """The results of `experiment` at `budget`.

    A task shows results with other defaults only while it has none with today's, so that a table
    compares like with like.
    """
    cells = cells_of(experiment, budget)
    found = {place: outcomes[cell.name] for place, cell in cells.items() if cell.name in outcomes}
    current = {place.task for place, outcome in found.items() if not outcome.flags}
    alike = {
        p: outcome for p, outcome in found.items() if not (outcome.flags and p.task in current)
    }
    return Table(experiment, cells, alike)
