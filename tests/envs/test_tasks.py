"""Every task on native MuJoCo matches Gymnasium step for step."""

import numpy as np
import pytest

from seail_jax.envs.backends import native
from seail_jax.envs.tasks import HUMANOIDS, LOCOMOTION
from tests.helpers import stock_env

NEVER_FALL = ("HalfCheetah", "Swimmer")


@pytest.mark.parametrize("name", [*LOCOMOTION, *HUMANOIDS])
def test_task_matches_gymnasium(name):
    env, rng = native.make(name), np.random.default_rng(0)
    references, batch = [stock_env(name) for _ in range(3)], env.open(3)
    kept, zeros = {"Ant-v2": (27, 84), "Humanoid-v2": (292, 84)}.get(name, (None, 0))
    space = references[0].action_space
    assert env.spec.action_low == tuple(space.low)
    assert env.spec.action_high == tuple(space.high)
    assert env.spec.max_episode_steps == references[0].spec.max_episode_steps

    def restart(index):
        seed = int(rng.integers(2**31))
        expected, _ = references[index].reset(seed=seed)
        (observation,) = batch.reset(np.array([index]), np.array([seed]))
        np.testing.assert_allclose(observation, np.pad(expected[:kept], (0, zeros)), atol=1e-12)
        # The two draws differ in their last bits, which contacts would amplify.
        state = batch.snapshot()
        references[index].unwrapped.set_state(state["qpos"][index], state["qvel"][index])

    for index in range(3):
        restart(index)
    falls = 0
    for _ in range(60 if name in HUMANOIDS else 300):
        actions = rng.uniform(space.low, space.high, (3, *space.shape))
        step = batch.step(actions)
        for index, reference in enumerate(references):
            observation, reward, terminated, _, _ = reference.step(actions[index])
            expected = np.pad(observation[:kept], (0, zeros))
            np.testing.assert_allclose(step.observation[index], expected, atol=1e-9)
            assert step.reward[index] == pytest.approx(reward, abs=1e-9)
            assert step.terminated[index] == terminated
            if terminated:
                falls += 1
                restart(index)
    assert step.observation.shape == (3, env.spec.observation_size)
    assert (falls == 0) == name.startswith(NEVER_FALL)


@pytest.mark.parametrize("name", ["Hopper-v4", "Ant-v5", "Humanoid-v2", "Humanoid-v5"])
def test_a_snapshot_continues_bit_for_bit_on_any_number_of_threads(name):
    first, second = native.make(name, threads=2).open(4), native.make(name, threads=1).open(4)
    actions = np.random.default_rng(0).uniform(-1, 1, (40, 4, native.make(name).spec.action_size))
    first.reset(np.arange(4), np.arange(4))
    for action in actions[:20]:
        first.step(action)
    second.restore(first.snapshot())
    for action in actions[20:]:
        np.testing.assert_equal(tuple(first.step(action)), tuple(second.step(action)))


def test_all_cores_means_those_that_the_process_may_use(monkeypatch):
    monkeypatch.setattr("os.sched_getaffinity", lambda process: {0}, raising=False)
    assert native.make("Hopper-v4").open(8)._batch.nthread == 1
