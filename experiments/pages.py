"""Experiments as Markdown, and the places in the docs that hold it."""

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

_BLOCK = re.compile(r"<!-- (claims|(?:experiment|check): \S+) -->.*?<!-- end -->", re.DOTALL)
_EARLIER = "[earlier defaults](experiments.md#earlier-defaults)"


def filled(page: str, tables: Sequence[Table], checks: Sequence[Check] = ()) -> str:
    """`page`, with the claims and each table between their markers, where it has them."""
    tables = [table.without_gaps() for table in tables]
    blocks = {f"experiment: {table.experiment.name}": section(table) for table in tables}
    in_order = sorted(tables, key=lambda table: page.find(f"experiment: {table.experiment.name} "))
    blocks["claims"] = claims_of(in_order)
    for name in {check.table for check in checks}:
        blocks[f"check: {name}"] = _checked([check for check in checks if check.table == name])

    def fill(block: re.Match[str]) -> str:
        name = block[1]
        return f"<!-- {name} -->\n{blocks[name]}\n<!-- end -->" if name in blocks else block[0]

    return _BLOCK.sub(fill, page)


def section(table: Table) -> str:
    experiment = table.experiment
    if not table.outcomes:
        return _left_to_run(table)
    tables = _beside_the_papers(table) if experiment.from_paper else [_seed_by_seed(table)]
    if experiment.ranks_seeds:
        tables = [_rankings(table)]
    return "\n\n".join(filter(None, [*tables, _method(table), _left_to_run(table)]))


def claims_of(tables: Sequence[Table]) -> str:
    """One table of the claims that have been tested."""
    rows = [
        [claim.text, f"`{table.experiment.name}`{' †' * bool(table.outdated)}", found]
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


def _left_to_run(table: Table) -> str:
    total, command = len(table.cells), f"`python -m experiments run {table.experiment.name}`"
    if not table.outcomes:
        return f"{command} runs it, in {total} cell{'s' * (total > 1)}."
    return f"{command} fills in the rest." if len(table.outcomes) < total else ""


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
    text += _marks(table, place)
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
            f"**{found.iqm:z.0%}**{interval}{_marks(table, place)}",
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
    titles = ["Steps", "IQM", f"Seeds from {first_seed}, %", "Expert"]
    titles.append("The agent's logit" if experiment.shows_logits else "Wall time")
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

    titles = ["Task", "Budget", "Rank correlation", "The seed named best", "Worst, median, best"]
    return _markdown(titles, map(row, table.outcomes))


def _method(table: Table) -> str:
    """What the cells have in common. Where they differ, their labels say which is which."""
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
    return f"{text[0].upper()}{text[1:]}.{_footnote(table)}"


def _footnote(table: Table) -> str:
    if not table.outdated:
        return ""
    return f" † {'All with' if _is_all_outdated(table) else 'With'} {_EARLIER}."


def _is_all_outdated(table: Table) -> bool:
    return table.outdated == table.outcomes.keys()


def _marks(table: Table, place: Place) -> str:
    dagger = " †" * (place in table.outdated and not _is_all_outdated(table))
    return dagger + ", draft physics" * table.cells[place].config.simulator.draft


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
