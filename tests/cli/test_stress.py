"""The conditions of `seail eval --stress`, and what they do to a robot."""

import numpy as np
import pytest

from seail_jax.config.randomization import RandomizationConfig
from seail_jax.diagnostics.stress import stress_conditions, usual_seconds
from seail_jax.diagnostics.stressed import Changes, stressed
from seail_jax.envs.backends.native import NativeBatch
from seail_jax.runs.folder import open_run
from seail_jax.runs.robots import stored_task
from tests.clips import arm_config, task_of
from tests.gait_runs import beetle_run


def conditions(**ranges):
    return stress_conditions(RandomizationConfig(push=1.2, **ranges), period=0.02, floats=True)


def test_an_unrandomised_run_meets_the_same_levels_all_beyond_its_training():
    plain, usual = conditions(strength=0), conditions()
    assert [each.changes for each in plain] == [each.changes for each in usual]
    assert [each.beyond for each in plain] == [False] + [True] * 24


def test_a_wider_range_is_tested_to_its_edge_and_beyond():
    heavier = [each for each in conditions(max_mass=2.0) if each.kind == "heavier"]
    assert [each.changes.mass for each in heavier] == pytest.approx(2 ** np.array([0.5, 1, 1.5, 2]))
    assert [each.beyond for each in heavier] == [False, False, True, True]


@pytest.fixture
def task(tmp_path_factory):
    return stored_task(open_run(beetle_run(tmp_path_factory).path), 0)


def test_an_episode_covers_all_of_the_clip_and_of_the_commands(task, tmp_path):
    assert usual_seconds(task) == 24  # Eight commands.
    assert usual_seconds(task_of(arm_config(tmp_path))) == 10
    assert usual_seconds(task_of(arm_config(tmp_path, clip__fps=7))) == 18  # 120 frames.


def play(task, actions):
    batch, states = NativeBatch(task, size=1), []
    batch.reset(np.array([0]), np.array([0]))
    for action in actions:
        batch.step(action[None])
        states.append(batch.snapshot()["qpos"][0])
    return np.array(states)


@pytest.mark.parametrize("delay", [0, 1, 3])
def test_an_action_has_its_first_effect_after_the_delay(task, delay):
    late, actions = stressed(task, Changes(delay=delay), seconds=1), np.zeros((8, 8))
    calm = play(late, actions)
    actions[2] = 0.3
    assert (play(late, actions) != calm).any(axis=1).argmax() == 2 + delay


@pytest.mark.parametrize(
    "changes", [{}, {"mass": 2}, {"friction": 0.2}, {"gain": 0.5}, {"push": 1}]
)
def test_each_change_reaches_the_physics_and_none_is_the_stock_model(task, changes):
    actions = np.zeros((151, 8))
    changed = play(stressed(task, Changes(**changes), seconds=4), actions)
    assert np.allclose(changed, play(task.for_scoring(), actions)) == (not changes)


def test_conditions_that_play_side_by_side_play_as_each_does_alone(task):
    everything = [Changes(), Changes(mass=1.5, delay=2), Changes(friction=0.3, gain=0.7, push=1)]
    actions = np.random.default_rng(0).uniform(-0.2, 0.2, (151, 8))

    def last_poses(*changes):
        ids = np.arange(2 * len(changes))
        batch = NativeBatch(stressed(task, *changes, seconds=4, episodes=2), len(ids))
        batch.spread(ids, ids, (ids + 0.5) / len(ids))
        for action in actions:
            batch.step(np.tile(action, (len(ids), 1)))
        return batch.snapshot()["qpos"]

    together = last_poses(*everything)
    np.testing.assert_allclose(together, np.vstack(list(map(last_poses, everything))), atol=1e-6)
    assert len(np.unique(together.round(3), axis=0)) == len(together)
