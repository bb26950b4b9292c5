from math import nan

import numpy as np
import pytest

from seail_jax.cli.tables import print_scores
from seail_jax.config.sweep import members
from seail_jax.core.ranking import Verdict, nearest
from tests.helpers import tiny_config


@pytest.mark.parametrize(
    ("distances", "expected"),
    [([0.5, 0.2, 0.2], 1), ([nan, 0.9, None, 0.3], 3), ([nan, None], None), ([], None)],
)
def test_the_nearest_seed_is_one_that_has_a_distance(distances, expected):
    assert nearest(distances) == expected


def test_a_first_seed_without_a_distance_is_not_printed_as_the_best(capsys):
    returns = np.ones((2, 3))
    print_scores(
        members(tiny_config(seeds=2)),
        returns,
        returns,
        [0, 0],
        [Verdict(nan), Verdict(0.4)],
        [{}, {}],
        None,
    )
    assert "Best seed: 1," in capsys.readouterr().out


def test_a_seed_that_diverged_is_not_printed_as_the_best(capsys):
    returns, verdicts = np.ones((2, 3)), [Verdict(0.1, diverged=True), Verdict(0.4)]
    print_scores(members(tiny_config(seeds=2)), returns, returns, [0, 0], verdicts, [{}, {}], None)
    assert "Best seed: 1," in capsys.readouterr().out
