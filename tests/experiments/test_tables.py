import dataclasses
import json
import re
import shutil

import pytest

from experiments.__main__ import DOCS
from experiments.cells import Budget, cells_of
from experiments.checks import Check, read_checks, write_check
from experiments.claims import verdict
from experiments.definitions import (
    HERE,
    Claim,
    Experiment,
    Place,
    read_experiment,
    read_experiments,
)
from experiments.outcomes import Outcome, read_outcomes, write_outcome
from experiments.pages import filled, section
from experiments.running import steps_to
from experiments.tables import Table, table_of
from seail_jax import InputError
from seail_jax.config.files import UNNAMED_SETTINGS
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
        ({}, {"beats": ["B"]}, "**untested**"),
        (
            ON_ANT,
            {"beats": ["B"]},
            "**holds so far** (1 of 1 comparisons hold; 1 not run)",
        ),
        (CLEAR, {"beats": ["B"]}, "**reproduced** (2 of 2 comparisons hold)"),
        (BLURRED, {"beats": ["B"]}, "**not reproduced** (1 of 2 comparisons hold)"),
        (BLURRED, {"beats": ["B"], "pooled": True}, "**reproduced**"),
        (ON_ANT, {"beats": ["B"], "pooled": True}, "**untested**"),
        (CLEAR, {"beats": ["B"], "pooled": True, "lower_is_better": True}, "**not reproduced**"),
        (CLEAR, {"reaches": 0.5}, "**reproduced** (2 of 2 comparisons hold)"),
        (
            ON_ANT,
            {"reaches": 0.91},
            "**not reproduced** (0 of 1 comparisons hold; 1 not run)",
        ),
    ],
)
def test_verdicts(returns, claim, expected):
    assert verdict(Claim("", ["A"], **claim), table(returns)) == expected


HALF_DONE = ON_ANT | {("Hopper", "A"): [50, 50]}


@pytest.mark.parametrize(
    ("returns", "row"),
    [
        (HALF_DONE, "| `x`, on Ant only | **reproduced** |"),
        (CLEAR, "| `x` | **reproduced** (2 of 2 comparisons hold) |"),
    ],
)
def test_a_verdict_says_if_it_leaves_out_a_further_task(returns, row):
    narrowed = table(returns, claims=[Claim("", ["A"], ["B"])], further_tasks=["Hopper"])
    assert row in filled("<!-- claims --><!-- end -->", [narrowed])


PAGE = "<!-- claims -->\n<!-- end -->\nProse.\n<!-- experiment: x -->\nStale.\n<!-- end -->"


def test_our_figures_stand_beside_the_papers():
    assert section(table(HALF_DONE, expert_row=True)).splitlines()[2:5] == [
        "| Expert | 100<br>*paper: 4787.23* | 100<br>*paper: 3531.03* |",
        "| A | 90 ± 3 (90%)<br>*paper: 4787.23 ± 5 (100%)* | 50 ± 0 (50%) |",
        "| B | 84 ± 4 (84%)<br>*paper: 0 (0%)* | not run |",
    ]


def test_a_page_has_whole_columns_and_the_claims_that_they_test():
    claims = [Claim("A wins.", ["A"], ["B"]), Claim("On average too.", ["A"], ["B"], pooled=True)]
    page = filled(PAGE, [table(HALF_DONE, claims=claims)])
    assert "| A wins. | `x` | **holds so far**" in page
    assert "| Method | Ant |\n" in page
    assert "Prose." in page
    assert not any(text in page for text in ("| not run", "On average", "Stale"))
    assert section(table({})) == "Not run. `python -m experiments run x` runs its 4 jobs."


def test_our_tables_name_their_first_seed():
    found = table(CLEAR, settings={"seed": 7})
    ours = dataclasses.replace(found.experiment, from_paper=False)
    assert "| Each seed from 7, % |" in section(Table(ours, found.cells, found.outcomes))


def write_as_an_earlier_release(folder, cell, outcome):
    """Its file lacks the settings that have been added since."""
    write_outcome(folder, cell, outcome)
    path = folder / f"{cell.name}.json"
    content = json.loads(path.read_text())
    for name in UNNAMED_SETTINGS:
        group, field = name.split(".")
        del content["run"]["config"][group][field]
    content["run"] = {"format_version": 2, "kind": "imitation", "config": content["run"]["config"]}
    path.unlink()
    (folder / f"earlier {path.name}").write_text(json.dumps(content))


def test_a_task_shows_an_earlier_releases_results_until_it_has_new_ones(tmp_path):
    made_up = table(CLEAR)
    old, new = (Outcome({"returns": [x]}, 100.0, 10, 1.0, "", MACHINE) for x in (1, 2))
    for place, cell in made_up.cells.items():
        write_as_an_earlier_release(tmp_path, cell, old)
        if place.task == "Ant":
            write_outcome(tmp_path, cell, new)
    found = table_of(made_up.experiment, Budget(), read_outcomes(tmp_path))
    assert [each.measures["returns"] for each in found.outcomes.values()] == [[2], [2], [1], [1]]
    assert section(found).splitlines()[3] == "| B | 2 (2%)<br>*paper: 0 (0%)* | 1 (1%) |"
    assert section(found).endswith(
        " Hopper: trained with `--inputs.no-live-spread --cloning.steps-factor 1 "
        "--cloning.margin 0.0 --cloning.base-anchor-weight 0.0`."
    )
    write_outcome(tmp_path, made_up.cells[Place("Hopper", "A")], new)
    found = table_of(made_up.experiment, Budget(), read_outcomes(tmp_path))
    assert list(found.outcomes.values()) == [new] * 3


