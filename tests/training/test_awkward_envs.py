"""Whole jobs on environments with unusual spaces, or with faults."""

import json
from typing import ClassVar

import gymnasium
import numpy as np
import pytest
from gymnasium import spaces
from gymnasium.spaces import Box

import seail_jax
from seail_jax import InputError, InputWarning
from seail_jax.cli.main import main
from tests.envs.points import register
from tests.helpers import TINY, as_flags

SETTINGS = TINY | {
    "env": "Point-v0",
    "method": "gail",
    "seeds": 1,
    "steps": 500,
    "pairs": 100,
    "cloning.steps": 300,
    "cloning.learning_rate": 0.01,
    "job.final_episodes": 30,
}
NEAR_THE_DEMONSTRATOR = -3.5  # It scores about -2, and standing still -20.


class Point(gymnasium.Env):
    """Push a point to the origin in 20 steps."""

    observation_space, action_space = Box(-np.inf, np.inf, (2,), float), Box(-1, 1, (2,))

    def __init__(self, cost=1.0):
        self.cost = cost

    @staticmethod
    def expert(x):
        return np.clip(-2 * x[:2], -1, 1)

    def observe(self):
        return self.x

    def push(self, action):
        return action

    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        self.x, self.time = self.np_random.uniform(-1, 1, 2), 0
        return self.observe(), {}

    def step(self, action):
        assert self.action_space.contains(action)
        self.x, self.time = self.x + 0.2 * self.push(action), self.time + 1
        return self.observe(), -self.cost * np.abs(self.x).sum(), False, False, {}


class Whole(Point):
    action_space = Box(0, 2, (2,), np.int64)

    @staticmethod
    def expert(x):
        return np.rint(np.clip(-5 * x, -1, 1)).astype(int) + 1

    def push(self, action):
        return np.array([-1.0, 0.0, 1.0])[action]


class Composite(Point):
    observation_space = spaces.Dict(
        [("y", Box(-9, 9, (1,), float)), ("x", Box(-9, 9, (1,), float))]
    )
    action_space = spaces.MultiDiscrete([3, 3], start=[-1, -1])

    @staticmethod
    def expert(parts):
        return Whole.expert(np.r_[parts["x"], parts["y"]]) - 1

    def observe(self):
        return {"x": self.x[:1], "y": self.x[1:]}


class Clock(Point):
    observation_space = Box(-np.inf, np.inf, (3,), float)

    def observe(self):
        return np.append(self.x, 1.7e12 + 50 * self.time)


@pytest.fixture
def train(monkeypatch, tmp_path):
    def train(env, demonstrator=None):
        register(monkeypatch, "Point-v0", demonstrator or env, max_episode_steps=20)
        demos = seail_jax.collect(env.expert, 20, env="Point-v0")
        register(monkeypatch, "Point-v0", env, max_episode_steps=20)
        config = seail_jax.Config(out=str(tmp_path / "run")).override(SETTINGS)
        return seail_jax.train(config, demos).members[0]

    return train


def total(member, metric):
    return sum(row.get(metric, 0) for row in member.metrics)


@pytest.mark.parametrize("bound", [1000, np.finfo("f").max, np.inf])
def test_placeholder_bounds_do_not_set_the_scale(bound, train, tmp_path):
    with pytest.warns(InputWarning, match="far wider than these actions"):
        member = train(type("Wide", (Point,), {"action_space": Box(-bound, bound, (2,))}))
    assert member.returns.mean() > NEAR_THE_DEMONSTRATOR
    assert member.sampled_returns.mean() > 2 * NEAR_THE_DEMONSTRATOR
    assert seail_jax.load_policy(tmp_path / "run")([0.3, -0.3]) == pytest.approx(
        [-0.6, 0.6], abs=0.15
    )


@pytest.mark.parametrize(
    ("env", "observation", "action"),
    [
        (Whole, [0.9, -0.9], [0, 2]),
        (Composite, {"x": [0.9], "y": [-0.9]}, [-1, 1]),
        (Clock, [0.9, -0.9, 1.7e12], [-1, 1]),
    ],
)
def test_other_spaces_learn_and_their_policies_act_inside_them(env, observation, action, train):
    member = train(env)
    assert member.returns.mean() > 2 * NEAR_THE_DEMONSTRATOR
    assert total(member, "blow_ups") == 0
    assert member.policy(observation) == pytest.approx(action, abs=0.2)
    assert member.policy(observation).dtype.kind == ("f" if env is Clock else "i")


class NanStart(Point):
    bad: ClassVar = 0.3

    def reset(self, **options):
        super().reset(**options)
        self.x += np.nan if self.np_random.random() < self.bad else 0
        return self.observe(), {}


