"""Recordings without actions, and a user's robot from its file to its deployed policy."""

import dataclasses
import json
import shutil

import jax
import numpy as np
import pytest

import seail_jax
from seail_jax import Config, Demonstrations, InputError, Transitions
from seail_jax.algorithms.settings import Settings
from seail_jax.cli.main import main
from seail_jax.config.files import config_from_manifest, manifest_of
from seail_jax.config.parsing import dotted
from seail_jax.config.runs import resuming
from seail_jax.envs.backends import native
from seail_jax.methods.registry import METHODS
from seail_jax.rollouts import starts
from tests.helpers import TINY, Homing, as_flags, from_flags, tiny_config
from tests.robots import write_hopper
from tests.rollouts.samplers import sampler_for

NEED_ACTIONS = {"bc", "airl", "eairl", "sqil", "asaf", "cail"}


def without_actions(demos):
    return dataclasses.replace(demos, actions=None)


@pytest.mark.parametrize("method", sorted(NEED_ACTIONS))
def test_a_method_that_needs_actions_says_so(method):
    with pytest.raises(InputError, match=f"{method} needs actions"):
        seail_jax.train(tiny_config(method=method), Demonstrations(np.ones((30, 11))))


@pytest.mark.parametrize(
    ("method", "learner"),
    [
        ("seail", "sac"),
        *((m, "trpo") for m in sorted(METHODS.built_in - NEED_ACTIONS) if "2iwil" not in m),
    ],
)
def test_every_other_method_has_an_update_whose_reward_ignores_actions(method, learner):
    algo = seail_jax.algorithm(tiny_config(method=method, learner=learner), Homing.spec)
    state = jax.eval_shape(algo.init, jax.random.key(0), without_actions(Homing.demonstrations()))
    rows, flags = np.zeros((25, 4, 2), "f4"), np.zeros((25, 4), bool)
    updated, _ = jax.eval_shape(algo.update, state, Transitions(rows, rows, rows, flags, flags))
    assert jax.tree.map(np.shape, updated) == jax.tree.map(np.shape, state)
    rng = np.random.default_rng(0)
    state = jax.tree.map(lambda x: rng.uniform(0.1, 0.5, x.shape).astype(x.dtype), state)
    reward = jax.jit(algo.reward)
    assert (
        reward(state, [0, 0], [0, 0])
        == reward(state, [0, 0], [1, 1])
        != reward(state, [1, 1], [0, 0])
    )


def test_the_recipe_for_states_alone_changes_only_defaults_and_is_recorded():
    config = tiny_config(value__discount=0.9, states__kl_factor=2)
    changed = {"value.gae_lambda": 0.9, "trpo.max_kl": 0.06, "policy.initial_log_std": 0}
    expected = changed | {"value.discount": 0.9}
    algo, demos = seail_jax.algorithm(config, Homing.spec), without_actions(Homing.demonstrations())
    state = jax.jit(algo.init)(jax.random.key(0), demos)
    assert jax.tree.map(float, state.swept) == pytest.approx(expected)
    state = jax.jit(algo.init)(jax.random.key(0), demos, {"trpo.max_kl": 0.01})
    assert jax.tree.map(float, state.swept) == pytest.approx(expected | {"trpo.max_kl": 0.01})

    manifest = json.loads(json.dumps(manifest_of(config.knowing(has_actions=False))))
    recorded = dict(dotted(manifest["config"]))
    assert {name: recorded[name] for name in expected} == expected
    assert manifest["adjusted"].keys() == changed.keys()
    assert config_from_manifest(manifest, "config.json") == config
    manifest["config"]["trpo"]["max_kl"] = 0.5  # An edit outranks what was first given.
    edited = config_from_manifest(manifest, "config.json")
    assert edited.knowing(has_actions=False).trpo.max_kl == 0.5
    assert manifest_of(Config(preset="paper").knowing(has_actions=False))["adjusted"] == {}


def test_a_run_of_format_3_goes_on_with_the_values_that_it_used():
    """That release changed the user's own values too, and the swept ones."""
    config = Config(sweep={"trpo.max_kl": [0.1]}).override({"value.discount": 0.9})
    manifest = manifest_of(config) | {"format_version": 3}
    del manifest["choices"]
    manifest["config"]["value"]["discount"] = 0.8
    manifest["adjusted"] = {"value.discount": {"given": 0.9, "used": 0.8}}
    stored = config_from_manifest(manifest, "config.json")
    for resumed in (stored, resuming(config, stored)):
        used = Settings.of(resumed).own_values({"trpo.max_kl": 0.1}, has_actions=False)
        assert (used["value.discount"], used["trpo.max_kl"]) == pytest.approx((0.8, 0.17))


