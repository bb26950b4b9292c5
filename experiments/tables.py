"""An experiment's cells, with what is known of each."""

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

    def scores(self, place: Place) -> np.ndarray:
        """The experiment's measure for each seed. Returns are shares of the expert's."""
        outcome, measure = self.outcomes[place], self.experiment.measure
        unit = outcome.expert_return if measure == "returns" else 1
        return np.array(outcome.measures[measure]) / unit


def table_of(experiment: Experiment, budget: Budget, outcomes: dict[str, Outcome]) -> Table:
    cells = cells_of(experiment, budget)
    known = {place: outcomes[cell.name] for place, cell in cells.items() if cell.name in outcomes}
    return Table(experiment, cells, known)
