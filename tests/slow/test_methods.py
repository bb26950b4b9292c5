"""Every method learns from good demonstrations, and not from random ones. Each prints figures."""

import gymnasium
import jax
import numpy as np
import pytest

from seail_jax.methods.registry import METHODS
from tests import endings
from tests.slow.pendulum import Pendulum, random_demonstrations
from tests.slow.scoring import SLOW, percent, public, random_return, record, stock_returns, train

pytestmark = SLOW


def test_the_pendulum_in_jax_is_gymnasiums():
    env, step = gymnasium.make("Pendulum-v1"), jax.jit(Pendulum().step)
    env.reset(seed=0)
    for action in np.random.default_rng(0).uniform(-2, 2, (200, 1)).astype("f4"):
        _, observation, reward, _ = step(env.unwrapped.state, action)
        expected = env.step(action)
        np.testing.assert_allclose([*observation, reward], [*expected[0], expected[1]], atol=1e-4)


@pytest.mark.parametrize("method", METHODS)
def test_a_method_learns_to_swing_up_only_from_good_demonstrations(method, tmp_path):
    good, floor = public("formats/imitation_pendulum.npz"), random_return("Pendulum-v1")
    settings = {
        "method": method,
        "pairs": 2000,
        "steps": 100_000 if method == "sqil" else 400_000,
        "cloning.warm_start": False,  # Cloning alone would pass.
        "mixture.labelled_share": 0.4,
        "job.eval_every": 400_000,
        "job.checkpoint_every": 400_000,
    }
    shares = {}
    for name, demos in (("good", good), ("random", random_demonstrations())):
        returns = stock_returns(train(tmp_path / name, demos, Pendulum(), **settings))
        shares[name] = (returns.mean() - floor) / (good.episode_returns.mean() - floor)
    figures = {f"{name.title()} pairs, %": percent(share) for name, share in shares.items()}
    record("pendulum", {"Method": method} | figures)
    assert shares["good"] >= 0.8
    assert shares["random"] <= 0.4


@pytest.mark.parametrize("method", METHODS)
def test_a_method_ends_its_episodes_as_the_demonstrator_does(method):
    settings = {
        "method": method,
        "seeds": 2,
        "pairs": 100,
        "steps": 10_000 if method == "sqil" else 30_000,
        "mixture.labelled_share": 0.4,
    }
    found = {
        (task, quality): endings.shares(task, quality, **settings).mean()
        for task in endings.TASKS
        for quality in ("good", "poor")
    }
    figures = {f"{task.title()}, {quality}, %": percent(x) for (task, quality), x in found.items()}
    record("small-tasks", {"Method": method} | figures)
    assert min(found[task, "good"] for task in endings.TASKS) >= 0.8
    assert max(found[task, "poor"] for task in endings.TASKS) <= 0.2
