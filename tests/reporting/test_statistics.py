import math

import numpy as np
import pytest

from seail_jax.reporting.statistics import estimate, mean_and_error


def test_mean_and_standard_error():
    # Squared deviations of 4, 0 and 4 give a sample variance of 4.
    result = estimate(np.array([2.0, 4.0, 6.0]))
    assert (result.seeds, result.mean) == (3, 4.0)
    assert result.standard_error == pytest.approx(2 / math.sqrt(3))


@pytest.mark.parametrize(
    ("scores", "iqm"),
    [([100, 1, 3, 2], 2.5), ([-900, 0, 1, 2, 3, 10, 11, 900], 4.0), ([1, 2, 9], 4.0)],
)
def test_iqm_drops_whole_quarters(scores, iqm):
    assert estimate(np.array(scores, float)).iqm == iqm


def test_interval_of_four_seeds():
    # A resample's IQM is 8 if it draws the 8 at least three times: 13 in 256, above 2.5%.
    result = estimate(np.array([0.0, 0.0, 0.0, 8.0]))
    assert (result.iqm_low, result.iqm, result.iqm_high) == (0.0, 0.0, 8.0)


def test_interval_is_of_the_iqm_and_not_of_the_mean():
    # The outlier counts only if drawn 6 times in 20, which has a chance of 0.03%.
    result = estimate(np.array([5.0] * 19 + [1000.0]))
    assert (result.iqm_low, result.iqm_high) == (5.0, 5.0)


def test_interval_repeats_whatever_the_order():
    scores = np.random.default_rng(0).normal(size=10)
    result = estimate(scores)
    assert result == estimate(scores[::-1])
    assert scores.min() < result.iqm_low < result.iqm < result.iqm_high < scores.max()


@pytest.mark.filterwarnings("error")
def test_equal_scores_have_no_spread():
    assert estimate(np.full(3, 1000.0)) == (3, 1000.0, 0.0, 1000.0, 1000.0, 1000.0)


@pytest.mark.filterwarnings("error")
def test_too_few_scores_invent_nothing():
    np.testing.assert_equal(
        tuple(estimate(np.array([7.0, np.nan]))), (1, 7.0, np.nan, 7.0, np.nan, np.nan)
    )
    np.testing.assert_equal(tuple(estimate(np.array([np.nan]))), (0, *[np.nan] * 5))


@pytest.mark.filterwarnings("error")
def test_bands_use_the_seeds_that_have_a_score():
    mean, error = mean_and_error(np.array([[1.0, 5.0, np.nan], [3.0, np.nan, np.nan]]))
    np.testing.assert_equal(mean, [2.0, 5.0, np.nan])
    np.testing.assert_equal(error, [1.0, np.nan, np.nan])
