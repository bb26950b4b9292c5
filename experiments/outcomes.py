"""The result files: one for each cell that has been run, with its settings and its commit."""

import dataclasses
import json
import subprocess
from pathlib import Path
from typing import Any

from experiments.cells import Cell
from experiments.definitions import HERE
from seail_jax import Config, InputError
from seail_jax.config.files import config_from_manifest, manifest_of, read_json
from seail_jax.config.parsing import dotted, flatten
from seail_jax.core.files import atomic_write

FORMAT_VERSION = 1


@dataclasses.dataclass(frozen=True)
class Outcome:
    """The result of one cell.

    Attributes:
        measures: A figure for each seed, or for each draw of a diagnostic. Training gives the
            final policy's mean `returns`, `sampled_returns` and imitation `distances`, a
            discriminator's mean `agent_logits` over the last tenth of the run, and the
            `steps_to_90` percent of the expert, which are None for a seed that never got there.
        expert_return: The mean return in the expert's demonstrations.
        steps: Environment steps that each seed took.
        seconds: Wall time of all seeds together, with compilation and evaluation.
        commit: The code that ran, with `-dirty` if it had uncommitted changes.
        machine: The versions and the hardware.
        flags: What repeats it today, if it was trained before some of today's defaults existed.
    """

    measures: dict[str, list[Any]]
    expert_return: float
    steps: int
    seconds: float
    commit: str
    machine: dict[str, Any]
    flags: str = ""


def write_outcome(folder: Path, cell: Cell, outcome: Outcome) -> None:
    content = {
        "format_version": FORMAT_VERSION,
        **dataclasses.asdict(outcome),
        "options": cell.options,
        "run": manifest_of(cell.config),
    }
    del content["flags"]  # They are worked out on reading.
    lines = (f"  {json.dumps(name)}: {json.dumps(value)}" for name, value in content.items())
    with atomic_write(folder / f"{cell.name}.json") as file:
        file.write(("{\n" + ",\n".join(lines) + "\n}\n").encode())


def read_outcomes(folder: Path) -> dict[str, Outcome]:
    """Results by cell name. Names are computed again, so adding a setting orphans no file.

    A file that predates a setting also answers for the cell with that setting's default, with
    `flags` that say how it differs, until that cell has a result of its own.
    """
    own, migrated = {}, {}
    for cell, today, outcome in map(_read_outcome, sorted(folder.glob("*.json"))):
        own[cell.name] = outcome
        migrated[today.name] = dataclasses.replace(outcome, flags=cell.flags_over(today))
    return migrated | own


def _read_outcome(path: Path) -> tuple[Cell, Cell, Outcome]:
    """The cell that ran, that cell with defaults for the settings it lacked, and its result."""
    content = read_json(path)
    if content.pop("format_version", None) != FORMAT_VERSION:
        raise InputError(f"{path} is not a result of format {FORMAT_VERSION}.")
    try:
        run, options = content.pop("run"), content.pop("options")
        config = config_from_manifest(run, path)
        assert isinstance(config, Config)
        named = dict(dotted(run["config"], whole=("sweep", "env_kwargs")))
        kept = {name: value for name, value in flatten(config).items() if name in named}
        today = config.knowing(recorded=kept)
        return Cell(config, **options), Cell(today, **options), Outcome(**content)
    except (KeyError, TypeError) as error:
        raise InputError(f"{path} is damaged: {error}.") from error


def current_commit() -> str:
    def git(*arguments: str) -> str:
        return subprocess.check_output(["git", *arguments], cwd=HERE, text=True).strip()

    try:
        changes = git("status", "--porcelain", "--", "../seail_jax")
        return git("rev-parse", "--short=12", "HEAD") + ("-dirty" if changes else "")
    except (OSError, subprocess.CalledProcessError):  # Not a checkout, or no git.
        return "unknown"
