import dataclasses
import json

import numpy as np
import pytest

from seail_jax import Config, ExpertConfig, InputError, InputWarning
from seail_jax.config.files import manifest_of, read_config
from seail_jax.config.sweep import members
from seail_jax.training.setup import prepare
from tests.helpers import from_flags

SETTINGS = {"env": "Ant-v2", "preset": "paper", "steps": 1e6, "trpo": {"max_kl": 0.02}}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
def test_a_file_of_settings_overrides_its_preset(encoding, tmp_path):
    path = tmp_path / "settings.json"
    path.write_text(json.dumps(SETTINGS, indent=1), encoding, newline="\r\n")
    config = read_config(path, Config)
    assert (config.steps, config.trpo.max_kl, config.value.discount) == (1_000_000, 0.02, 0.995)


@pytest.mark.parametrize("kind", [Config, ExpertConfig])
def test_settings_round_trip_through_a_manifest(kind, tmp_path):
    config = kind().override(
        {"policy.hidden_sizes": [3, 4], "sweep": {"value.discount": np.linspace(0.5, 1, 3)}}
    )
    (tmp_path / "config.json").write_text(json.dumps(manifest_of(config)))
    assert read_config(tmp_path / "config.json", kind) == config


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "not valid JSON"),
        ("[1]", "one JSON object"),
        ('{"seeds": 2, "seeds": 3}', "'seeds' is given twice"),
        ('{"trpo.max_kl": 1, "trpo": {"max_kl": 2}}', "trpo.max_kl is given twice"),
        ('{"seeds": 2.5}', "seeds must be a whole number"),
        ('{"seeds": true}', "seeds must be a whole number"),
        ('{"trpo": {"max_kl": "0,01"}}', "trpo.max_kl must be a finite number"),
        ('{"inputs": {"normalize": "false"}}', "must be true or false"),
        ('{"policy": {"hidden_sizes": 64}}', "must be a list"),
        ('{"policy": {"hidden_sizes": [64, 0]}}', "must be at least 1"),
        ('{"trpo": {"maxkl": 1}}', "Did you mean 'trpo.max_kl'"),
        ('{"preset": ["fast"]}', "Unknown preset"),
        ('{"format_version": 99, "config": {}}', "Upgrade seail-jax"),
    ],
)
def test_a_bad_file_is_named_with_its_fault(text, message, tmp_path):
    (tmp_path / "settings.json").write_text(text)
    with pytest.raises(InputError, match=message) as error:
        read_config(tmp_path / "settings.json", Config)
    assert "settings.json" in str(error.value)


def test_settings_made_in_python_are_checked_too():
    with pytest.raises(InputError, match="pairs must be at least 1"):
        Config(pairs=0)
    with pytest.raises(InputError, match=r"trpo\.max_kl must be above 0"):
        Config(trpo={"max_kl": 0})
    with pytest.raises(InputError, match="Did you mean 'learner'"):
        Config(lerner="sac")
    with pytest.raises(dataclasses.FrozenInstanceError):
        Config().seeds = 2


def test_sac_brings_its_defaults_however_it_is_chosen():
    expected = Config(learner="sac")
    assert expected.rollout.batch_size == 1000 < Config().rollout.batch_size
    assert Config().override({"learner": "sac"}) == expected
    assert from_flags("--learner", "sac") == expected
    assert expected.override({"learner": "trpo"}) == Config()
    assert Config(preset="paper", learner="sac").rollout == Config(preset="paper").rollout


def test_a_new_learner_leaves_chosen_settings_alone():
    chosen = Config().override({"rollout.envs": 7})
    config = chosen.override({"learner": "sac", "sac.steps": Config().sac.steps})
    assert (config.rollout.envs, config.rollout.short_envs, config.sac.steps) == (7, 3, 1000)


@pytest.mark.parametrize("envs", [1, 5, 15, 50])
def test_some_episodes_run_their_whole_length_with_any_number_of_environments(envs):
    expected = Config().override({"rollout.envs": envs})
    assert expected.rollout.short_envs == int(0.6 * envs)
    assert from_flags(f"--rollout.envs={envs}") == expected
    assert expected.override({"rollout.envs": 25}) == Config()


def test_cutting_every_episode_short_gets_a_warning():
    config = Config(env="Hopper-v4").override({"rollout.envs": 4, "rollout.short_envs": 4})
    with pytest.warns(InputWarning, match="All 4 environments restart after 250 steps"):
        prepare(config, None, resume=False)


def test_a_larger_rollout_keeps_the_averages_lag_and_sacs_steps_for_each_transition():
    config = Config().override({"rollout.length": 400})
    assert (config.policy.averaging, config.sac.steps) == (round(0.95**4, 4), 4000)
    chosen = {"policy.averaging": 0.5, "sac.steps": 7, "rollout.short_envs": 2}
    config = Config().override(chosen).override({"rollout.envs": 100})
    assert (config.policy.averaging, config.sac.steps, config.rollout.short_envs) == (0.5, 7, 2)


def test_members_are_seeds_within_grid_points():
    grid = {"trpo.max_kl": (0.1, 0.2), "value.discount": (0.5, 0.6, 0.7)}
    found = members(Config(seed=7, seeds=2, sweep=grid))
    assert len(found) == 12
    assert found[3] == ("point_1_seed_8", 8, 1, {"trpo.max_kl": 0.1, "value.discount": 0.6})
