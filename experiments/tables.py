"""An experiment's cells, with what is known of each."""

import dataclasses

import numpy as np

from experiments.cells import Budget, Cell, cells_of
from experiments.definitions import Experiment, Place
from experiments.outcomes import Outcome


@dataclasses.dataclass(frozen=True)
class Table:
    """`outcomes` lacks the cells that have not been run.

    Attributes:
        outdated: The cells whose outcome is that of one of their `forerunners`.
    """

    experiment: Experiment
    cells: dict[Place, Cell]
    outcomes: dict[Place, Outcome]
    outdated: frozenset[Place] = frozenset()

    def scores(self, place: Place) -> np.ndarray:
        """The experiment's measure for each seed. Returns are shares of the expert's."""
        outcome, measure = self.outcomes[place], self.experiment.measure
        unit = outcome.expert_return if measure == "returns" else 1
        return np.array(outcome.measures[measure]) / unit

    def without_gaps(self) -> "Table":
        """For the docs. Beside the paper, cells form a grid, where only whole columns are kept."""
        if not self.experiment.from_paper:
            return self
        gaps = {(place.task, place.column) for place in self.cells.keys() - self.outcomes.keys()}
        kept = {p: found for p, found in self.outcomes.items() if (p.task, p.column) not in gaps}
        return dataclasses.replace(self, outcomes=kept, outdated=self.outdated.intersection(kept))


def table_of(experiment: Experiment, budget: Budget, outcomes: dict[str, Outcome]) -> Table:
    """A task keeps its earlier results until all are redone, so that no recipe meets another."""
    cells = cells_of(experiment, budget)
    current = {place: outcomes[cell.name] for place, cell in cells.items() if cell.name in outcomes}
    earlier = {
        place: outcomes[forerunner.name]
        for place, cell in cells.items()
        for forerunner in reversed(cell.forerunners)
        if forerunner.name in outcomes
    }
    waiting = {place.task for place in earlier.keys() - current.keys()}
    known = {
        place: found[place]
        for place in cells
        if place in (found := earlier if place.task in waiting else current)
    }
    outdated = frozenset(place for place in known if known[place] is not current.get(place))
    return Table(experiment, cells, known, outdated)
