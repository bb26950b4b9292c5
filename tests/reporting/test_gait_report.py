"""Reports of robots that follow clips, and which runs a report keeps apart."""

import csv
import json
import shutil

import numpy as np
import pytest

from seail_jax.core.errors import InputError
from seail_jax.reporting.folder import CONTACTS, FILES, write_report
from seail_jax.reporting.reading import read_series
from seail_jax.reporting.tables import readable_tables
from seail_jax.runs.folder import open_run
from seail_jax.runs.robots import stored_task
from tests.gait_runs import SPEED, STRIDE_RATE, arm_run, beetle_run
from tests.helpers import finish, start_python
from tests.reporting.folders import write_run


@pytest.fixture
def copy(tmp_path_factory, tmp_path):
    return lambda name: shutil.copytree(beetle_run(tmp_path_factory).path, tmp_path / name)


def edit(file, change):
    content = json.loads(file.read_text())
    change(content)
    file.write_text(json.dumps(content))


def rows_of(table):
    return [dict(zip(table.columns, row, strict=True)) for row in table.rows]


def test_gaits_and_returns_share_a_report_that_a_later_one_replaces(tmp_path_factory, tmp_path):
    runs = [trained(tmp_path_factory).path for trained in (beetle_run, arm_run)]
    plain, out = write_run(tmp_path / "plain", [[0.0, 1.0]]), tmp_path / "report"
    series = read_series([*runs, plain])
    assert write_report(series, out) == [*FILES, CONTACTS]
    returns, _, gaits, movement, _ = readable_tables(series)
    assert [row["Run"] for row in rows_of(returns)] == ["plain"]
    (beetle, arm), (clip, _, _, waving) = rows_of(gaits), rows_of(movement)
    assert clip["Environment"] == "beetle, trot.npz, steered"
    assert clip["Stride rate (Hz)"] == f"{STRIDE_RATE:.2f}"
    assert (beetle["Falls"][-2:], arm["Falls"], waving["Speed error (m/s)"]) == ("/4", "", "")
    assert (beetle["Hand error (mm)"], waving["Stride rate (Hz)"]) == ("", "")
    assert float(arm["Hand error (mm)"]) > 0
    record = next(csv.DictReader((out / "report.csv").read_text().splitlines()))
    assert float(record["clip/speed"]) == pytest.approx(SPEED, abs=0.01)
    assert float(record["seeds"]) == 2
    assert CONTACTS in (out / "report.md").read_text()

    write_report(read_series([plain]), out)
    assert not (out / CONTACTS).exists()
    (out / CONTACTS).write_text("mine")
    with pytest.raises(InputError, match="was not written by"):
        write_report(series, out)


def test_a_policy_that_is_the_clip_has_its_contacts(copy):
    run = copy("a")
    task = stored_task(open_run(run), 0)
    parts, reference = task.observer.parts, task.controller.reference
    visited = np.zeros((100, parts.size), np.float32)
    rows = reference.strides[0] * np.arange(100) % len(reference.table)
    visited[:, parts["state"]] = reference.table[rows]
    visited[80:] = visited[79]  # As after a fall.
    for file in run.glob("seed_*/visited.npy"):
        np.save(file, visited)
    contacts = read_series([run])[0].gait.contacts
    assert contacts.policy.shape == contacts.clip.shape == (80, 4)
    assert (contacts.clip[:, 0] == contacts.clip[:, 3]).all()  # Diagonal feet step together.
    assert (contacts.clip[:, 0] != contacts.clip[:, 1]).any()
    assert (contacts.policy == contacts.clip).mean() > 0.75


def test_seeds_that_fail_are_named_and_none_is_best(copy):
    def fail(results):
        for entry, fell in zip(results["members"], ([1, 0], [0, 0]), strict=True):
            entry["distance"], entry["measures"]["fell"] = 0.9, fell

    edit((run := copy("a")) / "results.json", fail)
    row = rows_of(readable_tables(read_series([run]))[0])[0]
    assert (row["Falls"], row["Best seed"]) == ("1/4", "none")
    assert row["Notes"].startswith("seed 0 fell; seed 1 learnt nothing")


@pytest.mark.parametrize("evaluated", [True, False])
def test_an_unfinished_run(copy, evaluated):
    run = copy("a")
    for file in [run / "results.json", *([] if evaluated else run.glob("*/metrics.jsonl"))]:
        file.unlink()
    series = read_series([run])
    assert "unfinished" in rows_of(readable_tables(series)[0])[0]["Notes"]
    assert write_report(series, run / "report") == list(FILES)


def test_robots_and_clips_of_one_name_are_kept_apart(copy):
    runs = [copy(name) for name in ("a", "same", "other_clip", "other_robot")]
    edit(runs[2] / "config.json", lambda each: each["demonstrations"].update(digest="c" * 64))
    edit(runs[3] / "config.json", lambda each: each["robot"].update(digest="r" * 64))
    shutil.rmtree(runs[3] / "robot")
    tasks = {one.run: one.task for one in read_series(runs)}
    assert tasks["a"] == tasks["same"]
    assert len(set(tasks.values())) == 3
    assert tasks["other_clip"].endswith("trot.npz (cccccc), steered")


def test_scenes_are_told_apart_by_their_models_and_names_stay_text(tmp_path):
    runs = []
    for digest, model in (("a", "dog"), ("b", "dog"), ("c", "&lt;b&gt;cat")):
        runs.append(run := write_run(tmp_path / digest, [[0.0, 1.0]], env="scene.xml"))
        robot = {"files": ["scene.xml"], "digest": digest * 64}
        edit(run / "config.json", lambda each, robot=robot: each.update(robot=robot))
        (run / "robot").mkdir()
        (run / "robot" / "scene.xml").write_text(f'<mujoco model="{model}"/>')
    assert read_series(runs[:1])[0].task == "scene.xml"
    series = read_series(runs)
    assert [one.task for one in series] == ["dog (aaaaaa)", "dog (bbbbbb)", "<b>cat"]
    write_report(series, tmp_path / "report")
    assert "<b>" not in (tmp_path / "report" / "report.html").read_text()


def test_arguments_of_an_environment_are_kept_apart(tmp_path):
    settings = {"env": "Pendulum-v1", "backend": "gymnasium"}
    runs = [
        write_run(tmp_path / name, [[0.0, 1.0]], env_kwargs=arguments, **settings)
        for name, arguments in (("earth", {}), ("mars", {"g": 3.7}))
    ]
    assert [one.task for one in read_series(runs)] == ["Pendulum-v1", 'Pendulum-v1 {"g": 3.7}']


def test_reading_contacts_needs_no_jax(tmp_path_factory):
    code = (
        "import sys; from seail_jax.reporting.reading import read_series;"
        "assert read_series(sys.argv[1:])[0].gait.contacts; assert 'jax' not in sys.modules"
    )
    finish(start_python("-c", code, beetle_run(tmp_path_factory).path))
