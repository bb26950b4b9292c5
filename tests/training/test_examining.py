"""What training and `seail inspect --env` correct or refuse in a recording."""

import dataclasses
import json

import jax
import numpy as np
import pytest

import seail_jax
from seail_jax import Config, InputError, InputWarning
from seail_jax.cli.main import main
from seail_jax.config.files import read_config
from seail_jax.runs import bundled
from seail_jax.training.train import imitation_job
from tests.helpers import public_file
from tests.training.started import start

HOPPER = bundled.demonstrations("Hopper-v4")
SEEN, ACTIONS = HOPPER.observations, HOPPER.actions
CONFIG = Config(env="Hopper-v4", seeds=1)


def written(path, **changes):
    seail_jax.save_demonstrations(path, dataclasses.replace(HOPPER, **changes))
    return str(path)


@pytest.fixture
def late(tmp_path):
    return written(tmp_path / "late.npz", actions=np.roll(ACTIONS, 1, axis=0))


def assert_same_inputs(job, other):
    jax.tree.map(np.testing.assert_array_equal, job.inputs, other.inputs)


@pytest.mark.filterwarnings("error::seail_jax.InputWarning")
def test_late_actions_are_mended_once_however_the_run_goes_on(late, tmp_path):
    config = CONFIG.override({"demos": late, "out": tmp_path / "run"})
    with pytest.warns(InputWarning, match="paired with the action 1 row later"):
        job = start(config)
    by_flag = config.override({"read.action_shift": 1})
    assert_same_inputs(job, imitation_job(by_flag))
    for resumed, demos in ((config, None), (config, seail_jax.load_demonstrations(late))):
        assert_same_inputs(job, start(resumed, demos))
        manifest = json.loads((tmp_path / "run/config.json").read_text())
        assert manifest["config"]["read"]["action_shift"] == 1
        assert manifest["adjusted"] == {"read.action_shift": {"given": None, "used": 1}}

    repeated = read_config(tmp_path / "run/config.json", Config)
    with pytest.warns(InputWarning, match="1 row later"):
        assert_same_inputs(job, imitation_job(repeated))
    clean = imitation_job(repeated.override({"demos": written(tmp_path / "clean.npz")}))
    assert clean.drawn.description["digest"] == HOPPER.digest

    assert_same_inputs(job, start(by_flag))
    with pytest.raises(InputError, match="other demonstrations"):
        start(config.override({"read.action_shift": 0}))


def test_a_chosen_shift_of_0_stays(late):
    job = imitation_job(CONFIG.override({"demos": late, "read.action_shift": 0}))
    assert job.drawn.description["digest"] == seail_jax.load_demonstrations(late).digest


def test_files_that_need_different_shifts_are_refused(late, tmp_path):
    mixture = {"mixture.optimality": 0.5, "mixture.suboptimal": [late]}
    with pytest.raises(InputError, match=r"late\.npz by 1, and .*clean\.npz by 0"):
        imitation_job(CONFIG.override({"demos": written(tmp_path / "clean.npz"), **mixture}))


def test_inspect_shows_the_mended_recording(late, capsys):
    main(["inspect", late, "--env", "Hopper-v4", "--json"])
    summary = json.loads(capsys.readouterr().out)
    assert summary["digest"] == seail_jax.load_demonstrations(late, action_shift=1).digest
    assert "--read.action-shift 1" in summary["warnings"][0]


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"observations": (SEEN - SEEN.mean(0)) / SEEN.std(0)}, "standardised"),
        ({"observations": SEEN[:, [0, 1, 2, 4, 3, *range(5, 11)]]}, "reordered"),
        ({"observations": SEEN * np.r_[1, [57.3] * 4, 1, 1, [57.3] * 4]}, "other units"),
        ({"observations": SEEN * (np.arange(11) != 7)}, "did not fill them in"),
        ({"actions": ACTIONS / 4}, "actions that are larger, by a factor of about 4"),
    ],
)
def test_a_recording_that_cannot_be_of_the_task_is_refused(changes, cause, tmp_path, capsys):
    file = written(tmp_path / "demos.npz", **changes)
    for command in (["inspect", file], ["train", "--demos", file, "--out", str(tmp_path / "run")]):
        with pytest.raises(SystemExit, match="2"):
            main([*command, "--env", "Hopper-v4"])
        (line,) = capsys.readouterr().err.splitlines()
        assert cause in line
        assert line.endswith("--read.no-check-against-task.")
    assert not (tmp_path / "run").exists()
    main(["inspect", file, "--env", "Hopper-v4", "--read.no-check-against-task"])


@pytest.mark.parametrize(
    ("file", "env"),
    [
        *((f"berkeley/{name}-v4", f"{name}-v4") for name in ("HalfCheetah", "Hopper", "Humanoid")),
        ("opolo/Humanoid-v2", "Humanoid-v2"),
        ("ant_cail/expert", "Ant-v2"),
        ("formats/imitation_pendulum", "Pendulum-v1"),
        ("formats/stable_baselines_pendulum", "Pendulum-v1"),
        *(
            (f"sfm/{name}", f"dm_control/{name.replace('_', '-')}-v0")
            for name in ("cheetah_run", "walker_walk", "walker_run", "quadruped_walk")
        ),
    ],
)
def test_public_recordings_train_as_they_are(file, env):
    if env.startswith("dm_control"):
        pytest.importorskip("dm_control")
    job = imitation_job(Config(env=env, seeds=1, demos=public_file(f"{file}.npz")))
    assert "action_shift" not in job.drawn.description
    assert job.config.rollout.short_envs == 15