def test_the_summary_has_a_row_for_each_task_of_a_headline_experiment():
    rows = {"A": {}, "B": {"method": "bc"}}
    experiment = Experiment("x", False, {"Ant": {}}, rows, summary="Few")
    found = Table(experiment, cells_of(experiment, Budget()), table(ON_ANT).outcomes)
    page = filled("<!-- summary --><!-- end -->", [found, table(CLEAR)]).splitlines()
    assert page[3:-1] == ["| Few (`x`) | Ant | 100 | 1,000,000 | 3 | 90% |  | 84% |"]


def test_no_earlier_result_stands_in_for_an_ablation_of_the_recipe(tmp_path):
    cells = cells_of(EXPERIMENTS["parts"], Budget())
    whole, ablated = (cells[Place("Puck", row)] for row in ("SEAIL", "Without the margin"))
    write_as_an_earlier_release(tmp_path, whole, Outcome({}, 100.0, 10, 1.0, "", MACHINE))
    assert read_outcomes(tmp_path).keys() & {whole.name, ablated.name} == {whole.name}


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
        if not (budget.full and experiment.name == "parts"):  # The paper's preset has none of them.
            assert len({cell.name for cell in cells}) == len(cells), experiment.name


@pytest.mark.parametrize(
    ("name", "row"),
    [
        ("corruption", "Swap"),
        ("demonstration-count", "SEAIL, 100 pairs"),
        ("loss-terms", "All"),
        ("noise", "With noise"),
    ],
)
def test_an_ablation_shares_its_unchanged_row_with_the_main_table(name, row):
    # The paper's remaining tables are shorter, and differ in nothing else.
    budget = Budget(settings={"steps": 500_000} if name == "corruption" else {})
    main, ablation = cells_of(EXPERIMENTS["main"], budget), cells_of(EXPERIMENTS[name], Budget())
    for task in EXPERIMENTS[name].tasks:
        assert ablation[Place(task, row, "")].name == main[Place(task, "SEAIL", "")].name


def test_the_full_budget_is_the_papers():
    cells = cells_of(EXPERIMENTS["main"], Budget(full=True))
    found = {(place.task, cell.config.iterations) for place, cell in cells.items()}
    assert found == {("Ant", 8000), ("HalfCheetah", 5000), ("Walker2d", 5000)}


def test_the_docs_show_every_committed_result_and_nothing_else():
    outcomes, used, tables = read_outcomes(HERE / "results"), set(), []
    text = "".join(page.read_text(encoding="utf-8") for page in DOCS.glob("*.md"))
    for name, experiment in EXPERIMENTS.items():
        found = table_of(experiment, Budget(), outcomes)
        # `filled` puts a headline experiment in the summary, and a claim among the verdicts.
        is_condensed = experiment.summary or experiment.claims or f"(images/{name}.png)" in text
        assert text.count(f"<!-- experiment: {name} -->") in ((0, 1) if is_condensed else (1,))
        used |= {id(outcome.measures) for outcome in found.without_gaps().outcomes.values()}
        tables.append(found)
    checks = read_checks(HERE / "results" / "checks")
    assert {check.table for check in checks} == set(re.findall(r"<!-- check: (\S+) -->", text))
    assert filled(text, tables, checks) == text, "Run `python -m experiments render`."
    assert text.count("<!-- claims -->") == text.count("<!-- summary -->") == 1
    assert set(re.findall(r"experiment: ([\w-]+) ", text)) <= EXPERIMENTS.keys()
    assert [name for name, outcome in outcomes.items() if id(outcome.measures) not in used] == []
    own = [outcome for outcome in outcomes.values() if not outcome.flags]
    assert len(own) == len(list(HERE.glob("results/*.json"))), "Two files hold one cell."
    assert not any(outcome.commit.endswith("-dirty") for outcome in [*outcomes.values(), *checks])


def test_a_checks_rerun_replaces_its_row(tmp_path):
    for method, seeds in (("b", [1, 2]), ("a+b", [3, 4]), ("b", [1000, 0.5])):
        write_check(tmp_path, Check("t", {"Method": method, "Seeds": seeds}, "abc", MACHINE))
    page = filled("<!-- check: t --><!-- end -->", [], read_checks(tmp_path))
    assert "| a+b | 3; 4 |\n| b | 1,000; 0.5 |\n\nOn Abacus." in page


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


def test_speed_is_the_first_evaluation_that_reaches_the_goal():
    returns = {0: 10.0, 50: None, 100: 89.9, 150: 90.0, 200: 20.0, 250: 95.0}
    rows = [{"steps": 25}, *({"steps": steps, "return": x} for steps, x in returns.items())]
    assert [steps_to(goal, rows) for goal in (5, 90, 91, 96)] == [0, 150, 250, None]


@pytest.mark.parametrize("shows_speed", [True, False])
def test_an_ablation_can_show_each_seeds_speed(shows_speed):
    found = table(CLEAR, shows_speed=shows_speed)
    found.outcomes[Place("Ant", "B")].measures["steps_to_90"] = [150_000, None]
    assert ("| 84 ± 4 (84%)<br>90% at 150k, never<br>*paper" in section(found)) == shows_speed
