"""The flags that pick one trained policy, and name a file to write."""

import dataclasses
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, ClassVar

import tyro

from seail_jax.core.errors import InputError, InputWarning
from seail_jax.core.paths import local_path
from seail_jax.core.text import say
from seail_jax.runs.folder import Run, open_run

if TYPE_CHECKING:
    from seail_jax.networks.policy import Policy


@dataclasses.dataclass(frozen=True)
class PolicyFlags:
    run: tyro.conf.Positional[str]
    """A run folder, a policy file, or bundled:TASK."""
    seed: int | None = None
    """Which of the run's seeds. The default is the best."""
    best: bool = False
    """Take the seed with the most successes, or the lowest distance. This is the default."""
    point: int = 0
    """Which point of the run's sweep."""
    intermediate: int | None = None
    """From 1 to 4, one of an expert's weaker policies."""
    overwrite: bool = False
    """Replace the output file if it exists."""

    # Whether the command's output is put to use, so that a failed policy must be asked for by name.
    needs_sound_policy: ClassVar[bool] = False

    def choose_seed(self) -> int | None:
        """The seed that was named, or else the best one, which is announced."""
        from seail_jax.runs.loading import is_run  # It imports JAX, which --help does without.

        if self.best and self.seed is not None:
            raise InputError("--best chooses the seed, so leave out --seed.")
        if self.seed is not None or not is_run(self.run):
            return self.seed
        run = open_run(self.run)
        seed = run.member(point=self.point).seed
        if run.results() is not None:
            return self._best_seed(run)
        if self.needs_sound_policy:
            raise InputError(
                f"The run in {self.run} is unfinished, so its policies have no final scores. "
                f"Finish it with --resume, or name a seed, such as --seed {seed}."
            )
        say(f"Taking seed {seed}, the first.")
        return seed

    def _best_seed(self, run: Run) -> int:
        seed, count = run.best_seed(self.point), run.config.seeds
        where = f" at point {self.point}" * bool(run.config.sweep)
        rank = f"the best of {count}" if count > 1 else "the only one"
        if failure := run.verdicts(self.point)[seed].failure:
            message = f"Seed {seed} of {self.run}, {rank}{where}, {failure}."
            if self.needs_sound_policy:
                raise InputError(f"{message} To use it anyway, pass --seed {seed}.")
            warnings.warn(message, InputWarning, stacklevel=2)
        elif len(run.members) > 1:
            say(f"Taking seed {seed}, {rank}{where}.")
        return seed

    def load(self) -> "Policy":
        from seail_jax.runs.loading import load_policy

        policy = load_policy(
            self.run, self.choose_seed(), point=self.point, intermediate=self.intermediate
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
