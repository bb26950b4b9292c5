"""Demonstrations against observations of the live task."""

import copy
import dataclasses
import functools
import re
from pathlib import Path

import numpy as np
import pytest

import seail_jax
from seail_jax.core.observation_filter import ObservationFilter
from seail_jax.demos.demonstrations import Demonstrations
from seail_jax.demos.loading import load_demonstrations
from seail_jax.demos.selection import sample_pairs
from seail_jax.envs.backends import native
from seail_jax.rollouts.random_play import RandomPlay
from seail_jax.training.survey.comparison import compare, find_differences
from tests.helpers import public_file, stock_env

BUNDLED = Path(seail_jax.__file__).parent / "bundled"
PUBLIC = {
    "berkeley/Hopper-v4.npz": "Hopper-v4",
    "berkeley/HalfCheetah-v4.npz": "HalfCheetah-v4",
    "berkeley/Humanoid-v4.npz": "Humanoid-v4",
    "formats/imitation_pendulum.npz": "Pendulum-v1",
}


@functools.cache
def live(name):
    env, visited = stock_env(name), []
    env.action_space.seed(0)
    starts = [env.reset(seed=seed)[0] for seed in range(32)]
    for _ in range(300):
        observation, _, terminated, truncated, _ = env.step(env.action_space.sample())
        visited.append(observation)
        if terminated or truncated:
            env.reset()
    return np.array(starts), np.array(visited)


@functools.cache
def bundled(name):
    return load_demonstrations(BUNDLED / name / "demonstrations.npz")


@functools.cache
def hopper_player():
    return RandomPlay(native.make("Hopper-v4"), bundled("Hopper-v4"))


def assert_silent(demos, name):
    for shown in (demos, *(sample_pairs(demos, 100, seed) for seed in range(3))):
        assert find_differences(shown, *live(name)) == []


@pytest.mark.parametrize("name", sorted(path.parent.name for path in BUNDLED.glob("*/demo*")))
def test_bundled_experts_pass_in_silence(name):
    assert_silent(bundled(name), name)


@pytest.mark.parametrize("file", PUBLIC)
def test_public_experts_pass_in_silence(file):
    assert_silent(load_demonstrations(public_file(file)), PUBLIC[file])


def scaled(column, factor):
    return lambda seen: seen * np.where(np.arange(11) == column, factor, 1)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda x: (x - x.mean(0)) / x.std(0) + 0.5, "standardised: columns 0-10 .*VecNormalize"),
        (lambda x: np.roll(x, 6, axis=1), "reordered: column 6 like the task's 0"),
        (lambda x: x[:, [0, 1, 3, 2, *range(4, 11)]], "reordered: columns 2.*velocities"),
        (lambda x: x[:, [*range(9), 10, 9]], "reordered: columns 3.*velocities"),
        (scaled(0, 1000), "column 0 .* other units"),
        (scaled(0, 0.01), "column 0 .* other units"),
        (scaled(3, 57.3), r"column 3 \(qpos\[leg_joint\]\) .* degrees"),
        (scaled(0, 3.28), "column 0 .* no reset gives"),
        (scaled(7, 0), "column 7 .* constant value 0"),
    ],
)
def test_one_line_names_the_columns_and_the_likely_cause(change, cause):
    demos = bundled("Hopper-v4")
    changed = dataclasses.replace(demos, observations=change(demos.observations))
    ((message, evidence),) = compare(hopper_player(), changed, ObservationFilter())
    assert re.search(cause, message)
    assert "\n" not in message
    assert evidence != "hint"


@pytest.mark.parametrize("seed", range(3))
def test_noise_a_lower_rate_and_a_cut_are_no_clear_evidence(seed):
    rng, seen = np.random.default_rng(seed), bundled("Hopper-v4").observations
    noisy = seen + rng.uniform(0, 0.2) * seen.std(axis=0) * rng.normal(size=seen.shape)
    for rows in (noisy, seen[:: rng.integers(2, 20)], seen[rng.integers(900) :][:100]):
        for ends in (None, np.arange(len(rows)) == len(rows) - 1):
            found = compare(
                hopper_player(), Demonstrations(rows, truncated=ends), ObservationFilter()
            )
            assert {evidence for _, evidence in found} <= {"hint"}


def test_a_column_that_only_the_critic_sees_need_not_be_recorded():
    demos, player = bundled("Hopper-v4"), copy.copy(hopper_player())
    unfilled = dataclasses.replace(demos, observations=scaled(10, 0)(demos.observations))
    assert compare(player, unfilled, ObservationFilter())
    shown = {f"{role}_columns": tuple(range(10)) for role in ("policy", "discriminator")}
    player.spec = dataclasses.replace(player.spec, **shown)
    assert compare(player, unfilled, ObservationFilter()) == []


def with_column(shown, at_start, later):
    """Hopper with one more column."""
    demos, (starts, visited) = bundled("Hopper-v4"), live("Hopper-v4")
    arrays = zip((demos.observations, starts, visited), (shown, at_start, later), strict=True)
    seen, *rest = (np.c_[rows, np.resize(column, len(rows))] for rows, column in arrays)
    return find_differences(Demonstrations(seen, truncated=demos.truncated), *rest)


def test_another_constant_is_named():
    ((message, _),) = with_column(8.3, 8.9, 8.9)
    assert "8.3 instead of 8.9 in column 11" in message


def test_what_an_expert_may_do_differently_is_no_alarm():
    noise = np.random.default_rng(0).normal(scale=0.01, size=300)
    assert with_column(np.linspace(0, 100, 1000), noise, noise) == []  # Distance covered.
    assert with_column(0.3, 100 * noise, np.repeat([1, -1], 150)) == []  # One goal of many.
    assert with_column(0, 0, np.maximum(noise, 0)) == []  # A contact that it avoids.
    assert with_column(np.linspace(0, 5, 1000), 0, 0) == []  # An object that only it moves.
    jostled = np.r_[np.zeros(30), np.sin(np.arange(970))]
    assert with_column(jostled, 0, noise) == []  # One that barely trembles until it is reached.
    assert with_column(1, 0, 0) == []  # A rare one-hot value.
    assert with_column(1e-3, np.nan, np.nan) == []  # Nothing to compare with.


@pytest.mark.parametrize(
    ("file", "name", "cause"),
    [
        ("cases/standardised.npz", "Hopper-v4", "standardised"),
        ("opolo/Humanoid-v2.npz", "Humanoid-v4", "columns 64, 74.* another constant"),
    ],
)
def test_public_files_that_differ(file, name, cause):
    demos = load_demonstrations(public_file(file))
    assert re.search(
        cause, compare(RandomPlay(native.make(name), demos), demos, ObservationFilter())[0].message
    )
