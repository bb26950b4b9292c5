"""Runs experiments, and renders their tables and figures."""

import argparse
import json
import sys
from typing import Any

from experiments.cells import Budget, Cell, cells_of
from experiments.checks import read_checks
from experiments.data.folder import VARIABLE, data_folder
from experiments.definitions import HERE, Experiment, read_experiments
from experiments.figures import write_figure
from experiments.outcomes import read_outcomes, write_outcome
from experiments.pages import claims_of, filled, section
from experiments.tables import table_of
from seail_jax.core.errors import InputError, unknown_name
from seail_jax.core.failures import reporting_failures
from seail_jax.core.files import atomic_write
from seail_jax.core.paths import local_path
from seail_jax.core.startup import dispatch_inline, use_compilation_cache

DOCS = HERE.parent / "docs"

_COMMANDS = {
    "fetch": "Download the public demonstrations, robots and clips that --data lacks.",
    "plan": "List the cells (training jobs) that have no result yet, and estimate their time.",
    "run": "Run the cells that have no result yet.",
    "show": "Print the tables, and write the figures beside the run folders.",
    "render": "Rewrite the tables and figures in docs/.",
}


def main(arguments: list[str] | None = None) -> None:
    flags = _parser().parse_intermixed_args(arguments)
    with reporting_failures():
        flags.data = flags.data or data_folder()
        for name in ("data", "runs", "results"):  # As a `type`, argparse would hide the message.
            setattr(flags, name, local_path(getattr(flags, name)))
        known = read_experiments()
        for name in flags.names:
            if name not in known:
                raise unknown_name("experiment", name, known)
        chosen = [known[name] for name in flags.names or known]
        budget = Budget(flags.full, flags.bundled, flags.expert_steps, _settings(flags))
        if flags.command == "fetch":
            _fetch(flags, chosen, budget)
        elif flags.command in ("plan", "run"):
            _run(flags, _select(flags, chosen, budget))
        else:
            _render(flags, chosen, budget)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="python -m experiments", description=__doc__)
    add = parser.add_argument
    add("command", choices=_COMMANDS, help=" ".join(f"{k}: {v}" for k, v in _COMMANDS.items()))
    add("names", nargs="*", metavar="NAME", help="experiments; the default is all of them")
    add("--full", action="store_true", help="the paper's preset and numbers of steps, on all tasks")
    add("--all-tasks", action="store_true", help="also the tasks that are run only on request")
    add("--steps", type=int, help="environment steps for each seed of every cell")
    add("--seeds", type=int, help="seeds in every cell")
    add("--expert-steps", type=int, help="PPO steps, where an expert has to be trained")
    add("--set", nargs="+", default=[], metavar="NAME=VALUE", help="settings of every cell")
    add(
        "--only",
        nargs="+",
        default=[],
        metavar="LABEL",
        help="keep only these tasks, rows or columns",
    )
    add("--shard", default="0/1", metavar="K/N", help="run only every N-th cell, from the K-th")
    add("--no-estimate", action="store_true", help="skip the timing that the estimate needs")
    add("--bundled", action="store_true", help="use bundled demonstrations, not public data")
    add("--data", help=f"folder for the public data; the default is ${VARIABLE}, or a cache")
    add("--robots", action="store_true", help="fetch only the robots and the motion clips")
    add("--server", metavar="URL", help="a mirror of GitHub's raw files, for fetch")
    add("--runs", default="runs/experiments", help="folder for the run folders")
    add("--results", default=HERE / "results", help="folder for the result files")
    return parser


def _settings(flags: argparse.Namespace) -> dict[str, Any]:
    named = {"steps": flags.steps, "seeds": flags.seeds}
    settings = {name: value for name, value in named.items() if value is not None}
    for text in flags.set:
        name, equals, value = text.partition("=")
        if not equals:
            raise InputError(f"--set needs NAME=VALUE, not {text!r}.")
        try:
            settings[name.replace("-", "_")] = json.loads(value)
        except ValueError:
            settings[name.replace("-", "_")] = value
    return settings


