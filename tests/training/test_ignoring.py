"""Columns that a job's survey ignores, from the notice to the stored policy and reward."""

import jax
import numpy as np
import pytest
from scipy.linalg import fractional_matrix_power

import seail_jax
from experiments.robustness import goals
from experiments.robustness.distractors import CASES, Distractors
from seail_jax import InputWarning
from seail_jax.algorithms.demonstrated import fit_normalizer, inverse_root
from seail_jax.config.groups import InputConfig
from seail_jax.core.observation_filter import ObservationFilter
from seail_jax.rollouts.random_play import RandomPlay
from seail_jax.training.survey.relevance import run_survey
from tests.helpers import tiny_config, weights


@pytest.mark.parametrize("seed", range(2))
def test_the_inverse_root_matches_scipys(seed):
    rng = np.random.default_rng(seed)
    axes, _ = np.linalg.qr(rng.normal(size=(12, 12)))
    matrix = axes * np.logspace(-2, 2, 12) @ axes.T
    expected = fractional_matrix_power(matrix, -0.5)
    np.testing.assert_allclose(jax.jit(inverse_root)(matrix), expected, atol=0.01)


def test_a_view_hides_columns_and_widens_scales():
    pairs = np.float32([[0, 1e9, 3], [2, 2e9, 3]])
    view = ObservationFilter(np.array([True, False, True]), least_spread=np.float32([0.5, 0, 2]))
    normalizer = fit_normalizer(InputConfig(std_offset=1.0), pairs, view)
    np.testing.assert_allclose(normalizer(np.float32([5, -7, 9])), [2, 0, 2], rtol=1e-6)


@pytest.mark.parametrize("case", CASES)
def test_the_survey_finds_each_case_beside_a_goal(case):
    kind = CASES[case]
    env, demos = kind.apply(*goals.puck())
    view, steps = run_survey(RandomPlay(env, demos), demos, most_steps=6000)
    assert steps == 6000
    if kind.rotated:
        assert (view.ignored_columns, view.ignored_mixtures) == ([], kind.columns)
    else:
        assert view.ignored_columns == list(range(6, 6 + kind.columns))
        assert np.flatnonzero(view.goal).tolist() == [4, 5]


def test_the_benchmarks_noise_has_the_stated_spread_and_memory():
    env, demos = CASES["drifting"].apply(*goals.puck())
    batch, ids = env.open(200), np.arange(200)
    live = batch.reset(ids, ids), batch.step(np.zeros((200, 2))).observation
    for before, after in (live, (demos.observations, demos.next_observations)):
        assert (before[:, 6:].mean(), after[:, 6:].std()) == pytest.approx((0, 1), abs=0.08)
        correlation = np.corrcoef(before[:, 6:].ravel(), after[:, 6:].ravel())[0, 1]
        assert correlation == pytest.approx(0.95, abs=0.01)


@pytest.mark.heavy
def test_ignored_columns_reach_no_policy_and_no_reward_and_resume(tmp_path):
    env, demos = Distractors(2, recorded_mean=2.0).apply(*goals.puck())
    config = tiny_config(method="gail", seeds=1, inputs__survey_steps=1200)
    with pytest.warns(InputWarning, match="Ignoring columns 6-7"):
        whole = seail_jax.train(config, demos, env=env)
    config = config.override({"out": tmp_path})
    with pytest.warns(InputWarning, match="Ignoring"):
        seail_jax.train(config.override({"steps": 100}), demos, env=env)
    seail_jax.train(config, demos, env=env, resume=True)
    act, reward = seail_jax.load_policy(tmp_path), seail_jax.load_reward(tmp_path)
    np.testing.assert_array_equal(weights(act), weights(whole.members[0].policy))
    for function in (act, lambda x: reward(x, demos.actions)):
        usual = function(demos.observations)
        np.testing.assert_array_equal(function(demos.observations + 9 * np.eye(8)[7]), usual)
        assert not np.array_equal(function(demos.observations + np.eye(8)[5]), usual)


@pytest.mark.heavy
def test_cloning_holds_a_policy_to_its_goals():
    env, demos = goals.puck()
    settings = {"preset": "fast", "pairs": 1000, "sweep": {"cloning.anchor_weight": [1e-6, 50]}}
    config = tiny_config(
        method="gail", seeds=1, steps=3000, cloning__steps=1000, policy__averaging=0.0
    ).override(settings)
    loose, held = (
        np.mean((member.policy(demos.observations) - demos.actions) ** 2)
        for member in seail_jax.train(config, demos, env=env).members
    )
    assert held < loose / 2
