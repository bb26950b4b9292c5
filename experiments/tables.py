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
        outdated: The cells whose outcome is from `Cell.without_endings`, and may differ today.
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


def table_of(experiment: Experiment, budget: Budget, outcomes: dict[str, Outcome]) -> Table:
    cells = cells_of(experiment, budget)
    known = {
        place: found
        for place, cell in cells.items()
        if (found := outcomes.get(cell.name) or outcomes.get(cell.without_endings.name))
    }
    outdated = frozenset(place for place in known if not is_finished(cells[place], outcomes))
    return Table(experiment, cells, known, outdated)


def is_finished(cell: Cell, outcomes: dict[str, Outcome]) -> bool:
    return cell.name in outcomes or (cell.ignores_endings and cell.without_endings.name in outcomes)
