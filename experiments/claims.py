"""Whether our results bear out the paper's claims."""

import collections
import itertools
import math
from collections.abc import Iterator

import numpy as np

from experiments.definitions import Claim, Place
from experiments.tables import Table
from seail_jax.reporting.statistics import mean_and_error

UNTESTED = "**untested**"


def verdict(claim: Claim, table: Table) -> str:
    """One comparison that fails refutes a claim. To reproduce it, all must have been run."""
    comparisons = list(_comparisons(claim, table))
    held, failed, left = (comparisons.count(each) for each in (True, False, None))
    if not held + failed:
        return UNTESTED
    word = "not reproduced" if failed else "holds so far" if left else "reproduced"
    if len(comparisons) == 1:
        return f"**{word}**"
    unknown = f"; {left} not run" if left else ""
    return f"**{word}** ({held} of {held + failed} comparisons hold{unknown})"


def _comparisons(claim: Claim, table: Table) -> Iterator[bool | None]:
    """None stands for a comparison with a cell that has not been run."""
    for cells in _groups(claim, table):
        found = {label: _average(places, table) for label, places in cells.items()}
        if claim.reaches is not None:
            for label in claim.of:
                yield None if (ours := found[label]) is None else ours[0] >= claim.reaches
        for winner, loser in itertools.product(claim.of, claim.beats):
            ours, theirs = found[winner], found[loser]
            if ours is None or theirs is None:
                yield None
            else:
                lead = theirs[0] - ours[0] if claim.lower_is_better else ours[0] - theirs[0]
                yield lead > math.hypot(ours[1], theirs[1])


def _groups(claim: Claim, table: Table) -> list[dict[str, list[Place]]]:
    """Cells that differ only along the claim's axis, by their label on it."""
    on_rows = claim.of[0] in table.experiment.rows
    groups: dict[object, dict[str, list[Place]]] = collections.defaultdict(dict)
    for place in table.cells:
        label, other = (place.row, place.column) if on_rows else (place.column, place.row)
        groups[None if claim.pooled else (place.task, other)].setdefault(label, []).append(place)
    return list(groups.values())


def _average(places: list[Place], table: Table) -> tuple[float, float] | None:
    """The mean of the cells' means, and its standard error. A single seed has an error of 0."""
    if any(place not in table.outcomes for place in places):
        return None
    means, errors = np.transpose([mean_and_error(table.scores(place)) for place in places])
    return float(means.mean()), math.sqrt(np.nansum(errors**2)) / len(places)
