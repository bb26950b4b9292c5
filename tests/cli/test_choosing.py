"""Which of a run's seeds `export`, `collect`, `video` and `--demos` take."""

import json
import shutil

import numpy as np
import onnxruntime
import pytest

import seail_jax
from seail_jax import InputWarning
from seail_jax.cli.main import main
from seail_jax.cli.video import Video
from seail_jax.runs.folder import open_run
from seail_jax.training import demonstrators
from tests.helpers import ROOT, weights

SOUND, NEARER, FAILED = {"distance": 0.4}, {"distance": 0.2}, {"distance": 0.95}
DIVERGED = {"distance": 0.1, "diverged": True}


@pytest.fixture(autouse=True)
def _in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def scored(*outcomes):
    """A run of one or two seeds, with these final evaluations."""
    run = open_run(shutil.copytree(ROOT / "tests/stored/version_1/imitation", "run"))
    run.manifest["config"]["seeds"] = len(outcomes)
    run.manifest_file.write_text(json.dumps(run.manifest))
    entries = [old | new for old, new in zip(run.results()["members"], outcomes, strict=False)]
    run.results_file.write_text(json.dumps(run.results() | {"members": entries}))
    return run


@pytest.mark.parametrize(
    ("outcomes", "best"),
    [
        ((FAILED, SOUND), 1),
        ((SOUND, NEARER), 1),
        ((NEARER, SOUND), 0),
        ((DIVERGED, SOUND), 1),
        (({"returns": [1, 2]}, {"returns": [3, 4]}), 1),  # An expert has no distances.
        ((NEARER | {"returns": [1]}, SOUND | {"returns": [9]}), 0),
    ],
)
def test_export_takes_the_best_seed_and_says_which(outcomes, best, capsys):
    scored(*outcomes)
    main(["export", "run"])
    assert f"Taking seed {best}, the best of 2." in capsys.readouterr().out
    seen = np.linspace(-1, 1, 17, dtype="f4")[None]
    (action,) = onnxruntime.InferenceSession("policy.onnx").run(None, {"observation": seen})
    np.testing.assert_allclose(action, seail_jax.load_policy("run", best)(seen), atol=1e-5)


@pytest.mark.parametrize("command", ["export", "export --best", "collect --episodes 1"])
@pytest.mark.parametrize(
    ("outcomes", "cause"),
    [
        ((FAILED,), "the only one, learnt nothing"),
        ((FAILED, DIVERGED), "the best of 2, learnt nothing"),
        ((DIVERGED,), "diverged"),
        ((SOUND | {"measures": {"success": [0, 0]}},), "never succeeded"),
    ],
)
def test_a_failed_policy_is_refused(command, outcomes, cause, tmp_path, capsys):
    scored(*outcomes)
    with pytest.raises(SystemExit, match="2"):
        main([*command.split(), "run", "--out", "file.onnx"])
    assert f"{cause}. To use it anyway, pass --seed 0." in capsys.readouterr().err
    assert not (tmp_path / "file.onnx").exists()


def test_a_failed_policy_is_exported_by_name_and_filmed_with_a_warning(tmp_path):
    scored({"distance": 1.2}, FAILED)
    main(["export", "run", "--seed", "0"])
    assert (tmp_path / "policy.onnx").exists()
    with pytest.warns(InputWarning, match="learnt nothing"):
        assert Video("run").choose_seed() == 1


def test_an_unfinished_run_is_exported_only_by_name(capsys):
    scored(SOUND, SOUND).results_file.unlink()
    with pytest.raises(SystemExit, match="2"):
        main(["export", "run"])
    assert "unfinished" in capsys.readouterr().err
    assert Video("run").choose_seed() == 0


def test_a_run_demonstrates_with_its_best_seed_unless_that_failed():
    run = scored(FAILED, SOUND)
    config, best = seail_jax.Config(demos="run"), seail_jax.load_policy("run", 1)
    (found,) = demonstrators.find(config, best.spec, None)
    np.testing.assert_array_equal(weights(found), weights(best))
    shutil.rmtree(run.path)
    scored(FAILED)
    with pytest.raises(seail_jax.InputError, match=r"learnt nothing.*seed_0.policy\.npz"):
        demonstrators.find(config, best.spec, None)
