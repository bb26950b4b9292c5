import itertools

import numpy as np
import pytest

from seail_jax import Config, Demonstrations, EnvSpec
from seail_jax.core.batches import Transitions
from seail_jax.core.observation_filter import ObservationFilter
from seail_jax.demos.endings import with_endings
from seail_jax.diagnostics.distance import DistanceReference, occupied_states, transport_cost
from seail_jax.rollouts.rollout import Rollout


def reference_of(states, view=None, **marks):
    demos = with_endings(Demonstrations(states, **marks), 1000, "auto")
    return DistanceReference.of(
        Config(), demos, view or ObservationFilter(), EnvSpec("Any", states.shape[1], 2)
    )


@pytest.mark.parametrize("seed", range(3))
def test_transport_is_the_cheapest_of_all_matchings(seed):
    points, targets = np.random.default_rng(seed).normal(size=(2, 5, 3))
    costs = [np.linalg.norm(points - x, axis=1).mean() for x in itertools.permutations(targets)]
    assert transport_cost(points, targets) == pytest.approx(min(costs))


def test_the_distance_grows_from_0_for_the_same_behaviour_to_1_for_random_actions():
    shown, same, other = np.random.default_rng(0).normal(size=(3, 1000, 20))
    reference = reference_of(shown)
    reference = reference._replace(random_cost=reference.cost(other + 2))
    distances = [reference.distance(same + shift) for shift in (0, 0.5, 1, 2)]
    assert distances == sorted(set(distances))
    assert (distances[0], distances[-1]) == pytest.approx((0, 1), abs=0.03)
    assert reference.distance(0 * same) > 0.2  # Standing still is no imitation.


def test_units_and_ignored_columns_make_no_difference():
    shown, visited = 10 * np.random.default_rng(0).normal(size=(2, 400, 3))
    visited[:, 0] += 10
    view = ObservationFilter(kept=np.array([True, True, False]))
    plain = reference_of(shown[:, :2]).cost(visited[:, :2])
    assert plain > 0.5
    changed = reference_of(shown * [1, 1e3, 1], view).cost(visited * [1, 1e3, 7])
    assert changed == pytest.approx(plain, rel=0.01)


def test_the_horizon_is_the_time_limit_unless_demonstrated_episodes_end():
    states = np.arange(120.0)[:, None]
    assert reference_of(states).horizon == 1000
    assert reference_of(states, terminated=np.arange(1, 121) % 40 == 0).horizon == 40


def test_an_episode_that_falls_stays_there_until_the_horizon():
    seen = np.arange(20.0).reshape(2, 10).T[..., None]  # Two episodes: 0 to 9, and 10 to 19.
    fell, never = np.zeros((2, 10, 2), bool)
    fell[1, 0] = True
    rollout = Rollout(Transitions(seen, None, seen + 0.5, fell, never), None, never, never, None)
    playing = np.cumsum(fell, axis=0) == fell
    values, counts = np.unique(occupied_states(rollout, playing, horizon=10), return_counts=True)
    assert values.tolist() == [0, 1, 1.5, *range(10, 20)]
    assert counts[2] / counts.sum() == pytest.approx(8 / 20, abs=0.03)
