import json

import pytest

from seail_jax.core.errors import InputError
from seail_jax.reporting.reading import read_series
from tests.reporting.folders import write_run


def read_one(path, curves, **options):
    (series,) = read_series([write_run(path, curves, **options)])
    return series


def test_scores_are_final_and_never_the_best(tmp_path):
    series = read_one(tmp_path, [[0, 900, 100], [0, 900, 140]])
    assert (series.estimate.mean, series.share) == (120, 0.6)
    assert (series.outcome.steps, series.outcome.seconds, series.notes) == (2000, 23, [])
    assert series.curve.steps.tolist() == [0, 1000, 2000]
    assert series.setup == ("Hopper-v4", "seail", "fast", 100, "mujoco", "1 x cpu, 2 cores")


def test_a_seed_scores_the_mean_of_its_final_episodes(tmp_path):
    results = write_run(tmp_path, [[0, 1]]) / "results.json"
    content = json.loads(results.read_text())
    content["members"][0]["returns"] = [10, 20, 60]
    results.write_text(json.dumps(content))
    assert read_series([tmp_path])[0].estimate.mean == 30


@pytest.mark.parametrize("demonstrator", [None, 0.0, -150.0])
def test_no_share_without_a_positive_demonstrator(tmp_path, demonstrator):
    assert read_one(tmp_path, [[0, -200]], demonstrator=demonstrator).share is None


def test_a_live_run_shows_the_last_evaluation_that_all_seeds_have(tmp_path):
    write_run(tmp_path, [[0, 10, 99], [0, 30]], finished=False)
    with (tmp_path / "seed_1" / "metrics.jsonl").open("a") as file:
        file.write('{"steps": 20')
    (series,) = read_series([tmp_path])
    assert (series.estimate.mean, series.outcome.steps) == (20, 1000)
    assert series.notes == ["unfinished"]


def test_a_run_that_has_only_just_started(tmp_path):
    series = read_one(tmp_path, [[], []], finished=False)
    assert series.estimate.seeds == 0
    assert series.notes == ["unfinished", "no return for seeds 0, 1"]


@pytest.mark.parametrize("finished", [True, False])
def test_a_diverged_seed_is_marked_and_counted(tmp_path, finished):
    series = read_one(tmp_path, [[0, 100], [0, 20]], seed=5, diverged=[6], finished=finished)
    assert (series.estimate.seeds, series.estimate.mean) == (2, 60)
    assert "seed 6 diverged" in series.notes


def test_a_null_return_is_left_out_and_named(tmp_path):
    series = read_one(tmp_path, [[0, 100], [0, None]])
    assert (series.estimate.seeds, series.estimate.mean) == (1, 100)
    assert series.notes == ["no return for seed 1"]


def test_a_sweep_has_a_series_for_each_point(tmp_path):
    curves = [[0, 1], [0, 3], [0, 10], [0, 30]]
    run = write_run(tmp_path / "kl", curves, sweep={"trpo.max_kl": (0.01, 0.1)})
    found = {series.label: series.estimate.mean for series in read_series([run])}
    assert found == {"kl, trpo.max_kl=0.01": 2, "kl, trpo.max_kl=0.1": 20}


def test_an_expert_has_no_pairs_preset_or_demonstrator(tmp_path):
    series = read_one(tmp_path, [[0, 1]], expert=True)
    assert (*series.setup[1:4], series.demonstrator_return) == ("expert", None, None, None)


def test_names_differ_within_an_environment(tmp_path, monkeypatch):
    envs = {"old/a": "Ant-v4", "other/a": "Hopper-v4", "new/a": "Ant-v4", "new/b": "Ant-v4"}
    runs = [write_run(tmp_path / name, [[0, 1]], env=env) for name, env in envs.items()]
    monkeypatch.chdir(runs[0])
    assert [series.run for series in read_series([".", *runs])] == ["old/a", "new/a", "b", "a"]


@pytest.mark.parametrize(
    ("file", "content"), [("results.json", "{}"), ("seed_0/metrics.jsonl", '{"return": 1}\n')]
)
def test_damage_is_an_input_error(tmp_path, file, content):
    (write_run(tmp_path, [[0, 1]]) / file).write_text(content)
    with pytest.raises(InputError, match="damaged"):
        read_series([tmp_path])
