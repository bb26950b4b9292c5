"""Whether episodes go through stages, as a long task does, or repeat themselves, as a gait does."""

import numpy as np

from seail_jax.demos.demonstrations import Demonstrations
from seail_jax.demos.shifting import episode_ages

# Of a gait's later steps, at most a tenth lie this share of the early range outside it.
_MARGIN, _LEAST_SHARE = 0.25, 0.25
_RESOLUTION = 1e-3  # A column that hardly moves has no stages.


def has_later_stage(demos: Demonstrations, steps: int, columns: np.ndarray) -> bool:
    """Whether the episodes go on to states well outside the range of their first `steps`.

    Args:
        columns: A mask of those to compare.
    """
    is_late = (episode_ages(demos) >= steps) & demos.consecutive
    if not is_late.any():
        return False
    early, late = (demos.observations[rows][:, columns] for rows in (~is_late, is_late))
    margin = _MARGIN * np.ptp(early, axis=0) + _RESOLUTION
    is_new = (late < early.min(axis=0) - margin) | (late > early.max(axis=0) + margin)
    return bool((is_new.mean(axis=0) > _LEAST_SHARE).any())
