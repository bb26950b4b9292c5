"""Runs survive stops, kills and full disks, and continue as if nothing had happened."""

import errno
import importlib.util
import os
import random
import shutil
import signal
import time
import types

import numpy as np
import pytest

import seail_jax
from seail_jax.diagnostics.evaluation import Evaluator
from seail_jax.runs import checkpoints
from seail_jax.runs.folder import Layout, open_run
from tests.helpers import (
    TINY,
    Homing,
    as_flags,
    copy_at,
    finish,
    start_seail,
    tiny_config,
    untimed,
    weights,
)

needs_brax = pytest.mark.skipif(not importlib.util.find_spec("brax"), reason="needs the brax extra")


def assert_same_run(folder, reference):
    run, expected = open_run(folder), open_run(reference)
    assert run.results()["members"] == expected.results()["members"]
    for member in expected.members:
        assert untimed(run.metrics(member)) == untimed(expected.metrics(member))
        policies = (seail_jax.load_policy(path, member.seed) for path in (folder, reference))
        np.testing.assert_array_equal(*map(weights, policies))


def interrupt_at(steps):
    def observer(progress):
        if progress.steps == steps:
            signal.raise_signal(signal.SIGINT)

    return observer


@pytest.mark.parametrize(
    ("backend", "env"),
    [
        ("mujoco", "Ant-v5"),
        pytest.param("mjx", "InvertedPendulum-v4", marks=pytest.mark.heavy),
        pytest.param("brax", "InvertedPendulum-v4", marks=needs_brax),
    ],
)
@pytest.mark.filterwarnings("ignore::seail_jax.InputWarning")
def test_resuming_continues_bit_for_bit(backend, env, tmp_path):
    config = tiny_config(env=env, backend=backend, steps=400, job__checkpoint_every=200)
    whole, parts = (config.override({"out": tmp_path / name}) for name in ("whole", "parts"))
    seail_jax.train(whole, progress=copy_at(400, whole.out, parts.out))
    assert open_run(parts.out).last_checkpoint() == 2
    seail_jax.train(parts, resume=True)
    assert_same_run(parts.out, whole.out)


def test_ctrl_c_saves_and_loses_nothing(tmp_path):
    config = tiny_config(method="gail")
    whole, parts = (config.override({"out": tmp_path / name}) for name in ("whole", "parts"))
    seail_jax.train(whole)
    with pytest.raises(KeyboardInterrupt, match="Stopped at step 200"):
        seail_jax.train(parts, progress=interrupt_at(200))
    assert open_run(parts.out).results() is None
    seail_jax.train(parts, resume=True)
    assert_same_run(parts.out, whole.out)


def test_a_stop_before_the_first_evaluation_keeps_the_distance(tmp_path, monkeypatch):
    def die(*_):
        raise SystemExit

    config = tiny_config(method="gail")
    whole, parts = (config.override({"out": tmp_path / name}) for name in ("whole", "parts"))
    seail_jax.train(whole)
    with monkeypatch.context() as patch:
        patch.setattr(Evaluator, "__call__", die)
        with pytest.raises(SystemExit):
            seail_jax.train(parts)
    seail_jax.train(parts, resume=True)
    assert_same_run(parts.out, whole.out)


def test_a_finished_run_extends_without_its_demonstrations_and_from_elsewhere(
    tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    seail_jax.save_demonstrations("demos.npz", Homing.demonstrations())
    config = tiny_config(demos="demos.npz", out="runs/a")
    whole = seail_jax.train(config.override({"out": None, "steps": 500}), env=Homing())
    seail_jax.train(config, env=Homing())
    (tmp_path / "demos.npz").unlink()
    monkeypatch.chdir(tmp_path / "runs")
    longer = open_run("a").config.override({"out": "a", "steps": 500})
    extended = seail_jax.train(longer, env=Homing(), resume=True)
    for expected, actual in zip(whole.members, extended.members, strict=True):
        np.testing.assert_array_equal(weights(actual.policy), weights(expected.policy))
        assert [row["steps"] for row in actual.metrics] == [0, 100, 200, 300, 400, 500]
    assert open_run("a").results()["steps"] == 500


def fail_for_lack_of_space(folder):
    raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))