def test_turning_the_live_spread_off_holds_without_actions_too():
    off = Config().override({"inputs.live_spread": False})
    for config in (off, from_flags("--inputs.no-live-spread")):
        assert not config.knowing(has_actions=False).inputs.live_spread
    asked = Config(preset="paper").override({"states.live_spread": True})
    assert asked.knowing(has_actions=False).inputs.live_spread > asked.inputs.live_spread


class PlacedHoming(Homing):
    def place(self, observation):
        return observation, observation


@pytest.mark.parametrize("make_env", [lambda: native.make("InvertedPendulum-v4"), PlacedHoming])
def test_chosen_environments_restart_from_demonstrated_states(make_env):
    env = make_env()
    shown = np.float32(np.arange(2, 8)[:, None] * np.eye(env.spec.observation_size)[-1])
    sampler, actor, episodes = sampler_for(env, 40, limits=[1, 1, 1])
    episodes = episodes._replace(starts=starts.deal(np.array([shown, -shown]), envs=3, placed=2))
    _, rollout = sampler.collect(actor, episodes, np.ones((2, 2), "u4"))
    for sign, begun in zip((1, -1), np.array(rollout.transitions.observation)[:, 1:], strict=True):
        np.testing.assert_array_equal(np.unique(sign * np.vstack(begun[:, :2]), axis=0), shown)
        assert abs(begun[:, 2]).max() <= 1


def test_a_simulator_that_cannot_be_set_refuses_demonstrated_starts():
    with pytest.raises(InputError, match="mujoco or mjx"):
        seail_jax.train(tiny_config(rollout__demonstrated_envs=1), env=Homing())


@pytest.mark.heavy
def test_a_robot_trains_and_its_run_outlives_its_files(tmp_path, capsys):
    def seail(*arguments):
        main(list(map(str, arguments)))
        return capsys.readouterr()

    robot, clip = write_hopper(tmp_path / "robot"), tmp_path / "clip.csv"
    np.savetxt(clip, np.random.default_rng(0).normal(size=(40, 5)) / 10, delimiter=",")
    task = {"robot.hidden_positions": 1, "robot.episode_steps": 30, "rollout.demonstrated_envs": 1}
    flags = ["--env", robot, "--demos", clip, "--seeds", 2, *as_flags(TINY | task)]
    whole, run = tmp_path / "whole", tmp_path / "run"
    out, _ = seail("train", *flags, "--steps", 300, "--out", whole)
    seail("train", *flags, "--steps", 100, "--out", run)
    for command, message in [
        (["expert", "--env", robot, "--out", tmp_path / "expert"], "no reward"),
        (["eval", run / "seed_0" / "policy.npz"], "Only the run folder has the robot"),
        (["train", "--resume", "--out", run, "--env", write_hopper(tmp_path / "b")], "another"),
        (["train", "--resume", "--out", run, "--env", robot.with_name("typo.xml")], "typo.xml"),
    ]:
        with pytest.raises(SystemExit, match="2"):
            seail(*command)
        assert message in capsys.readouterr().err

    shutil.rmtree(tmp_path / "robot")
    clip.unlink()
    seail("train", "--resume", "--steps", 300, "--out", run)
    first, second = (json.loads((x / "results.json").read_text())["members"] for x in (whole, run))
    assert first == second
    assert first[0]["returns"] == [None]
    best = min(first, key=lambda member: member["distance"])
    assert f"Best seed: {best['seed']}, with an imitation distance of" in out
    assert "return" not in out
    scored = json.loads(seail("eval", run, "--episodes", 1, "--json").out)["members"]
    assert [member["distance"] for member in scored] == [member["distance"] for member in first]
    assert "Best seed" in seail("report", run, "--out", tmp_path / "report").out
    seail("collect", run, "--seed", best["seed"], "--episodes", 1, "--out", tmp_path / "more.npz")
    more = seail_jax.load_demonstrations(tmp_path / "more.npz")
    assert more.rewards is None
    act = seail_jax.load_policy(run, best["seed"])
    np.testing.assert_allclose(more.actions, act(more.observations), atol=1e-5)
