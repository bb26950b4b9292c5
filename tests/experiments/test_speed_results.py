"""The survey of commands and functions, and the tables of the page on speed."""

import inspect
import json
import re

import pytest

import seail_jax
from benchmarks import page
from benchmarks.survey import cases
from benchmarks.survey.__main__ import measure
from seail_jax.cli.main import _COMMANDS


def test_the_page_shows_the_committed_results():
    text = page.PAGE.read_text(encoding="utf-8")
    assert all(table in text for table in page.render(page.RESULTS).values())


def test_a_row_of_the_survey_shows_both_sizes(tmp_path):
    costs = [{"seconds": x, "cpu_seconds": 2 * x, "peak_bytes": 1e8 * x} for x in (1, 30)]
    rows = [{"case": "eval", "size": 10, "unit": "episodes", "costs": costs}]
    content = {"hardware": {"cpu": "EPYC", "cpu_cores": 2}, "rows": rows}
    (tmp_path / "survey.json").write_text(json.dumps(content))
    row = "| `eval` | 10 episodes | 1.0 | 2.0 | 100 | 30.0 | 60.0 | 3,000 |"
    assert row in page.render(tmp_path)["survey"]


def test_the_survey_has_every_command_and_public_function():
    sources = "\n".join(case.source for case in (cases.MAKERS | cases.CASES).values())
    assert set(re.findall(r"main\(\['(\w+)'", sources)) == set(_COMMANDS)
    public = {name for name in seail_jax.__all__ if inspect.isfunction(getattr(seail_jax, name))}
    behind_commands = {"train", "train_expert", "collect"}
    without_work = {"register_method", "register_learner"}
    called = set(re.findall(r"(?:seail|losses)\.(\w+)\(", sources))
    assert {*public, *seail_jax.losses.__all__} - called == behind_commands | without_work


def test_a_case_has_its_own_peak_memory_and_a_failure_ends_the_survey(tmp_path):
    small, large = (measure(f"held = b'x' * {size}", tmp_path) for size in (0, 10**8))
    assert large["peak_bytes"] - small["peak_bytes"] == pytest.approx(1e8, rel=0.05)
    with pytest.raises(SystemExit, match="ZeroDivisionError"):
        measure("1 / 0", tmp_path)
