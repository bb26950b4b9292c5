"""Tasks that report success, whose starts may ignore the seed, and recordings used whole."""

import dataclasses
import json

import gymnasium
import numpy as np
import pytest
from scipy import stats

import seail_jax
from seail_jax import Config, InputWarning
from seail_jax.cli.main import main
from seail_jax.core.success import wilson_interval
from seail_jax.envs.adapters import gym
from seail_jax.runs.folder import open_run
from seail_jax.training.train import imitation_job


class Reaching(gymnasium.Env):
    """As Meta-World does, it draws its goal and ignores the seed. Only goals above 0 can count."""

    observation_space = gymnasium.spaces.Box(-9, 9, (2,))
    action_space = gymnasium.spaces.Box(-1, 1, (1,))

    def __init__(self, generator="seeded"):
        self.np_random = np.random.default_rng(0)
        self.own = {"seeded": None, "fixed": np.random.default_rng(0)}.get(
            generator, np.random.default_rng()
        )

    def reset(self, *, seed=None, options=None):
        self.state = np.float32([0, (self.own or self.np_random).uniform(-1, 1)])
        return self.state.copy(), {}

    def step(self, action):
        self.state[0] += 0.3 * action[0]
        gap = abs(self.state[1] - self.state[0])
        return self.state.copy(), -gap, False, False, {"success": gap < 0.1 < self.state[1] + 0.1}


gymnasium.register("Reaching-v0", Reaching, max_episode_steps=30)


@pytest.fixture(scope="module")
def demos():
    return seail_jax.collect(lambda x: x[1:] - x[:1], 10, env="Reaching-v0")


@pytest.mark.parametrize(("count", "trials"), [(0, 50), (42, 50), (10, 10)])
def test_the_interval_is_wilsons(count, trials):
    expected = stats.binomtest(count, trials).proportion_ci(method="wilson")
    assert wilson_interval(count, trials) == pytest.approx(tuple(expected), abs=1e-6)


@pytest.mark.filterwarnings("ignore:.*not with the seed")
@pytest.mark.parametrize("generator", ["seeded", "fixed", "unseeded"])
def test_copies_start_apart_however_they_draw(generator):
    batch = gym.make("Reaching-v0", {"generator": generator}).open(5)
    assert len(np.unique(batch.reset(np.arange(5), np.arange(5) + 7)[:, 1])) == 5


def test_the_rate_reaches_every_output_and_agrees_with_a_plain_loop(demos, tmp_path, capsys):
    seail_jax.save_demonstrations(file := tmp_path / "demos.npz", demos)
    run = str(tmp_path / "run")
    flags = ["--env", "Reaching-v0", "--demos", str(file), "--method", "bc", "--preset", "fast"]
    main(["train", *flags, "--out", run])
    trained = capsys.readouterr().out
    main(["eval", run, "--json"])
    members = json.loads(capsys.readouterr().out)["members"]
    main(["report", run, "--out", str(tmp_path / "report")])

    stored = json.loads((tmp_path / "run" / "results.json").read_text())["members"][0]
    turns = np.reshape(stored["measures"]["success"], (5, 10))
    goals = seail_jax.collect(run, 20).observations[::30, 1][:10]  # The others are sampled.
    np.testing.assert_array_equal(turns[0], goals > 0)
    assert len(np.unique(turns, axis=0)) == 5
    count = int(turns.sum())
    assert 10 < count < 40
    assert members[0]["success_rate"] == count / 50
    assert "from 300 pairs" in trained
    assert "  success " in trained
    for text in (trained, (tmp_path / "report" / "report.md").read_text()):
        assert f"{count}/50, {2 * count}%" in text
    rates = [member["success_rate"] for member in members]
    assert rates[open_run(run).best_seed()] == max(rates) > min(rates)


@pytest.mark.filterwarnings("error:.*out of step")
def test_a_users_recording_is_used_whole_unless_a_number_is_given(demos, monkeypatch):
    def pairs(config, demos=None):
        job = imitation_job(config.override({"inputs.survey_steps": 0}), demos)
        assert len(job.drawn.pairs[0]) == job.config.pairs
        return job.config.pairs

    config = Config(env="Reaching-v0", seeds=1)
    assert pairs(config, demos) == 300
    assert pairs(dataclasses.replace(config, pairs=100), demos) == 100
    assert (
        pairs(config, seail_jax.Demonstrations(demos.observations[:33], demos.actions[:33])) == 33
    )
    assert pairs(Config(env="Hopper-v4", seeds=1)) == config.pairs == 100
    monkeypatch.setattr("seail_jax.config.resolving._MOST_PAIRS", 250)
    assert pairs(config, demos) == 250


def test_the_flag_for_100_pairs_counts_and_a_resumed_run_keeps_its_number(demos, tmp_path):
    seail_jax.save_demonstrations(file := tmp_path / "demos.npz", demos)
    config = Config(
        env="Reaching-v0", demos=str(file), method="bc", seeds=1, out=str(tmp_path / "a")
    ).override({"cloning.steps": 5})
    flags = [
        f"--{name}={getattr(config, name)}" for name in ("env", "demos", "method", "seeds", "out")
    ]
    main(["train", *flags, "--cloning.steps", "5", "--pairs", "100"])
    seail_jax.train(config, resume=True)
    assert open_run(config.out).config.pairs == 100


def test_a_return_counts_only_up_to_the_time_limit(demos):
    config = Config(env="Reaching-v0", env_kwargs={"max_episode_steps": 3}, seeds=1)
    with pytest.raises(seail_jax.InputError, match="only after the time limit"):
        imitation_job(config, demos)
    unchecked = config.override({"read.check_against_task": False})
    with pytest.warns(InputWarning, match="10 of 10 episodes outlast the time limit"):
        found = imitation_job(unchecked, demos).drawn.description["mean_return"]
    assert found == pytest.approx(demos.rewards.reshape(10, 30)[:, :3].sum(axis=1).mean())


def test_the_survey_finds_no_noise_in_starts_that_do_not_repeat(demos):
    config = Config(env="Reaching-v0", env_kwargs={"generator": "unseeded"}, preset="fast")
    view = imitation_job(config, demos).drawn.view
    assert view.kept is view.unmixing is None
    assert view.goal.tolist() == [False, True]


def test_one_start_for_every_episode_is_named(demos):
    env = gymnasium.wrappers.TransformObservation(
        gymnasium.make("Reaching-v0"), np.zeros_like, None
    )
    still = gymnasium.wrappers.TransformReward(env, np.zeros_like)
    with pytest.warns(InputWarning, match="rest on one trial"):
        seail_jax.train(Config(method="bc", seeds=1, preset="fast"), demos, env=still)
