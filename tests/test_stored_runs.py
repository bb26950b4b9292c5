"""Runs that an earlier release wrote still open. Never regenerate the folders in `stored/`."""

import json
import shutil
from pathlib import Path

import jax
import numpy as np
import onnxruntime
import pytest

import seail_jax
from seail_jax import InputError
from seail_jax.cli.main import main
from seail_jax.runs.folder import open_run
from tests.helpers import weights

VERSION_1 = Path(__file__).parent / "stored" / "version_1"
VERSION_2, VERSION_3 = VERSION_1.with_name("version_2"), VERSION_1.with_name("version_3")


@pytest.fixture
def imitation(tmp_path):
    return shutil.copytree(VERSION_1 / "imitation", tmp_path / "run")


def test_policies_give_the_actions_that_they_gave_then():
    learnt = seail_jax.load_policy(VERSION_1 / "imitation", seed=1)
    expected = [-0.147073, -0.088525, -0.047783, -0.160019, -0.022236, 0.142741]
    np.testing.assert_allclose(learnt(np.linspace(-1, 1, 17)), expected, atol=1e-5)
    weaker = seail_jax.load_policy(VERSION_1 / "expert", intermediate=2)
    np.testing.assert_allclose(weaker([0.1, 0.2, 0.3, 0.4]), [0.122398], atol=1e-5)


@pytest.mark.parametrize(("kind", "command"), [("imitation", "train"), ("expert", "expert")])
def test_a_run_resumes_from_its_checkpoint_and_reports(kind, command, tmp_path):
    folder = shutil.copytree(VERSION_1 / kind, tmp_path / "run")
    stored = open_run(VERSION_1 / kind)
    member, steps = stored.members[-1], stored.config.steps
    resumed = seail_jax.train if kind == "imitation" else seail_jax.train_expert
    restored = resumed(stored.config.override({"out": folder}), resume=True).members[-1].policy
    expected = seail_jax.load_policy(stored.path, member.seed)
    np.testing.assert_array_equal(weights(restored), weights(expected))

    main([command, "--out", str(folder), "--resume", "--steps", str(steps + 100)])
    *earlier, new = open_run(folder).metrics(member)
    assert earlier == stored.metrics(member)
    assert (new["steps"], new["diverged"]) == (steps + 100, False)
    main(["report", str(folder), "--out", str(tmp_path / "report")])
    assert stored.config.env in (tmp_path / "report" / "report.csv").read_text()


@pytest.mark.parametrize(
    ("run", "stored", "resumed"),
    [
        ("2/imitation", [-0.026133, -0.08152, 0.015441], [-0.026375, -0.075515, 0.022467]),
        ("2/states_alone", [-0.019341, -0.041049, -0.034205], [-0.018421, -0.042274, -0.032701]),
        ("3/demos", [-0.0181, -0.051801, -0.011985], [-0.021047, -0.055097, 0.001849]),
        ("3/steered", [0.008539, 0.002138, -0.049315], [0.009907, 0.002116, -0.047647]),
    ],
)
def test_a_run_acts_reports_and_goes_on_as_its_release_did(run, stored, resumed, tmp_path):
    def actions():
        policy = seail_jax.load_policy(folder, seed=0)
        width = len(policy.spec.policy_columns) or policy.spec.observation_size
        return policy(np.linspace(-1, 1, width))[:3]

    folder = shutil.copytree(VERSION_1.parent / f"version_{run}", tmp_path / "run")
    np.testing.assert_allclose(actions(), stored, atol=1e-5)
    main(["report", str(folder), "--out", str(tmp_path / "before")])
    for steps in ("300", "400"):  # The second time, it reads settings in today's format.
        main(["train", "--out", str(folder), "--resume", "--steps", steps])
    np.testing.assert_allclose(actions(), resumed, atol=1e-4)
    main(["report", str(folder), "--out", str(tmp_path / "report")])


def test_a_script_resumes_its_run_after_the_defaults_have_changed(tmp_path):
    folder, today = shutil.copytree(VERSION_2 / "imitation", tmp_path / "run"), seail_jax.Config()
    stored = open_run(folder).config
    config = seail_jax.Config(env=stored.env, out=folder)
    for _ in range(2):  # The second time, it reads settings in today's format.
        seail_jax.train(config, resume=True)
    assert open_run(folder).config.cail == stored.cail != today.cail
    with pytest.raises(seail_jax.InputError, match=r"sqil\.instance_noise = 2"):
        seail_jax.train(config.override({"sqil.instance_noise": 2}), resume=True)


@pytest.mark.parametrize("run", [VERSION_2 / "imitation", VERSION_3 / "demos"])
def test_an_export_has_the_interface_and_the_actions_of_the_first_one(run, tmp_path):
    main(["export", str(run), "--seed", "0", "--out", str(tmp_path / "new.onnx")])
    rows = {"observation": np.random.default_rng(0).normal(size=(5, 11)).astype("f4")}
    old, new = (
        onnxruntime.InferenceSession(path).run(["action"], rows)
        for path in (run.with_suffix(".onnx"), tmp_path / "new.onnx")
    )
    np.testing.assert_allclose(new, old, atol=1e-6)


