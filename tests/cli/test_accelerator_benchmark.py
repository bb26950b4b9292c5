"""`benchmarks.accelerator` on a CPU: its guards, its clips, and each part at a tiny size."""

import itertools
import json
import math
import os
import threading
import time
import types

import jax
import numpy as np
import pytest

from benchmarks.accelerator import __main__ as accelerator
from benchmarks.accelerator import learning, library, workers
from seail_jax import Config, InputError
from seail_jax.robot.geoms import geom_heights
from seail_jax.robot.robot import read_robot
from seail_jax.training.setup import prepare
from tests.clips import BEETLE, arm_config
from tests.helpers import ROOT, finish, start_python


def rows_in(folder):
    return list(map(json.loads, (folder / "accelerator.jsonl").read_text().splitlines()))


def sound():
    return lambda report: {"steps_per_second": 1}


def dying_while_it_waits():
    threading.Timer(0.2, os._exit, [1]).start()
    return sound()


def dying_later():
    def measure(report):
        report({"steps": 1})
        os._exit(1)

    return measure


def endless():
    def measure(report):
        report({"steps": 1})
        threading.Event().wait()

    return measure


def outcomes(*functions):
    rows = [workers.Row({"row": each.__name__}, each) for each in functions]
    return workers.measured(rows, len(rows), time.monotonic() + 600)


@pytest.fixture
def run_main(tmp_path, monkeypatch):
    monkeypatch.setattr(os, "environ", os.environ.copy())

    def run(*flags):
        monkeypatch.setattr("sys.argv", ["accelerator", *flags, "--out", str(tmp_path)])
        accelerator.main()

    return run


@pytest.mark.parametrize(("flags", "message"), [([], "add --cpu"), (["swep"], "mean 'sweep'")])
def test_it_refuses_a_cpu_that_was_not_asked_for(flags, message, run_main, tmp_path, capsys):
    with pytest.raises(SystemExit, match="2"):
        run_main(*flags)
    assert message in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


def test_rows_are_appended_as_they_come_though_nobody_reads_them(run_main, tmp_path, monkeypatch):
    def measured(*_):
        earlier = len(rows_in(tmp_path))
        yield {"passed": np.False_}
        assert len(rows_in(tmp_path)) == earlier + 1
        yield {"error": "out of time"}

    def broken(text):
        raise BrokenPipeError

    monkeypatch.setattr(accelerator, "measured", measured)
    monkeypatch.setattr("sys.stdout.write", broken)
    for part in ("parity", "sweep"):
        with pytest.raises(SystemExit, match="2 of the rows failed"):
            run_main(part, "--cpu")
    parts = [row.get("part") for row in rows_in(tmp_path)]
    assert parts == [None, "parity", "parity", None, "sweep", "sweep"]


@pytest.mark.heavy
def test_a_worker_that_dies_costs_only_its_own_result(monkeypatch):
    measure = workers._Worker.measure

    def once_it_is_dead(worker, deadline):
        worker._process.join(1)
        return measure(worker, deadline)

    monkeypatch.setattr(workers._Worker, "measure", once_it_is_dead)
    first, progress, second, third = outcomes(dying_while_it_waits, dying_later, sound)
    assert first["error"] == second["error"] == "its process ended"
    assert (progress["steps"], third["steps_per_second"]) == (1, 1)


@pytest.mark.heavy
def test_progress_outlives_the_time_limit(monkeypatch):
    rows = outcomes(endless)
    assert next(rows)["steps"] == 1
    monkeypatch.setattr(workers, "time", types.SimpleNamespace(monotonic=lambda: math.inf))
    assert [row["error"] for row in rows] == ["out of time"]


@pytest.mark.heavy
def test_a_worker_that_falls_back_to_the_cpu_fails(monkeypatch):
    monkeypatch.setattr(jax, "default_backend", lambda: "gpu")
    (row,) = outcomes(sound)
    assert "fell back from the gpu to the cpu" in row["error"]


def test_the_generated_clips_differ_and_keep_the_robot_standing(tmp_path):
    robot = read_robot(str(BEETLE))
    first, second = (clip.qpos for clip in library.generated_clips(robot, 2))
    assert np.abs(first - second)[:, robot.joint_qpos].max(axis=0).min() > 0.1
    feet = np.sort(geom_heights(robot.model, first, robot.geoms))[:, :4]
    np.testing.assert_allclose(feet, 0, atol=1e-3)
    centres = np.array([robot.centre_of_mass(pose)[:2] for pose in first])
    assert np.ptp(centres, axis=0).max() < 1e-3
    with pytest.raises(InputError, match="free base"):
        library.generated_clips(read_robot(arm_config(tmp_path).env), 1)


def test_the_librarys_batches_grow_with_the_device_and_its_networks_do_not():
    jobs = (learning.library_job(Config(env=str(BEETLE)), 2, scale) for scale in (1, 4))
    usual, wide = (prepare(job, None, resume=False)[0] for job in jobs)
    assert wide.learner == "model"
    assert (wide.rollout.envs, wide.model.starts) == (
        4 * usual.rollout.envs,
        4 * usual.model.starts,
    )
    assert (wide.steps, wide.model.hidden_sizes) == (2 * usual.steps, usual.model.hidden_sizes)


@pytest.mark.heavy
def test_the_short_form_of_every_part(tmp_path):
    flags = ("--cpu", "--short", "--backend", "mujoco", "--minutes", "10", "--out", tmp_path)
    finish(start_python("-m", "benchmarks.accelerator", *flags, cwd=ROOT))
    machine, *rows = rows_in(tmp_path)
    assert machine["hardware"]["platform"] == "cpu"
    assert [row["row"] for row in rows if row.get("passed")] == ["physics", "update"]
    timed = {(row["part"], row["backend"]) for row in rows if row.get("steps_per_second")}
    assert timed == set(itertools.product(("training", "physics"), ("mjx", "mujoco")))
    *evaluations, sweep = (row for row in rows if row["part"] == "sweep")
    assert [row["steps"] for row in evaluations] == [0, 100]
    assert len(sweep["final_shares"]) == sweep["seeds"]
    assert (rows[-1]["part"], rows[-1]["steps"]) == ("library", 40)
    assert rows[-1]["measure/body_error"] > 0
