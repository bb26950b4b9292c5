import json
import shutil

import pytest

from experiments.__main__ import DOCS
from experiments.cells import Budget, cells_of
from experiments.claims import verdict
from experiments.definitions import (
    HERE,
    Claim,
    Experiment,
    Place,
    read_experiment,
    read_experiments,
)
from experiments.outcomes import Outcome, read_outcomes
from experiments.pages import filled, section
from experiments.tables import Table, table_of
from seail_jax import InputError
from seail_jax.methods.registry import find_method

EXPERIMENTS = read_experiments()
MACHINE = {"hardware": {"platform": "cpu", "cpu": "Abacus", "cpu_cores": 2}}


def table(returns, **fields):
    """Rows A and B on two tasks, with an expert of 100. `returns` is by task and row."""
    tasks, paper = {"Ant": {}, "Hopper": {}}, {"Ant": ["4787.23 ± 5", "0"]}
    experiment = Experiment("x", True, tasks, {"A": {}, "B": {"pairs": 5}}, paper=paper, **fields)
    cells = cells_of(experiment, Budget())
    outcomes = {
        place: Outcome({"returns": returns[place[:2]]}, 100.0, 10, 150.0, "", MACHINE)
        for place in cells
        if place[:2] in returns
    }
    return Table(experiment, cells, outcomes)


ON_ANT = {("Ant", "A"): [87, 93], ("Ant", "B"): [80, 88]}  # 90 ± 3 and 84 ± 4: 6 ± 5 apart.
CLEAR = ON_ANT | {("Hopper", "A"): [50, 50], ("Hopper", "B"): [20, 20]}
BLURRED = CLEAR | {("Ant", "B"): [82, 90]}  # 4 ± 5 apart.


@pytest.mark.parametrize(
    ("returns", "claim", "expected"),
    [
        ({}, {"beats": ["B"]}, "**not run**"),
        (ON_ANT, {"beats": ["B"]}, "**not run** (1 of 2 comparisons hold, 1 not run)"),
        (CLEAR, {"beats": ["B"]}, "**reproduced** (2 of 2 comparisons hold)"),
        (BLURRED, {"beats": ["B"]}, "**not reproduced** (1 of 2 comparisons hold)"),
        (BLURRED, {"beats": ["B"], "pooled": True}, "**reproduced**"),
        (ON_ANT, {"beats": ["B"], "pooled": True}, "**not run**"),
        (CLEAR, {"beats": ["B"], "pooled": True, "lower_is_better": True}, "**not reproduced**"),
        (CLEAR, {"reaches": 0.5}, "**reproduced** (2 of 2 comparisons hold)"),
        (ON_ANT, {"reaches": 0.91}, "**not reproduced** (0 of 2 comparisons hold, 1 not run)"),
    ],
)
def test_verdicts(returns, claim, expected):
    assert verdict(Claim("", ["A"], **claim), table(returns)) == expected


def test_a_cell_shows_our_figure_beside_the_papers_or_that_it_was_not_run():
    row = "| A | 90 ± 3 (90%), 2.5 min on 2 cores<br>*paper: 4787.23 ± 5 (100%)* | not run |"
    assert row in section(table(ON_ANT)).splitlines()


def test_the_expert_row_has_ours_once_a_cell_has_run():
    row = "| Expert | 100<br>*paper: 4787.23* | not run<br>*paper: 3531.03* |"
    assert section(table(ON_ANT, expert_row=True)).splitlines()[2] == row


@pytest.mark.parametrize(("row", "names"), [("BC", 1), ("GAIL", 2)])
def test_only_cloning_is_the_same_cell_at_any_number_of_steps(row, names):
    budgets = (Budget(settings={"steps": steps}) for steps in (10_000, 20_000))
    cells = (cells_of(EXPERIMENTS["main"], budget)[Place("Ant", row)] for budget in budgets)
    assert len({cell.name for cell in cells}) == names


@pytest.mark.parametrize("budget", [Budget(), Budget(full=True)], ids=["stated", "full"])
def test_every_cell_has_valid_settings_that_no_other_in_its_table_has(budget):
    for experiment in EXPERIMENTS.values():
        cells = cells_of(experiment, budget).values()
        assert all(find_method(cell.config) for cell in cells)
        assert len({cell.name for cell in cells}) == len(cells), experiment.name


def test_the_full_budget_is_the_papers():
    cells = cells_of(EXPERIMENTS["main"], Budget(full=True))
    found = {(place.task, cell.config.iterations) for place, cell in cells.items()}
    assert found == {("Ant", 8000), ("HalfCheetah", 5000), ("Walker2d", 5000)}


def test_the_docs_show_every_committed_result_and_nothing_else():
    outcomes, used = read_outcomes(HERE / "results"), set()
    text = "".join(page.read_text(encoding="utf-8") for page in DOCS.glob("*.md"))
    for name, experiment in EXPERIMENTS.items():
        found = table_of(experiment, Budget(), outcomes)
        assert text.count(f"<!-- experiment: {name} -->") == 1
        assert filled(text, found) == text, "Run `python -m experiments render`."
        used |= {id(outcome) for outcome in found.outcomes.values()}
    assert [name for name, outcome in outcomes.items() if id(outcome) not in used] == []
    assert not any(outcome.commit.endswith("-dirty") for outcome in outcomes.values())


def test_a_result_from_before_a_setting_existed_keeps_its_cell(tmp_path):
    path = shutil.copy(min((HERE / "results").glob("*.json")), tmp_path)
    before, content = read_outcomes(tmp_path), json.loads((tmp_path / path).read_text())
    del content["run"]["config"]["vail"]
    (tmp_path / path).write_text(json.dumps(content))
    assert read_outcomes(tmp_path) == before


TABLE = "[tasks]\nAnt = {}\n[rows]\nA = {}\nB = {}\n"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("rows = ", "not valid TOML"),
        ("stepz = 1\n" + TABLE, "stepz"),
        (TABLE.replace("Ant", "Bee"), "labelled 'Bee'"),
        (TABLE + '[paper]\nAnt = ["1"]', "one value for each cell"),
        (TABLE + '[[claims]]\ntext = ""\nof = ["A"]\nbeats = ["C"]', "labelled 'C'"),
        (TABLE + '[[claims]]\ntext = ""\nof = ["A"]', "`beats` or `reaches`"),
    ],
)
def test_a_faulty_definition_is_named(text, message, tmp_path):
    (tmp_path / "x.toml").write_text(text)
    with pytest.raises(InputError, match=message):
        read_experiment(tmp_path / "x.toml")