def test_a_robots_export_gives_the_targets_and_the_metadata_of_the_first_one(tmp_path, capsys):
    run = VERSION_3 / "steered"
    main(["export", str(run), "--seed", "0", "--out", str(tmp_path / "new.onnx")])
    assert "leans on the model's joint damping of up to 0.05" in capsys.readouterr().err
    old, new = map(onnxruntime.InferenceSession, (f"{run}.onnx", tmp_path / "new.onnx"))
    stated, restated = (each.get_modelmeta().custom_metadata_map for each in (old, new))
    assert stated.items() <= restated.items()

    def targets(session):
        rng, shapes = np.random.default_rng(0), {p.name: p.shape[1] for p in session.get_inputs()}
        memory = np.zeros((2, shapes.pop("memory")), "f4")
        for _ in range(30):
            inputs = {name: rng.normal(0, 0.3, (2, n)).astype("f4") for name, n in shapes.items()}
            inputs["orientation"][:, 0] = 1
            inputs["orientation"] /= np.linalg.norm(inputs["orientation"], axis=1, keepdims=True)
            step, memory = session.run(["targets", "next_memory"], inputs | {"memory": memory})
            yield step

    np.testing.assert_allclose(list(targets(new)), list(targets(old)), atol=1e-5)


def test_the_reward_is_the_one_that_it_learnt_then():
    reward = seail_jax.load_reward(VERSION_1 / "imitation", seed=1)
    pairs = (np.linspace(-1, 1, 2 * width).reshape(2, width) for width in (17, 6))
    np.testing.assert_allclose(reward(*pairs), [0.7165034, 0.6421152], atol=1e-5)


def test_a_run_keeps_its_behaviour_also_after_its_settings_are_written_again(imitation):
    main(["train", "--out", str(imitation), "--resume"])
    assert open_run(imitation).manifest["format_version"] == 4
    for config in (open_run(folder).config for folder in (VERSION_1 / "imitation", imitation)):
        assert not config.endings.learn
        assert not config.inputs.scale_actions
        assert config.eairl.entropy_weight == 1


@pytest.mark.parametrize("version", [1, 2])
def test_a_run_that_names_no_later_setting_gets_none_of_their_effects(version, imitation):
    manifest = imitation / "config.json"
    manifest.write_text(json.dumps(json.loads(manifest.read_text()) | {"format_version": version}))
    config = open_run(imitation).config
    cloning = config.cloning
    assert (cloning.steps_factor, cloning.margin, cloning.base_anchor_weight) == (1, 0, 0)
    assert (config.inputs.live_spread, config.cail.penalty_share) == (False, 1)
    assert (config.bc.all_steps, config.bc.extra_weight_decay) == (False, 0)
    assert (config.asaf.weight_decay, config.asaf.tails) == (0, False)
    assert not config.vail.penalize_samples
    assert config.cail.entropy_weight == 1
    assert config.sqil.instance_noise == 0


@pytest.mark.parametrize("chosen", [{"preset": "paper"}, {"learner": "sac"}])
def test_a_stored_run_keeps_the_recipe_of_its_preset_and_learner(chosen, imitation):
    manifest = imitation / "config.json"
    stored = json.loads(manifest.read_text())
    manifest.write_text(json.dumps(stored | {"config": stored["config"] | chosen}))
    config = open_run(imitation).config
    assert (config.value.target, config.trpo.line_search) == ("gae", "kl")
    assert (config.weights.like_pytorch, config.sac.layer_norm) == (False, False)
    assert config.value.discount == stored["config"]["value"]["discount"]


def test_a_run_without_a_survey_has_an_empty_view_and_an_expert_none():
    assert not jax.tree.leaves(seail_jax.load_view(VERSION_1 / "imitation"))
    with pytest.raises(InputError, match="no survey"):
        seail_jax.load_view(VERSION_1 / "expert")


def test_newer_formats_ask_for_an_upgrade(imitation):
    policy, manifest = imitation / "seed_0" / "policy.npz", imitation / "config.json"
    with np.load(policy) as archive:
        arrays = dict(archive)
    np.savez(policy, **arrays | {"format_version": 5})
    with pytest.raises(InputError, match=r"policy format 5\. Upgrade"):
        seail_jax.load_policy(imitation)
    manifest.write_text(json.dumps(json.loads(manifest.read_text()) | {"format_version": 5}))
    with pytest.raises(InputError, match=r"run format 5\. Upgrade"):
        seail_jax.load_policy(imitation, seed=1)


@pytest.mark.parametrize(
    ("pattern", "message"),
    [
        ("checkpoints/2/**/d/*", "checkpoint .* is damaged"),
        ("checkpoints/2/manifest.ocdbt", "checkpoint .* is damaged"),
        ("seed_1/metrics.jsonl", "has lost rows"),
        ("seed_1/pairs.npz", "pairs.npz"),
        ("config.json", "not valid JSON"),
    ],
)
def test_a_file_cut_short_is_named_and_the_results_stay(pattern, message, imitation):
    config = open_run(imitation).config.override({"out": imitation, "steps": 300})
    for path in imitation.glob(pattern):
        path.write_bytes(path.read_bytes()[:50])
    with pytest.raises(InputError, match=message):
        seail_jax.train(config, resume=True)
    assert (imitation / "results.json").exists()
