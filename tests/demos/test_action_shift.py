import contextlib
import dataclasses
import functools

import numpy as np
import pytest

from seail_jax import Demonstrations, InputError
from seail_jax.demos.shifting import shift_actions
from seail_jax.envs.backends import native
from seail_jax.envs.tasks import TASKS
from seail_jax.rollouts.random_play import RandomPlay
from seail_jax.runs import bundled
from seail_jax.training.survey.action_timing import (
    find_action_shift,
    linear_misfit,
    replayed_misfit,
)


def logged_late(demos, steps):
    return dataclasses.replace(demos, actions=np.roll(demos.actions, steps, axis=0))


@pytest.mark.parametrize("shift", [-2, -1, 1, 2])
def test_shifting_stays_within_episodes_and_keeps_their_returns_and_endings(shift):
    time, rewards = np.arange(9), np.random.default_rng(0).normal(size=9)
    clean = Demonstrations(time, time, rewards=rewards, terminated=time == 3, truncated=time == 8)
    mended = shift_actions(logged_late(clean, shift), shift)
    np.testing.assert_array_equal(mended.actions, mended.observations)
    assert mended.episode_lengths.tolist() == [4 - abs(shift), 5 - abs(shift)]
    assert (mended.terminated.sum(), mended.truncated[-1]) == (1, True)
    np.testing.assert_allclose(mended.episode_returns, clean.episode_returns, atol=1e-6)


@pytest.mark.parametrize(("actions", "shift"), [(None, 1), ([0, 1], 2), ([0, 1], -(10**12))])
def test_a_shift_that_leaves_nothing_is_refused(actions, shift):
    with pytest.raises(InputError, match="action-shift"):
        shift_actions(Demonstrations([0, 1], actions), shift)


@pytest.mark.parametrize("name", ["HalfCheetah", "Hopper", "Walker2d", "Ant", "Swimmer"])
def test_the_shift_is_found_and_a_clean_recording_has_none(name):
    demos = bundled.demonstrations(name := f"{name}-v4")
    misfit = functools.partial(replayed_misfit, TASKS[name])
    assert [find_action_shift(logged_late(demos, n), misfit) for n in (-1, 0, 1)] == [-1, 0, 1]

    with contextlib.closing(RandomPlay(native.make(name), demos)) as player:
        misfit = linear_misfit(player.opening_steps())
    assert find_action_shift(demos, misfit) == 0
    if name == "HalfCheetah-v4":
        assert find_action_shift(logged_late(demos, 1), misfit) == 1


def hopper_shift(demos):
    return find_action_shift(demos, functools.partial(replayed_misfit, TASKS["Hopper-v4"]))


def test_a_shift_that_is_not_clear_stops():
    demos = bundled.demonstrations("Hopper-v4")
    with pytest.raises(InputError, match=r"not clearly.*--read\.action-shift 0"):
        hopper_shift(logged_late(demos, 6))
    actions = np.r_[demos.actions[:3000], logged_late(demos, 1).actions[3000:]]
    with pytest.raises(InputError, match="in some episodes only"):
        hopper_shift(dataclasses.replace(demos, actions=actions))


@pytest.mark.parametrize("seed", range(3))
def test_noise_and_cuts_are_no_evidence_of_a_shift(seed):
    demos, rng = bundled.demonstrations("Hopper-v4"), np.random.default_rng(seed)
    rows = slice(start := rng.integers(3000), start + rng.integers(30, 200))
    seen = demos.observations[rows]
    noise = rng.uniform(0, 0.1) * seen.std(axis=0) * rng.normal(size=seen.shape)
    assert hopper_shift(Demonstrations(seen + noise, demos.actions[rows])) == 0
