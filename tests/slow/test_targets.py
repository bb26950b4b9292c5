"""The learning results in the docs. Each test prints its figures."""

import functools

import numpy as np
import pytest

import seail_jax
from seail_jax import ExpertConfig
from seail_jax.envs.adapters import gym
from seail_jax.runs.folder import open_run
from tests.slow.scoring import (
    SLOW,
    percent,
    public,
    random_return,
    record,
    stock_returns,
    train,
    train_and_score,
)

pytestmark = SLOW

# On Pendulum, one start in 10 that is never swung up would decide a test.
CLASSIC_EPISODES = 100
ATARI_EPISODES = 50
HELD_STEPS = 5000  # A game waits for its player to move, which some actions never do.


def share_above_random(folder, demos, env, steps, row):
    floor = random_return(env, CLASSIC_EPISODES)
    return train_and_score(folder, demos, floor, CLASSIC_EPISODES, row, env=env, steps=steps).mean()


def own_demonstrations(folder, **settings):
    seail_jax.train_expert(ExpertConfig(out=str(folder / "expert")).override(settings))
    return seail_jax.collect(folder / "expert", episodes=10)


@pytest.mark.parametrize(
    ("env", "file", "steps"),
    [
        ("HalfCheetah-v4", "berkeley/HalfCheetah-v4.npz", 500_000),
        ("Hopper-v4", "berkeley/Hopper-v4.npz", 1_000_000),
        ("Ant-v2", "ant_cail/expert.npz", 2_000_000),
    ],
    ids=["cheetah", "hopper", "ant"],
)
def test_public_demonstrations(env, file, steps, tmp_path):
    shares = train_and_score(tmp_path, public(file), env=env, steps=steps)
    assert shares.mean() >= 0.95
    assert shares.min() >= 0.85


def test_every_seed_balances_a_pole_from_pairs_that_hardly_move(tmp_path):
    settings = {"env": "InvertedPendulum-v4", "seeds": 8, "steps": 100_000}
    assert train_and_score(tmp_path, None, row="MuJoCo", **settings).min() >= 0.9


def test_pendulum_from_the_imitation_librarys_file(tmp_path):
    demos = public("formats/imitation_pendulum.npz")
    assert (
        share_above_random(tmp_path, demos, "Pendulum-v1", 500_000, "Gymnasium, public episodes")
        >= 0.9
    )


@pytest.mark.parametrize(
    ("env", "file", "steps"),
    [
        ("InvertedPendulum-v4", None, 100_000),
        ("HalfCheetah-v4", "berkeley/HalfCheetah-v4.npz", 300_000),
    ],
    ids=["pole", "cheetah"],
)
def test_trained_wholly_on_mjx(env, file, steps, tmp_path):
    settings = {"env": env, "backend": "mjx", "steps": steps, "seeds": 1, "job.eval_every": steps}
    assert train_and_score(tmp_path, file and public(file), row="MJX", **settings).mean() >= 0.9


@pytest.mark.parametrize(
    ("env", "expert", "steps"),
    [
        ("CartPole-v1", {"steps": 150_000}, 100_000),
        (
            "Pendulum-v1",
            {"steps": 400_000, "value.discount": 0.95, "policy.initial_log_std": 0.0},
            300_000,
        ),
    ],
    ids=["cartpole", "pendulum"],
)
def test_through_gymnasium(env, expert, steps, tmp_path):
    demos = own_demonstrations(tmp_path, env=env, **expert)
    assert share_above_random(tmp_path, demos, env, steps, "Gymnasium") >= 0.9


@pytest.fixture(scope="module")
def on_brax(tmp_path_factory):
    """`train_and_score` on Brax's cheetah. It plays 50 episodes, as its returns vary widely."""
    pytest.importorskip("brax")
    task = {"env": "halfcheetah", "backend": "brax", "seeds": 1, "job.eval_every": 1_000_000}
    demos = own_demonstrations(tmp_path_factory.mktemp("brax"), **task, steps=500_000)
    task |= {"steps": 1_000_000, "job.final_episodes": 50}
    return functools.partial(train_and_score, demos=demos, **task)


def test_on_brax_without_a_clone(on_brax, tmp_path):
    settings = {"pairs": 1000, "cloning.warm_start": False}
    assert on_brax(tmp_path, row="Brax, 1,000 pairs, no clone", **settings).mean() >= 0.9


def test_on_brax_from_a_clone_that_fails(on_brax, tmp_path):
    shares = on_brax(tmp_path, row="Brax, 10 pairs", pairs=10)
    run = open_run(tmp_path / "run")
    cloned = run.metrics(run.member())[0]["return"] / run.demonstrator_return
    print(f"The clone that it began with: {cloned:.0%}")
    assert shares.mean() > cloned + 0.5


@pytest.mark.xfail(strict=True, raises=AssertionError, reason="too few for so irregular a gait")
def test_on_brax_from_100_pairs(on_brax, tmp_path):
    assert on_brax(tmp_path, row="Brax").mean() >= 0.9


def test_the_wide_preset_learns(tmp_path):
    settings = {"preset": "wide", "seeds": 3, "steps": 1_000_000, "job.eval_every": 250_000}
    demos = public("berkeley/HalfCheetah-v4.npz")
    assert (
        train_and_score(tmp_path, demos, row="Wide", env="HalfCheetah-v4", **settings).min() >= 0.9
    )


def atari_score(env, actions):
    """The points of one game, until it or `actions` ends."""
    env.reset()
    score = 0.0
    for action in actions:
        _, points, *ended, _ = env.step(action)
        score += points
        if any(ended):
            break
    return score


@pytest.mark.parametrize(("game", "published"), [("BeamRider", 363.9), ("SpaceInvaders", 148.0)])
def test_random_actions_score_as_in_mnih_et_al_2015_and_a_held_one_beats_them(game, published):
    pytest.importorskip("ale_py")
    env = gym.create(f"{game}-ram-v0")
    env.reset(seed=0)  # Only once, since seeding reloads the ROM.
    env.action_space.seed(0)
    draws = iter(env.action_space.sample, None)
    random = np.mean([atari_score(env, draws) for _ in range(ATARI_EPISODES)])
    held = max(atari_score(env, [action] * HELD_STEPS) for action in range(env.action_space.n))
    figures = {"Random actions": round(random), "The best held action": round(held)}
    record("atari-random", {"Game": game, "Episodes": ATARI_EPISODES} | figures)
    assert random == pytest.approx(published, rel=0.25)
    assert held > random


def test_a_file_that_holds_only_ten_rows(tmp_path):
    """Nothing, not even the survey or the range of the actions, can read the other rows."""
    whole = public("berkeley/HalfCheetah-v4.npz")
    rows = np.random.default_rng(0).choice(len(whole), 10, replace=False)
    np.savez(
        tmp_path / "ten.npz", observations=whole.observations[rows], actions=whole.actions[rows]
    )
    ten = seail_jax.load_demonstrations(tmp_path / "ten.npz")
    result = train(tmp_path, ten, env="HalfCheetah-v4", pairs=10, steps=1_000_000)
    shares = stock_returns(result) / whole.episode_returns.mean()
    record(
        "ten-rows",
        {"Task": "HalfCheetah-Berkeley", "Steps": 1_000_000, "Seeds, %": percent(shares)},
    )
    assert shares.mean() >= 0.9
