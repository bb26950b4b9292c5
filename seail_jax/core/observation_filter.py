"""What a job finds out about the observation's columns, such as which of them to ignore."""

from typing import Any, NamedTuple

import numpy as np


class ObservationFilter(NamedTuple):
    """How observations are filtered for the networks. A field is None if it changes nothing.

    Attributes:
        kept: Whether each column is shown, `[D]`.
        unmixing: `observation @ unmixing` is free of the noise that was mixed into its columns.
        least_spread: A lower limit on each column's scale, `[D]`: its standard deviation under
            random actions, or 0 for no limit.
        goal: Whether each column holds a goal: it changes between episodes, and not within them.
        still: True if the demonstrator mostly holds still, as in balancing.
        axes: `[groups, D]`: shifts of the observation that should leave the action as it is.
    """

    kept: Any = None
    unmixing: Any = None
    least_spread: Any = None
    goal: Any = None
    still: Any = None
    axes: Any = None

    @property
    def ignored_columns(self) -> list[int]:
        return [] if self.kept is None else np.flatnonzero(~self.kept).tolist()

    @property
    def ignored_mixtures(self) -> int:
        """How many noise sources `unmixing` removes. A projection's trace is its rank."""
        return 0 if self.unmixing is None else round(len(self.unmixing) - np.trace(self.unmixing))

    def clean(self, centred: Any) -> Any:
        """`[..., D]` in NumPy or JAX, with zeros for all that is ignored."""
        shown = centred if self.kept is None else centred * self.kept
        return shown if self.unmixing is None else shown @ self.unmixing
