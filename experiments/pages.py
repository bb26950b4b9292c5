"""Renders experiments as Markdown tables, and puts those between their markers in the docs."""

import re
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from scipy.stats import spearmanr

from experiments.checks import Check
from experiments.claims import UNTESTED, verdict
from experiments.definitions import Place, read_tasks
from experiments.outcomes import Outcome
from experiments.tables import Table
from seail_jax.reporting.statistics import estimate
from seail_jax.reporting.tables import duration

_BLOCK = re.compile(
    r"<!-- (claims|summary|(?:experiment|check): \S+) -->.*?<!-- end -->", re.DOTALL
)
_SUMMARY_METHODS = {"seail": "SEAIL", "gail": "GAIL", "bc": "Cloning"}


def filled(page: str, tables: Sequence[Table], checks: Sequence[Check] = ()) -> str:
    """`page`, with the text between each pair of markers replaced by the current table."""
    tables = [table.without_gaps() for table in tables]
    blocks = {f"experiment: {table.experiment.name}": section(table) for table in tables}
    in_order = sorted(tables, key=lambda table: page.find(f"experiment: {table.experiment.name} "))
    blocks |= {"claims": claims_of(in_order), "summary": summary_of(in_order)}
    for name in {check.table for check in checks}:
        blocks[f"check: {name}"] = _checked([check for check in checks if check.table == name])

    def fill(block: re.Match[str]) -> str:
        name = block[1]
        return f"<!-- {name} -->\n{blocks[name]}\n<!-- end -->" if name in blocks else block[0]

    return _BLOCK.sub(fill, page)


def section(table: Table) -> str:
    experiment = table.experiment
    if not table.outcomes:
        count, command = len(table.cells), f"`python -m experiments run {experiment.name}`"
        return f"Not run. {command} runs its {count} job{'s' * (count > 1)}."
    tables = _beside_the_papers(table) if experiment.from_paper else [_seed_by_seed(table)]
    if experiment.ranks_seeds:
        tables = [_rankings(table)]
    return "\n\n".join([*tables, _method(table)])


def summary_of(tables: Sequence[Table]) -> str:
    """One table of interquartile means, with a row for each task of the headline experiments."""
    rows = []
    for table in (table for table in tables if table.experiment.summary):
        for task in dict.fromkeys(place.task for place in table.outcomes):
            places = [place for place in table.outcomes if place.task == task]
            configs = {place: table.cells[place].config for place in places}
            shares = {
                config.method.partition("+")[0]: f"{estimate(table.scores(place)).iqm:z.0%}"
                for place, config in configs.items()
            }
            first = configs[places[0]]
            labels = [f"{table.experiment.summary} (`{table.experiment.name}`)", task]
            budget = [f"{count:,}" for count in (first.pairs, first.steps, first.seeds)]
            rows.append([*labels, *budget, *(shares.get(name, "") for name in _SUMMARY_METHODS)])
    titles = ["Demonstrations", "Task", "Pairs", "Steps", "Seeds", *_SUMMARY_METHODS.values()]
    return _markdown(titles, rows)


def claims_of(tables: Sequence[Table]) -> str:
    """One table of the claims that have been tested."""
    rows = [
        [claim.text, _name_and_flags(table), found]
        for table in tables
        for claim in table.experiment.claims
        if (found := verdict(claim, table)) != UNTESTED
    ]
    return _markdown(["The paper's claim", "Experiment", "Verdict"], rows) if rows else ""


def _checked(checks: Sequence[Check]) -> str:
    def shown(entry: Any) -> str:
        if isinstance(entry, list):
            return "; ".join(map(shown, entry))
        return entry if isinstance(entry, str) else f"{entry:,}"

    rows = [[shown(entry) for entry in check.entries.values()] for check in checks]
    machines = _machines(check.machine for check in checks)
    return f"{_markdown(list(checks[0].entries), rows)}\n\nOn {machines}."


def _machines(machines: Iterable[dict[str, Any]]) -> str:
    hardware = (machine["hardware"] for machine in machines)
    return _either(h["cpu" if h["platform"] == "cpu" else "device"] for h in hardware)


def _name_and_flags(table: Table) -> str:
    flags = _either(f"`{flags}`" for flags in table.extra_flags.values())
    tasks = list(dict.fromkeys(place.task for place in table.cells))
    narrowed = f", on {', '.join(tasks)} only" * (len(tasks) < len(table.experiment.tasks))
    return f"`{table.experiment.name}`{narrowed}" + f", with {flags}" * bool(flags)


def _beside_the_papers(table: Table) -> list[str]:
    experiment = table.experiment

    def block(corner: str, columns: dict[str, tuple[str, str]]) -> str:
        rows = [
            [row, *(_entry(table, Place(task, row, column)) for task, column in columns.values())]
            for row in experiment.rows
        ]
        if experiment.expert_row:
            rows.insert(0, ["Expert", *(_experts(table, task) for task, _ in columns.values())])
        return _markdown([corner, *columns], rows)

    begun = list(dict.fromkeys((place.task, place.column) for place in table.outcomes))
    if "" in experiment.columns:
        return [block("Method", {pair[0]: pair for pair in begun})]
    return [
        block(task, {pair[1]: pair for pair in begun if pair[0] == task}) for task in dict(begun)
    ]


def _entry(table: Table, place: Place) -> str:
    ours = _our_value(table, place) if place in table.outcomes else "not run"
    theirs, expert = table.experiment.paper_value(place), read_tasks()[place.task].paper_expert
    if theirs and expert and table.experiment.measure == "returns":
        theirs += f" ({float(theirs.split()[0]) / expert:.0%})"
    return _stacked(ours, theirs)