@pytest.mark.parametrize(
    "fault",
    [
        (shutil, "disk_usage", lambda folder: types.SimpleNamespace(free=1000)),
        (checkpoints, "_flush", fail_for_lack_of_space),
    ],
    ids=["before", "during"],
)
def test_after_a_full_disk_the_last_checkpoint_stands(fault, tmp_path, monkeypatch):
    config = tiny_config(method="gail", job__checkpoint_every=100)
    whole, parts = (config.override({"out": tmp_path / name}) for name in ("whole", "parts"))
    seail_jax.train(whole)

    def fill_the_disk(progress):
        if progress.steps == 200:
            monkeypatch.setattr(*fault)

    with pytest.raises(OSError, match="No space left"):
        seail_jax.train(parts, progress=fill_the_disk)
    monkeypatch.undo()
    run = open_run(parts.out)
    assert run.last_checkpoint() == 1
    with run.metrics_file(run.members[0]).open("a") as file:
        file.write('{"iteration": 3, "ste')
    seail_jax.train(parts, resume=True)
    assert_same_run(parts.out, whole.out)


JOB = {"env": "Hopper-v4", "seeds": 2, "steps": 8000, "job.checkpoint_every": 200}
COMMAND = ["train", *as_flags(TINY | JOB), "--resume", "--out"]


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("undisturbed")
    finish(start_seail(*COMMAND, folder))
    return folder


def wait_for_a_new_checkpoint(process, folder):
    layout, deadline = Layout(folder), time.monotonic() + 300
    before = layout.last_checkpoint()
    while layout.last_checkpoint() == before:
        assert process.poll() is None, process.communicate()
        assert time.monotonic() < deadline
        time.sleep(0.002)


@pytest.mark.heavy
def test_the_same_seed_gives_the_same_bits_in_two_processes(undisturbed, tmp_path):
    config = open_run(undisturbed).config.override({"out": tmp_path})
    seail_jax.train(config)
    assert_same_run(tmp_path, undisturbed)


@pytest.mark.heavy
@pytest.mark.parametrize("kills", [3, pytest.param(10, marks=pytest.mark.slow)])
def test_hard_kills_change_nothing(kills, undisturbed, tmp_path):
    rng = random.Random(0)
    for kill in range(kills):
        with start_seail(*COMMAND, tmp_path) as process:
            if kill % 3 == 0:  # While it starts, claims the folder or restores.
                time.sleep(rng.uniform(0.5, 3))
            else:  # While it trains, logs or saves.
                wait_for_a_new_checkpoint(process, tmp_path)
                time.sleep(rng.uniform(0, 0.1))
            process.kill()
        assert process.returncode == -signal.SIGKILL
    finish(start_seail(*COMMAND, tmp_path))
    assert_same_run(tmp_path, undisturbed)


@pytest.mark.heavy
def test_sigterm_saves_and_a_second_writer_is_refused(tmp_path):
    with start_seail(*COMMAND, tmp_path, "--steps", 10**8) as process:
        try:
            wait_for_a_new_checkpoint(process, tmp_path)
            config = open_run(tmp_path).config.override({"out": tmp_path})
            with pytest.raises(seail_jax.InputError, match="Another process is writing"):
                seail_jax.train(config, resume=True)
        finally:
            process.terminate()
        _, err = process.communicate()
    run = open_run(tmp_path)
    assert process.returncode == 128 + signal.SIGTERM
    assert err.startswith(f"Stopped at step {run.last_checkpoint() * 100:,}. The run is saved.")
    assert len(run.metrics(run.members[0])) == run.last_checkpoint() + 1
