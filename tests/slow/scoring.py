"""Training, and scoring the final policies in stock Gymnasium."""

import numpy as np
import pytest

import seail_jax
from experiments.checks import Check, write_check
from experiments.outcomes import current_commit
from seail_jax import Config
from seail_jax.training.hardware import describe_machine
from tests.helpers import ROOT, public_file, stock_env

SLOW = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::seail_jax.InputWarning")]


def public(name):
    return seail_jax.load_demonstrations(public_file(name))


def record(table, entries):
    """Prints a row of one of the docs' tables, and keeps it in `runs/checks`."""
    entries = {title: np.asarray(entry).tolist() for title, entry in entries.items()}
    print(f"\n{entries}")
    write_check(
        ROOT / "runs" / "checks", Check(table, entries, current_commit(), describe_machine())
    )


def percent(shares):
    return np.round(100 * np.asarray(shares)).astype(int)


def stock_return(name, act, episodes):
    """The mean of episodes from fresh starts in `gymnasium.make`."""
    env, total = stock_env(name), 0.0
    for episode in range(episodes):
        observation, ended = env.reset(seed=1000 + episode)[0], False
        while not ended:
            action = act(np.pad(observation, (0, 84 if name == "Ant-v2" else 0)))
            observation, reward, terminated, truncated, _ = env.step(action)
            total, ended = total + reward, terminated or truncated
    return total / episodes


def train(folder, demos, simulator=None, /, **settings):
    config = Config(out=str(folder / "run"), preset=settings.get("preset", "fast")).override(
        {"pairs": 100} | settings
    )
    return seail_jax.train(config, demos, env=simulator)


def stock_returns(result, episodes=10):
    """Each seed's final policy, as it was stored."""
    policies = (seail_jax.load_policy(result.folder, member.seed) for member in result.members)
    return np.array([stock_return(policy.spec.name, policy, episodes) for policy in policies])


def train_and_score(folder, demos, floor=0.0, episodes=10, row=None, **settings):
    """Each seed's share of the way from `floor` to the demonstrator. A `row` label records it."""
    result = train(folder, demos, **settings)
    if settings.get("backend") == "brax":
        returns = [member.returns.mean() for member in result.members]
    else:
        returns = stock_returns(result, episodes)
    shares = (np.array(returns) - floor) / (result.demonstrator_return - floor)
    print(
        f"\n{settings}: returns {np.round(returns)}, shares {shares.round(3)}, floor {floor:.0f}, "
        f"sampled {np.mean([member.sampled_returns for member in result.members]):.0f}, "
        f"demonstrator {result.demonstrator_return:.0f}, {result.seconds:.0f} s"
    )
    if row:
        labels = {"Setting": row, "Task": settings["env"], "Steps": settings["steps"]}
        figures = {"Demonstrator": round(result.demonstrator_return), "Seeds, %": percent(shares)}
        record("settings", labels | figures)
    return shares


def random_return(name, episodes=10):
    actions = stock_env(name).action_space
    actions.seed(0)
    return stock_return(name, lambda observation: actions.sample(), episodes)
