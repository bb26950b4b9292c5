"""What an experiment's file says. docs/experiments.md describes the format."""

import dataclasses
import functools
import tomllib
from pathlib import Path
from typing import Any, NamedTuple

from seail_jax.core.errors import InputError

HERE = Path(__file__).resolve().parent

Axis = dict[str, dict[str, Any]]  # From labels to the settings that they stand for.


class Place(NamedTuple):
    """A cell's labels. An experiment without columns has one whose label is empty."""

    task: str
    row: str
    column: str = ""


@dataclasses.dataclass(frozen=True)
class Task:
    """An entry of tasks.toml."""

    env: str
    paper_steps: int = 25_000_000
    paper_expert: float | None = None
    demos: str | None = None
    suboptimal: list[str] = dataclasses.field(default_factory=list)
    expert_steps: int = 0
    expert_return: float = 0.0


@dataclasses.dataclass(frozen=True)
class Claim:
    """One of the paper's claims, as a test of the rows or columns labelled `of`.

    Attributes:
        beats: Labels on the same axis that they must beat.
        reaches: The share of the expert that they must reach instead.
        pooled: Compare averages over the tasks and the other axis, and not each of its cells.
        lower_is_better: Whether beating means scoring less.
    """

    text: str
    of: list[str]
    beats: list[str] = dataclasses.field(default_factory=list)
    reaches: float | None = None
    pooled: bool = False
    lower_is_better: bool = False


@dataclasses.dataclass(frozen=True)
class Experiment:
    """A table of cells: each row, in each column, on each task.

    Attributes:
        paper: For each task, the paper's values as it prints them: an entry for each row, which
            is a list if there are columns.
        further_tasks: Those of `tasks` that are run only on request.
        summary: If given, the experiment is in the results page's summary, under this label.
        measure: Which of a result's figures the table shows.
        expert_row: Whether a table beside the paper's begins with both experts' returns.
        plot: The name of what the columns count, for a figure that has them along its x axis.
        ranks_seeds: Whether to show how well the imitation distance ranks each cell's seeds.
        shows_logits: Whether to show the discriminator's mean logit of the agent's pairs, over
            the last tenth of each run.
        shows_speed: Whether a table beside the paper's gives each seed's steps to 90%.
    """

    name: str
    from_paper: bool
    tasks: Axis
    rows: Axis
    columns: Axis = dataclasses.field(default_factory=lambda: {"": {}})
    settings: dict[str, Any] = dataclasses.field(default_factory=dict)
    steps: int = 1_000_000
    seeds: int = 3
    paper: dict[str, list[Any]] = dataclasses.field(default_factory=dict)
    claims: list[Claim] = dataclasses.field(default_factory=list)
    measure: str = "returns"
    summary: str = ""
    expert_row: bool = False
    plot: str = ""
    ranks_seeds: bool = False
    shows_logits: bool = False
    shows_speed: bool = False
    further_tasks: list[str] = dataclasses.field(default_factory=list)

    @property
    def places(self) -> list[Place]:
        return [Place(t, r, c) for t in self.tasks for r in self.rows for c in self.columns]

    def paper_value(self, place: Place) -> str:
        if place.task not in self.paper:
            return ""
        row = self.paper[place.task][list(self.rows).index(place.row)]
        return row[list(self.columns).index(place.column)] if place.column else row


@functools.cache
def read_tasks() -> dict[str, Task]:
    return {name: Task(**fields) for name, fields in _read(HERE / "tasks.toml").items()}


def read_experiments() -> dict[str, Experiment]:
    files = [*sorted((HERE / "paper").glob("*.toml")), *sorted((HERE / "ours").glob("*.toml"))]
    return {file.stem: read_experiment(file) for file in files}


def read_experiment(path: Path) -> Experiment:
    fields = _read(path)
    try:
        claims = [Claim(**claim) for claim in fields.pop("claims", [])]
        experiment = Experiment(path.stem, path.parent.name == "paper", claims=claims, **fields)
    except TypeError as error:
        raise InputError(f"{path}: {error}.") from error
    unknown = {*experiment.tasks, *experiment.paper} - read_tasks().keys()
    unknown |= set(experiment.further_tasks) - experiment.tasks.keys()
    for claim in claims:
        if not claim.of or not (claim.beats or claim.reaches):
            raise InputError(f"{path}: A claim needs `of`, with `beats` or `reaches`.")
        axis = experiment.rows if claim.of[0] in experiment.rows else experiment.columns
        unknown |= {*claim.of, *claim.beats} - axis.keys()
    if unknown:
        raise InputError(f"{path}: Nothing is labelled {min(unknown)!r}.")
    for task, values in experiment.paper.items():
        widths = {len(row) if isinstance(row, list) else 1 for row in values}
        if (len(values), widths) != (len(experiment.rows), {len(experiment.columns)}):
            raise InputError(f"{path}: paper.{task} needs one value for each cell.")
    return experiment


def _read(path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(path.read_text(encoding="utf-8-sig"))
    except ValueError as error:
        raise InputError(f"{path} is not valid TOML: {error}.") from error
