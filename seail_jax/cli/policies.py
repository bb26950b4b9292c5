"""The flags that pick one trained policy, and name a file to write."""

import dataclasses
import warnings
from pathlib import Path
from typing import TYPE_CHECKING

import tyro

from seail_jax.core.errors import InputError, InputWarning
from seail_jax.core.paths import local_path
from seail_jax.runs.folder import open_run

if TYPE_CHECKING:
    from seail_jax.networks.policy import Policy


@dataclasses.dataclass(frozen=True)
class PolicyFlags:
    run: tyro.conf.Positional[str]
    """A run folder, a policy file, or bundled:TASK."""
    seed: int | None = None
    """Which of the run's seeds. The default is its first."""
    best: bool = False
    """Take the seed with the most successes, or the lowest distance. One that falls comes last."""
    point: int = 0
    """Which point of the run's sweep."""
    intermediate: int | None = None
    """From 1 to 4, one of an expert's weaker policies."""
    overwrite: bool = False
    """Replace the output file if it exists."""

    @property
    def chosen_seed(self) -> int | None:
        if self.best and self.seed is not None:
            raise InputError("--best chooses the seed, so leave out --seed.")
        if not self.best:
            return self.seed
        run = open_run(self.run)
        seed = run.best_seed(self.point)
        if (verdict := run.verdicts(self.point)[seed]).failure:
            message = (
                f"{self.run} has no best seed. --best takes the nearest, seed {seed}, which "
                f"{verdict.failure}: its distance is {verdict.distance:.3f}."
            )
            warnings.warn(message, InputWarning, stacklevel=2)
        return seed

    def load(self) -> "Policy":
        from seail_jax.runs.loading import load_policy  # It imports JAX, which --help does without.

        policy = load_policy(
            self.run, self.chosen_seed, point=self.point, intermediate=self.intermediate
        )
        warn_if_unfinished(self.run)
        return policy

    def output_file(self, name: str | Path) -> Path:
        return output_file(name, self.overwrite)


def output_file(name: str | Path, overwrite: bool) -> Path:
    """The path to write, checked before any work is done."""
    path = local_path(name)
    if path.is_dir():
        raise InputError(f"{path} is a folder. Name a file with --out.")
    if path.exists() and not overwrite:
        raise InputError(f"{path} exists. Add --overwrite, or change --out.")
    path.parent.mkdir(parents=True, exist_ok=True)
    return path


def warn_if_unfinished(source: str) -> None:
    """A run that was stopped, or is still training, has only the policies of a checkpoint."""
    from seail_jax.runs.loading import is_run

    if is_run(source) and (run := open_run(source)).results() is None:
        steps = (run.last_checkpoint() or 0) * run.config.rollout.batch_size
        message = (
            f"The run in {source} is unfinished. Its policies are from the last checkpoint, at "
            f"step {steps:,} of {run.config.steps:,}."
        )
        warnings.warn(message, InputWarning, stacklevel=2)
