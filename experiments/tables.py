"""An experiment's cells, with the results of those that have been run."""

import dataclasses

import numpy as np

from experiments.cells import Budget, Cell, cells_of
from experiments.definitions import Experiment, Place
from experiments.outcomes import Outcome


@dataclasses.dataclass(frozen=True)
class Table:
    """`outcomes` lacks the cells that have not been run.

    Attributes:
        extra_flags: For each outcome that comes from one of its cell's `older_variants`, the flags
            that repeat it.
    """

    experiment: Experiment
    cells: dict[Place, Cell]
    outcomes: dict[Place, Outcome]
    extra_flags: dict[Place, str] = dataclasses.field(default_factory=dict)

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
        flags = {place: flags for place, flags in self.extra_flags.items() if place in kept}
        unrun = set(self.experiment.further_tasks) - {place.task for place in kept}
        cells = {place: cell for place, cell in self.cells.items() if place.task not in unrun}
        return Table(self.experiment, cells, kept, flags)


def table_of(experiment: Experiment, budget: Budget, outcomes: dict[str, Outcome]) -> Table:
    """The results of `experiment` at `budget`.

    After a default has changed, a task keeps its older results until all of them have been run
    again, so that a table compares only runs with the same defaults.
    """
    cells = cells_of(experiment, budget)
    current = {place: cell for place, cell in cells.items() if cell.name in outcomes}
    earlier = {
        place: variant
        for place, cell in cells.items()
        for variant in reversed(cell.older_variants)
        if variant.name in outcomes
    }
    waiting = {place.task for place in earlier.keys() - current.keys()}
    known = {
        place: found[place]
        for place in cells
        if place in (found := earlier if place.task in waiting else current)
    }
    flags = {
        p: cell.flags_over(cells[p]) for p, cell in known.items() if cell.name != cells[p].name
    }
    return Table(experiment, cells, {p: outcomes[cell.name] for p, cell in known.items()}, flags)