def _experts(table: Table, task: str) -> str:
    returns = (found.expert_return for place, found in table.outcomes.items() if place.task == task)
    ours = _either(f"{value:,.0f}" for value in returns)
    return _stacked(ours, str(read_tasks()[task].paper_expert or ""))


def _stacked(ours: str, theirs: str) -> str:
    return f"{ours}<br>*paper: {theirs}*" if theirs else ours


def _our_value(table: Table, place: Place) -> str:
    outcome, measure = table.outcomes[place], table.experiment.measure
    found = estimate(np.array(outcome.measures[measure]))
    style = ",.0f" if measure == "returns" else ".3f"
    text = f"{found.mean:{style}}" + f" ± {found.standard_error:{style}}" * (found.seeds > 1)
    if measure == "returns":
        text += f" ({table.scores(place).mean():z.0%})"
    text += _physics(table, place)
    if table.cells[place].equal_time:
        text += f" in {outcome.steps:,} steps"
    if table.experiment.shows_speed and "steps_to_90" in outcome.measures:
        text += f"<br>{_speed(outcome.measures['steps_to_90'])}"
    return text


def _speed(steps: Sequence[int | None]) -> str:
    """When each seed first had 90% of the expert's return.

    >>> _speed([250_000, None, 1_000_000])
    '90% at 250k, never, 1,000k'
    """
    return "90% at " + ", ".join("never" if n is None else f"{n / 1000:,.0f}k" for n in steps)


def _seed_by_seed(table: Table) -> str:
    def row(place: Place) -> list[str]:
        labels = list(filter(None, place))
        outcome, shares = table.outcomes[place], table.scores(place)
        found = estimate(shares)
        interval = f" ({found.iqm_low:z.0%} to {found.iqm_high:z.0%})" * (found.seeds > 1)
        each = ", ".join(f"{100 * share:z.0f}" for share in shares)
        expert = f"{outcome.expert_return:,.{1 if abs(outcome.expert_return) < 100 else 0}f}"
        figures = [
            f"{outcome.steps:,}",
            f"**{found.iqm:z.0%}**{interval}{_physics(table, place)}",
            each,
            expert,
        ]
        if experiment.shows_logits:
            logits = np.array(outcome.measures["agent_logits"], float)
            return [*labels, *figures, f"{logits.mean():z.1f}"]
        return [*labels, *figures, _time(outcome)]

    experiment = table.experiment
    labels = ["Task", "Method", *[experiment.plot or "Case"] * ("" not in experiment.columns)]
    first_seed = _either(str(table.cells[place].config.seed) for place in table.outcomes)
    titles = ["Steps", "Share of expert", f"Each seed from {first_seed}, %", "Expert's return"]
    titles.append("Agent's mean logit" if experiment.shows_logits else "Wall time")
    return _markdown([*labels, *titles], map(row, table.outcomes))


def _rankings(table: Table) -> str:
    def row(place: Place) -> list[str]:
        outcome, shares = table.outcomes[place], table.scores(place)
        nearness = -np.nan_to_num(np.array(outcome.measures["distances"], float), nan=1.0)
        is_ranked = np.ptp(nearness) > 0 and np.ptp(shares) > 0
        return [
            place.task,
            f"{len(shares)} seeds of {outcome.steps:,} steps, {_time(outcome)}",
            f"{spearmanr(nearness, shares).statistic:z.2f}" if is_ranked else "tied",
            f"{shares[nearness.argmax()]:z.0%}",
            f"{shares.min():z.0%}, {np.median(shares):z.0%}, {shares.max():z.0%}",
        ]

    titles = [
        "Task",
        "Budget",
        "Rank correlation",
        "Lowest-distance seed",
        "Worst, median, best seed",
    ]
    return _markdown(titles, map(row, table.outcomes))


def _method(table: Table) -> str:
    """The line below a table: its preset, its budget and the hardware."""
    cells = [table.cells[place] for place in table.outcomes]
    machines = _machines(outcome.machine for outcome in table.outcomes.values())
    parts = []
    if not any(cell.diagnostics for cell in cells):
        parts += [f"`{_either(cell.config.preset for cell in cells)}` preset"]
        counted = ("pairs", "steps", "seeds") if table.experiment.from_paper else ("pairs",)
        for name in counted:
            counts = sorted(getattr(cell.config, name) for cell in cells)
            parts += [f"{_either(f'{count:,}' for count in counts)} {name}"]
    text = ", ".join([*parts, f"on {machines}"])
    return f"{text[0].upper()}{text[1:]}.{_other_settings(table)}"


def _other_settings(table: Table) -> str:
    """A sentence for each set of tasks whose results have other flags than the experiment's."""
    tasks: dict[str, list[str]] = {}
    for place, flags in table.extra_flags.items():
        tasks.setdefault(flags, []).append(place.task)
    if len(tasks) == 1 and table.extra_flags.keys() == table.outcomes.keys():
        return f" Trained with `{next(iter(tasks))}`."
    return "".join(
        f" {', '.join(dict.fromkeys(names))}: trained with `{flags}`."
        for flags, names in tasks.items()
    )


def _physics(table: Table, place: Place) -> str:
    return ", draft physics" * table.cells[place].config.simulator.draft


def _time(outcome: Outcome) -> str:
    hardware = outcome.machine["hardware"]
    cores = hardware["cpu_cores"]
    share = f" on {cores} core{'s' * (cores > 1)}" if hardware["platform"] == "cpu" else ""
    return duration(outcome.seconds) + share


def _either(texts: Iterable[str]) -> str:
    *others, last = dict.fromkeys(texts) or [""]
    return f"{', '.join(others)} or {last}" if others else last


def _markdown(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in [header, ["---"] * len(header), *rows])
