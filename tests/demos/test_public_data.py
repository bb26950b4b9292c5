"""Files that other projects published. Skipped where they are not beside the repository."""

import numpy as np
import pytest

from seail_jax.core.errors import InputWarning
from seail_jax.core.spec import EnvSpec
from seail_jax.demos import load_demonstrations, load_for_env
from tests.helpers import public_file


@pytest.mark.parametrize(("library", "episodes"), [("imitation", 56), ("stable_baselines", 100)])
def test_pendulum_episodes_all_end_at_the_time_limit(library, episodes):
    pendulum = EnvSpec("Pendulum-v1", 3, 1, (-2,), (2,), max_episode_steps=200)
    demos = load_for_env(public_file(f"formats/{library}_pendulum.npz"), pendulum)
    assert demos.episode_lengths.tolist() == [200] * episodes
    assert len(demos) == 200 * episodes
    assert not demos.terminated.any()


def test_returns_match_those_that_stable_baselines_recorded():
    path = public_file("formats/stable_baselines_pendulum.npz")
    with np.load(path) as file:
        recorded = file["episode_returns"]
    np.testing.assert_allclose(load_demonstrations(path).episode_returns, recorded, rtol=1e-5)


def test_unclipped_hopper_actions():
    path = public_file("berkeley/Hopper-v4.npz")
    hopper = EnvSpec("Hopper-v4", 11, 3, (-1,) * 3, (1,) * 3)
    with pytest.warns(InputWarning, match="44%"):
        demos = load_for_env(path, hopper)
    assert np.abs(demos.actions).max() == 1
    assert demos.episode_returns.mean() == pytest.approx(3718, abs=1)
