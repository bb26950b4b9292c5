"""Internal. Reading, checking, sampling and saving demonstrations. Nothing here imports JAX."""

from seail_jax.demos.demonstrations import Demonstrations
from seail_jax.demos.fitting import fit_to_env
from seail_jax.demos.formats.native import save_demonstrations
from seail_jax.demos.loading import load_demonstrations, load_for_env
from seail_jax.demos.options import ReadOptions
from seail_jax.demos.selection import sample_pairs, with_next_observations

__all__ = [
    "Demonstrations",
    "ReadOptions",
    "fit_to_env",
    "load_demonstrations",
    "load_for_env",
    "sample_pairs",
    "save_demonstrations",
    "with_next_observations",
]
