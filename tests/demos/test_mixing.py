"""Mixtures, hidden labels and ranked episodes."""

import dataclasses

import numpy as np
import pytest

from seail_jax import Demonstrations, InputError
from seail_jax.demos.mixing import hide_labels, mix
from seail_jax.demos.ranking import rank_episodes


def source(name, steps=200, **arrays):
    """An observation holds its demonstrator's name and its row. Episodes have 50 steps."""
    observations = np.stack([np.full(steps, name), np.arange(steps)], axis=1)
    ends = np.arange(steps) % 50 == 49
    return Demonstrations(observations, np.zeros(steps), truncated=ends, **arrays)


WEAKER, EXPERT = [source(name) for name in range(4)], source(4)


@pytest.mark.parametrize(
    ("count", "optimality", "counts"),
    [
        (100, 0.25, [19, 19, 19, 18, 25]),
        (20, 0.75, [2, 1, 1, 1, 15]),
        (10, 0.25, [2, 2, 2, 1, 3]),
        (4, 0.0, [1, 1, 1, 1, 0]),
        (4, 1.0, [0, 0, 0, 0, 4]),
    ],
)
def test_a_mixture_has_its_shares_and_marks_the_experts_pairs(count, optimality, counts):
    mixed = mix(EXPERT, WEAKER, count, optimality, seed=0)
    names = mixed.observations[:, 0].astype(int)
    assert np.bincount(names, minlength=5).tolist() == counts
    np.testing.assert_array_equal(mixed.confidences, names == 4)
    assert len(np.unique(mixed.observations, axis=0)) == count


def test_a_rows_place_does_not_give_its_demonstrator_away():
    drawn = [mix(EXPERT, WEAKER, 20, 0.25, seed) for seed in range(300)]
    np.testing.assert_allclose(np.mean([d.confidences for d in drawn], axis=0), 0.25, atol=0.09)
    assert mix(EXPERT, WEAKER, 20, 0.25, 0).digest == drawn[0].digest != drawn[1].digest


@pytest.mark.parametrize("seed", range(5))
def test_hidden_labels_are_gone_and_the_rest_show_the_optimality(seed):
    mixed = mix(EXPERT, WEAKER, 100, 0.25, seed)
    hidden = hide_labels(mixed, 0.4)
    assert (hidden.labelled.sum(), np.nansum(hidden.confidences)) == (40, 10)
    np.testing.assert_array_equal(
        hidden.confidences[hidden.labelled], mixed.confidences[hidden.labelled]
    )
    assert hide_labels(hidden, 0.9).digest == hidden.digest
    assert not hide_labels(mixed, 0).labelled.any()


def firsts(ranked):
    """Each episode's demonstrator, first row and rank."""
    return np.column_stack([ranked.observations, ranked.confidences])[::50].tolist()


def test_a_mixtures_episodes_rank_as_their_demonstrators_do():
    ranked = rank_episodes([*WEAKER, EXPERT], 3, "cail")
    assert firsts(ranked) == [[0, 0, 0], [2, 100, 0.5], [4, 150, 1]]
    assert ranked.episode_lengths.tolist() == [50] * 3


def test_one_files_episodes_rank_by_confidence_or_else_by_return_and_lose_their_rewards():
    demos = source(0, 210, rewards=np.repeat([5, -1, 5, 900, 1e4], 50)[:210])
    ranked = rank_episodes([demos], 20, "cail")
    assert firsts(ranked) == [[0, 50, 0], [0, 0, 0.5], [0, 100, 0.5], [0, 150, 1]]
    assert ranked.rewards is None
    labelled = dataclasses.replace(demos, confidences=np.repeat([0.2, 0.9, np.nan, 0, 1], 50)[:210])
    assert firsts(rank_episodes([labelled], 20, "cail")) == [[0, 150, 0], [0, 0, 0.5], [0, 50, 1]]


@pytest.mark.parametrize(
    "demos",
    [EXPERT, source(0, rewards=np.ones(200)), Demonstrations([0, 1], [0, 1], rewards=[0, 1])],
    ids=["no quality", "all tied", "no episodes"],
)
def test_a_missing_ranking_is_named(demos):
    with pytest.raises(InputError, match="cail needs whole episodes of at least two ranks"):
        rank_episodes([demos], 20, "cail")
