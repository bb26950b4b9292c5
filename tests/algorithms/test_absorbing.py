"""What an ending is worth, against hand-worked values."""

import jax
import numpy as np
import pytest

from seail_jax import Config, Demonstrations, EnvSpec, Transitions, algorithm
from seail_jax.algorithms import absorbing
from seail_jax.algorithms.absorbing import Endings
from seail_jax.demos.demonstrations import register_pytree
from seail_jax.demos.endings import assumption, endings_by_row
from seail_jax.demos.selection import sample_pairs
from tests.helpers import tiny_config

register_pytree()

CONFIG = Config().override({"value.discount": 0.75})  # An absorbing state is worth 3 steps.
ENDINGS = Endings(np.float32(0.25), np.float32([[10.0]]), near=1.0, far=3.0)


def bonuses(endings, reached, terminated, rewards, expert_reward=2.0):
    reached, terminated = np.float32(reached)[:, None], np.array(terminated, bool)
    batch = Transitions(reached, None, reached, terminated, ~terminated)
    worth = absorbing.terminal_rewards(CONFIG, endings, batch, np.float32(rewards), expert_reward)
    return absorbing.bonus(CONFIG, endings, worth, batch).tolist()


def test_without_demonstrated_endings_a_fall_is_worth_the_worst_step_or_nothing():
    assert bonuses(None, [0, 0], [1, 0], [0.5, 0.7]) == [0, 0]
    assert bonuses(None, [0, 0], [1, 0], [0.5, -2]) == [-6, 0]
    never = ENDINGS._replace(rate=0.0)
    assert bonuses(never, [10, 10], [1, 0], [0.5, -2]) == [-6, 0]


@pytest.mark.parametrize(("ends", "steps", "ratio"), [(1, 4, 1), (4, 4, 0.25), (1, 40, 2)])
def test_ending_too_seldom_raises_its_worth_up_to_a_limit(ends, steps, ratio):
    found = bonuses(ENDINGS, [10] * steps, np.arange(steps) < ends, [1] * steps)
    assert found[0] == pytest.approx(3 * ratio * 2)


def test_an_ending_counts_as_far_as_it_is_like_a_demonstrated_one():
    found = bonuses(ENDINGS._replace(rate=1.0), [10, 9, 8, 0], [1] * 4, [-1] * 4)
    assert found == pytest.approx([6, 6, 3 * (-1 + 0.5 * 3), -3], abs=0.01)


def test_the_critic_is_told_the_value_of_a_demonstrated_ending():
    known = absorbing.known_values(CONFIG, ENDINGS, absorbing.TerminalRewards(-1.0, 2.0))
    assert (known.observation.tolist(), known.value, known.valid) == ([[10]], 8, True)
    assert not absorbing.known_values(
        CONFIG, ENDINGS._replace(rate=0.0), absorbing.TerminalRewards(0, 0)
    ).valid


def test_the_summary_keeps_only_endings_that_terminated():
    rates, terminal = np.float32([0, 0.5, 0.5, 0]), np.float32([[7], [2], [2], [9]])
    found = absorbing.summarize(rates, terminal, np.float32([[6], [0], [1], [8]]))
    assert set(found.observations.ravel().tolist()) == {2}
    assert (found.rate, found.near, found.far) == (0.25, 3, 6)


def episodes(lengths, terminated=None, **fields):
    steps = np.arange(sum(lengths))
    ends = np.isin(steps, np.cumsum(lengths) - 1)
    fell = ends & np.repeat(terminated or [False] * len(lengths), lengths)
    return Demonstrations(steps, steps, steps + 0.5, None, fell, ends & ~fell, **fields)


@pytest.mark.parametrize(
    ("demos", "cause", "rates", "assumed"),
    [
        (episodes([2, 1], [True, False]), "auto", [0.5, 0.5, 0], None),
        (episodes([4, 1], [True, True]), "auto", [0, 0, 0, 0, 1], None),
        (episodes([2, 1], [True, False]), "truncated", [0, 0, 0], None),
        (episodes([2, 1], endings_known=False), "auto", [0.5, 0.5, 1], "endings truncated"),
        (episodes([2, 2], endings_known=False), "auto", [0] * 4, "endings terminated"),
        (episodes([4, 2], endings_known=False), "auto", [0] * 6, "endings terminated"),
        (episodes([4, 4], endings_known=False), "auto", [0] * 8, None),
        (episodes([2, 2], endings_known=False), "terminated", [0.5] * 4, "endings terminated"),
        (Demonstrations([1, 2], [1, 2]), "auto", [0, 0], "No episodes are marked"),
        (Demonstrations([1, 2], [1, 2]), "terminated", [0.5, 0.5], "No episodes are marked"),
        (episodes([1, 3], [True, False], consecutive=False), "auto", [0.25] * 4, None),
    ],
)
def test_each_row_knows_how_its_episode_ends_with_a_time_limit_of_4(demos, cause, rates, assumed):
    assert endings_by_row(demos, 4, cause)[0].tolist() == rates
    said = assumption(demos, 4)
    assert assumed in said if assumed else said is None


def test_traced_demonstrations_give_the_same_endings():
    demos = episodes([3, 1, 2, 4], endings_known=False)
    traced = jax.jit(lambda demos: endings_by_row(demos, 4, "auto"))(demos)
    jax.tree.map(np.testing.assert_allclose, traced, endings_by_row(demos, 4, "auto"))


@pytest.mark.parametrize("seed", range(5))
def test_drawn_pairs_estimate_the_terminations_for_each_step(seed):
    rng = np.random.default_rng(seed)
    lengths, terminated = rng.integers(20, 60, 40), (rng.random(40) < 0.6).tolist()
    demos = episodes(lengths, terminated)
    rates, terminal = endings_by_row(demos, 1000, "auto")
    assert rates.sum() == pytest.approx(sum(terminated))
    kept = Demonstrations(
        demos.observations, None, termination_rates=rates, terminal_observations=terminal
    )
    drawn_rates, drawn_terminal = endings_by_row(sample_pairs(kept, 300, seed), 1000, "auto")
    assert drawn_rates.mean() == pytest.approx(rates.mean(), rel=0.2)
    assert np.isin(drawn_terminal[drawn_rates > 0], demos.next_observations[demos.terminated]).all()


@pytest.mark.parametrize(
    ("method", "with_successes", "with_falls"),
    [("2iwil", 0.08, 0), ("icgail", 0.08, 0), ("gail", 0.04, 0.3)],
)
def test_labels_alone_say_whose_endings_are_worth_reaching(method, with_successes, with_falls):
    config = tiny_config(method=method, cloning__warm_start=False)
    algo, rows = algorithm(config, EnvSpec("line", 1, 1, (-1,), (1,))), np.zeros((5, 1), "f4")
    init = jax.jit(algo.init)

    def rate(rates):
        demos = Demonstrations(
            rows,
            rows,
            confidences=np.float32([1, 0.25, 0, np.nan, np.nan]),
            termination_rates=rates,
            terminal_observations=rows,
        )
        return init(jax.random.key(0), demos).reward_state.endings.rate

    assert rate(np.float32([0.1, 0, 0.1, 0, 0])) == pytest.approx(with_successes)
    assert rate(np.float32([0, 0, 0.5, 0.5, 0.5])) == pytest.approx(with_falls)
