"""The learning results in docs/results.md. Each test prints its figures."""

import warnings

import gymnasium
import numpy as np
import pytest

import seail_jax
from seail_jax import Config, ExpertConfig
from tests.helpers import ROOT

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::seail_jax.InputWarning")]


def public(name):
    path = ROOT.parent / "shared" / "data" / name
    if not path.exists():
        pytest.skip(f"needs the public data set {name}")
    return seail_jax.load_demonstrations(path)


def stock_return(name, act):
    """The mean of 10 episodes from fresh starts in `gymnasium.make`."""
    with warnings.catch_warnings(action="ignore"):
        env = gymnasium.make(name.replace("-v2", "-v4"))
    total = 0.0
    for episode in range(10):
        observation, ended = env.reset(seed=1000 + episode)[0], False
        while not ended:
            action = act(np.pad(observation, (0, 84 if name == "Ant-v2" else 0)))
            observation, reward, terminated, truncated, _ = env.step(action)
            total, ended = total + reward, terminated or truncated
    return total / 10


def train_and_score(folder, demos, floor=0.0, **settings):
    """Each seed's share of the way from `floor` to the demonstrator."""
    config = Config(out=str(folder / "run")).override(settings)
    result = seail_jax.train(config, demos)
    if config.backend == "brax":
        returns = [member.returns.mean() for member in result.members]
    else:
        policies = (seail_jax.load_policy(config.out, member.seed) for member in result.members)
        returns = [stock_return(config.env, policy) for policy in policies]
    shares = (np.array(returns) - floor) / (result.demonstrator_return - floor)
    print(
        f"\n{settings}: returns {np.round(returns)}, shares {shares.round(3)}, floor {floor:.0f}, "
        f"sampled {np.mean([member.sampled_returns for member in result.members]):.0f}, "
        f"demonstrator {result.demonstrator_return:.0f}, {result.seconds:.0f} s"
    )
    return shares


def own_demonstrations(folder, **settings):
    seail_jax.train_expert(ExpertConfig(out=str(folder / "expert")).override(settings))
    return seail_jax.collect(folder / "expert", episodes=10)


def random_return(name):
    actions = gymnasium.make(name).action_space
    actions.seed(0)
    return stock_return(name, lambda observation: actions.sample())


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


def test_pendulum_from_the_imitation_librarys_file(tmp_path):
    demos, floor = public("formats/imitation_pendulum.npz"), random_return("Pendulum-v1")
    assert train_and_score(tmp_path, demos, floor, env="Pendulum-v1", steps=300_000).mean() >= 0.9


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
    assert train_and_score(tmp_path, file and public(file), **settings).mean() >= 0.9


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
    demos, floor = own_demonstrations(tmp_path, env=env, **expert), random_return(env)
    assert train_and_score(tmp_path, demos, floor, env=env, steps=steps).mean() >= 0.9


def test_on_brax(tmp_path):
    pytest.importorskip("brax")
    task = {"env": "halfcheetah", "backend": "brax", "seeds": 1, "job.eval_every": 250_000}
    demos = own_demonstrations(tmp_path, **task, steps=500_000)
    assert train_and_score(tmp_path, demos, **task, steps=500_000).mean() >= 0.9