class NanReward(Point):
    def step(self, action):
        observation, reward, *rest = super().step(action)
        return observation, np.nan if self.time == 7 else reward, *rest


class BlowsUp(Point):
    at: ClassVar = 3

    def observe(self):
        return self.x + (np.inf if self.time == self.at else 0)


def test_a_bad_start_is_drawn_again_and_counted(train):
    member = train(NanStart, Point)
    assert total(member, "blow_ups") == total(member, "bad_starts") > 0
    assert member.returns.mean() > NEAR_THE_DEMONSTRATOR


def test_a_bad_reward_is_counted_and_named_and_json_stays_valid(train, tmp_path, capsys):
    member = train(NanReward, Point)
    assert total(member, "blow_ups") == total(member, "bad_rewards") > 20
    main(["train", "--out", str(tmp_path / "run"), "--resume"])
    assert "a reward was NaN or infinite" in capsys.readouterr().out
    main(["eval", str(tmp_path / "run"), "--json"])
    report = json.loads(capsys.readouterr().out, parse_constant=pytest.fail)
    assert report["members"][0]["blow_ups"] == 2 * 10
    assert 2 * NEAR_THE_DEMONSTRATOR < report["mean_return"] < -2


def test_a_blow_up_never_flatters_a_score(train):
    member = train(BlowsUp, Point)
    assert member.blow_ups == 2 * 30
    assert member.returns.max() < -18  # Each of the 18 lost steps costs what the worst one did.


@pytest.mark.parametrize(
    ("env", "message"),
    [
        (type("Always", (BlowsUp,), {"at": 1}), "Every step of Point-v0"),
        (type("Never", (NanStart,), {"bad": 1}), "NaN or infinite values from `reset`"),
    ],
)
def test_an_environment_without_one_usable_step_is_an_error(env, message, train):
    with pytest.raises(InputError, match=message):
        train(env, Point)


@pytest.mark.parametrize(
    ("edited", "message"),
    [
        (type("Edited", (Point,), {"action_space": Box(-2, 2, (2,))}), r"were [-1, 1] and are [-2"),
        (Clock, "were 2 wide and are 3"),
    ],
)
def test_a_run_refuses_an_edited_environment(edited, message, train, tmp_path, monkeypatch, capsys):
    train(Point)
    register(monkeypatch, "Point-v0", edited, max_episode_steps=20)
    run, out = str(tmp_path / "run"), str(tmp_path / "demos.npz")
    for command in (
        ["eval", run],
        ["collect", run, "--seed", "0", "--out", out],
        ["train", "--out", run, "--resume"],
    ):
        with pytest.raises(SystemExit, match="2"):
            main(command)
        assert message in capsys.readouterr().err


def test_arguments_and_several_files_reach_the_run_and_its_report(tmp_path, monkeypatch, capsys):
    register(monkeypatch, "Point-v0", Point, max_episode_steps=20)
    monkeypatch.chdir(tmp_path)
    for seed in (0, 1):
        demos = seail_jax.collect(Point.expert, 3, env="Point-v0", start_seed=seed)
        seail_jax.save_demonstrations(f"{seed}.npz", demos)
    flags = ["--env-kwargs", '{"cost": 0}', "--demos", "0.npz", "1.npz", "--out", "run"]
    main(["train", *as_flags(SETTINGS), *flags])
    assert json.loads((tmp_path / "run/config.json").read_text())["demonstrations"]["pairs"] == 120
    main(["train", "--out", "run", "--resume", "--steps", "600"])
    for source in ("run", "run/seed_0/policy.npz"):
        assert seail_jax.collect(source, 1).episode_returns == [0]
    main(["report", "run"])
    median = np.median(seail_jax.load_demonstrations("run/seed_0/pairs.npz").observations[:, 1])
    assert f"| 1 | {median:z.3g} (" in (tmp_path / "report/report.md").read_text()


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--env-kwargs", "{cost: 0}"], "as JSON"),
        (["--env-kwargs", "[1]"], "JSON object"),
        (["--out", "gs://bucket/run"], "is a URL"),
        (["--demos", "s3://bucket/a.npz"], "is a URL"),
        (["--env", "CartPole-v1", "--simulator.draft"], "needs a built-in task"),
        (["--demos", "bundled:Hopper-v4", "a.npz"], "takes one policy"),
    ],
)
def test_bad_flags_are_named_and_nothing_is_written(flags, message, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(SystemExit, match="2"):
        main(["train", "--env", "Hopper-v4", "--out", "run", *flags])
    assert message in capsys.readouterr().err
    assert not list(tmp_path.iterdir())