def _select(flags: argparse.Namespace, chosen: list[Experiment], budget: Budget) -> dict[str, Cell]:
    """This machine's distinct cells, by a description of where each first appears."""
    index, slash, count = flags.shard.partition("/")
    if not (index.isdecimal() and slash and count.isdecimal() and int(index) < int(count)):
        raise InputError(f"--shard needs K/N with K from 0 to N - 1, not {flags.shard!r}.")
    places = (place for experiment in chosen for place in experiment.places)
    axes = [set(labels) for labels in zip(*places, strict=True)]
    for label in flags.only:
        if label not in set.union(*axes):
            raise unknown_name("label", label, set.union(*axes) - {""})
    kept = [axis.intersection(flags.only) or axis for axis in axes]
    distinct: dict[str, tuple[str, Cell]] = {}
    for experiment in chosen:
        skipped = set() if flags.all_tasks or flags.full else set(experiment.further_tasks)
        for place, cell in cells_of(experiment, budget).items():
            if place.task in skipped and place.task not in flags.only:
                continue
            if all(label in axis for label, axis in zip(place, kept, strict=True)):
                description = f"{experiment.name}: {', '.join(filter(None, place))}"
                distinct.setdefault(cell.name, (description, cell))
    # Finished cells are counted too, so that shards do not depend on when a machine starts.
    return dict(list(distinct.values())[int(index) :: int(count)])


def _fetch(flags: argparse.Namespace, chosen: list[Experiment], budget: Budget) -> None:
    from experiments.data.fetching import GITHUB, fetch
    from experiments.data.robots import ROBOTS
    from experiments.data.sources import SOURCES

    sources = ROBOTS if flags.robots else SOURCES | ROBOTS
    if flags.names or flags.only:
        needed = {file for cell in _select(flags, chosen, budget).values() for file in cell.files}
        sources = {name: source for name, source in SOURCES.items() if name in needed}
    print(f"The public data is kept in {flags.data}.", flush=True)
    for line in fetch(sources, flags.data, flags.server or GITHUB):
        print(f"  {line}", flush=True)


def _run(flags: argparse.Namespace, cells: dict[str, Cell]) -> None:
    finished = {name for name, found in read_outcomes(flags.results).items() if not found.flags}
    left = {place: cell for place, cell in cells.items() if cell.name not in finished}
    print(f"{len(left)} of {len(cells)} cells are left.", *left, sep="\n  ", flush=True)
    if not left:
        if cells:
            print("To repeat finished cells, give new folders as --results and --runs.")
        return
    use_compilation_cache()
    dispatch_inline()
    from experiments import running

    folders = running.Folders(flags.data, flags.runs)
    running.require_data(list(left.values()), folders)
    if not flags.no_estimate:
        minutes = running.estimate_seconds(list(left.values())) / 60
        print(f"They train for about {minutes:,.0f} minutes, not counting experts.", flush=True)
    if flags.command == "run":
        flags.results.mkdir(parents=True, exist_ok=True)
        for place, cell in left.items():
            outcome = running.run_cell(cell, folders)
            write_outcome(flags.results, cell, outcome)
            print(f"{place}: finished in {outcome.seconds:,.0f} s", flush=True)


def _render(flags: argparse.Namespace, chosen: list[Experiment], budget: Budget) -> None:
    if flags.command == "render" and budget != Budget():
        raise InputError("`render` writes only the budgets in the experiments' files. Use `show`.")
    outcomes = read_outcomes(flags.results)
    tables = [table_of(experiment, budget, outcomes) for experiment in chosen]
    if flags.command == "render":
        # The table of claims spans every experiment, whichever were named.
        every = [table_of(each, budget, outcomes) for each in read_experiments().values()]
        checks = read_checks(flags.results / "checks")
        for page in DOCS.glob("*.md"):
            text = filled(page.read_text(encoding="utf-8"), every, checks)
            with atomic_write(page) as file:
                file.write(text.encode())
        figures = [write_figure(table.without_gaps(), DOCS / "images") for table in tables]
    else:
        shown = [
            f"## {table.experiment.name} ({len(table.outcomes)} of {len(table.cells)} cells run)"
            f"\n\n{section(table)}"
            for table in tables
        ]
        print(*filter(None, [*shown, claims_of(tables)]), sep="\n\n", end="\n\n")
        figures = [write_figure(table, flags.runs) for table in tables]
    for figure in filter(None, figures):
        print(f"Wrote {figure}")


if __name__ == "__main__":
    main(sys.argv[1:])
