"""Resuming notices an edited robot, clip or recording, and does without one that is gone."""

import contextlib
import json
import os
import shutil
import time
from pathlib import Path

import numpy as np
import pytest

from seail_jax import Config, InputError
from seail_jax.runs.folder import open_run
from seail_jax.training import demonstrators, motions
from tests.helpers import ROOT
from tests.training.started import start

pytestmark = pytest.mark.filterwarnings("ignore::seail_jax.InputWarning")

KINDS = {
    "motion": {"motion": "clip.csv"},
    "demos": {"demos": "log.csv", "robot.episode_steps": 10, "inputs.survey_steps": 0},
}
FILES = [("motion", "clip.csv"), ("demos", "log.csv")]
FILES += [(kind, name) for kind in KINDS for name in ("beetle.xml", "floor.xml")]


def config_for(kind, folder, run):
    named = {"env": "beetle.xml", **KINDS[kind]}
    paths = {name: Path(folder, x) if isinstance(x, str) else x for name, x in named.items()}
    return Config(seeds=1).override({"out": run, "read.check_against_task": False, **paths})


@pytest.fixture
def begun(tmp_path, monkeypatch):
    """Begins a run from relative paths, and gives its settings for any spelling of them."""
    monkeypatch.chdir(tmp_path)
    shutil.copytree(ROOT / "examples/robot", "files")
    clip = np.genfromtxt("files/clip.csv", delimiter=",", skip_header=1)[:20, -15:]
    states = np.hstack([np.tile([0, 0, 0.2, 1, 0, 0, 0], (20, 1)), clip[:, 7:], clip[:, 1:]])
    np.savetxt("files/log.csv", states, delimiter=",")

    def begin(kind, has_digests=True):
        start(config_for(kind, "files", run := tmp_path / "run"))
        if not has_digests:
            manifest = open_run(run).manifest
            del manifest["sources"]
            (run / "config.json").write_text(json.dumps(manifest))
        return lambda folder: config_for(kind, folder, run)

    return begin


def touch(path):
    os.utime(path, (time.time() + 5,) * 2)


def edit(path):
    if path.suffix == ".xml":
        path.write_text(path.read_text().replace("</mujoco>", '<option density="1"/></mujoco>'))
    else:
        first, *rows = path.read_text().splitlines()
        path.write_text("\n".join([first, *(row.rpartition(",")[0] + ",0.1" for row in rows)]))
    touch(path)


@pytest.mark.parametrize("has_digests", [True, False])
@pytest.mark.parametrize(("kind", "name"), FILES)
def test_an_edited_file_stops_the_run(kind, name, has_digests, begun, tmp_path):
    spelt = begun(kind, has_digests)
    edit(tmp_path / "files" / name)
    stored = open_run("run").config.override({"out": tmp_path / "run"})
    # From another folder, the relative paths lead nowhere, and the run's own are looked at.
    for config, folder in ((stored, "."), (spelt("files"), "."), (spelt("files"), "run")):
        with contextlib.chdir(folder), pytest.raises(InputError, match=f"resume .*{name} gives"):
            start(config)


@pytest.mark.parametrize("kind", KINDS)
def test_a_run_goes_on_when_its_files_have_moved_or_gone(kind, begun, tmp_path):
    spelt = begun(kind)
    digest = open_run("run").manifest["demonstrations"]["digest"]
    shutil.move("files", "moved")
    for folder in ("files", tmp_path / "files", "moved"):
        assert start(spelt(folder)).drawn.description["digest"] == digest
    with pytest.raises(InputError, match=r"no file at typo\.xml"):
        start(spelt("files").override({"env": "typo.xml"}))


@pytest.mark.parametrize("has_digests", [True, False])
@pytest.mark.parametrize("kind", KINDS)
def test_an_unedited_file_is_not_read_again(kind, has_digests, begun, tmp_path, monkeypatch):
    """So the run resumes even if a later release would read the file differently."""
    spelt = begun(kind, has_digests)
    if has_digests:
        for file in (tmp_path / "files").iterdir():
            touch(file)
    monkeypatch.delattr(motions, "read_robot_and_clips")
    monkeypatch.delattr(demonstrators, "load_for_env")
    start(spelt("files"))


@pytest.mark.parametrize("kind", KINDS)
def test_without_digests_a_newer_file_that_reads_the_same_passes(kind, begun, tmp_path):
    spelt = begun(kind, has_digests=False)
    for file in (tmp_path / "files").iterdir():
        touch(file)
    start(spelt("files"))
