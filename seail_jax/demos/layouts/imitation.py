"""The npz layout of the `imitation` library."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from seail_jax.config.reading import ReadOptions
from seail_jax.core.arrays import as_flags, as_numbers
from seail_jax.core.errors import InputError
from seail_jax.demos.demonstrations import Demonstrations
from seail_jax.demos.layouts.assembly import from_episodes
from seail_jax.io.limits import Stored, read_arrays
from seail_jax.io.names import HINTS, by_field


def read_imitation_arrays(stored: Mapping[str, Stored], options: ReadOptions) -> Demonstrations:
    """Reads concatenated episodes, each with one more observation than it has actions."""
    named = {name: array for name, array in by_field(stored).items() if name not in HINTS}
    fields = read_arrays(named | {"indices": stored["indices"]}, options)
    cuts, terminal = as_numbers("indices", fields.pop("indices")), fields.pop("terminated", None)
    fields = {name: as_numbers(name, array) for name, array in fields.items()}
    steps, count = len(fields["actions"]), len(cuts) + 1
    if cuts.ndim != 1 or (cuts % 1).any() or (np.diff([0, *cuts, steps]) < 0).any():
        raise InputError(f"indices must be whole numbers that rise from 0 to at most {steps:,}.")
    if len(fields["observations"]) != steps + count:
        raise InputError(
            f"{steps:,} actions in {count:,} episodes need {steps + count:,} observations, not "
            f"{len(fields['observations']):,}. Each episode must include its final observation, "
            "and this layout does not show which episode is wrong."
        )
    cuts = cuts.astype(int)
    pieces: dict[str, Any] = {
        name: np.split(array, cuts + np.arange(1, count) if name == "observations" else cuts)
        for name, array in fields.items()
    }
    if terminal is not None:
        pieces["terminated"] = as_flags("terminal", terminal)
        if len(terminal) != count:
            raise InputError(f"There are {count:,} episodes but {len(terminal):,} terminal flags.")
    episodes = [{name: piece[i] for name, piece in pieces.items()} for i in range(count)]
    return from_episodes(episodes, "imitation npz", options, final_observation=True)
