"""DeepMind Control tasks match dm_control, and keep its order of an observation's parts."""

import dataclasses
import sys

import numpy as np
import pytest
from scipy.stats import ks_2samp

from seail_jax import Config, Demonstrations, InputError, env_spec, train
from seail_jax.config.groups import SimulatorConfig
from seail_jax.envs.adapters import gym
from seail_jax.envs.backends import native
from seail_jax.envs.registry import make_env
from seail_jax.envs.tasks import CONTROL_SUITE
from seail_jax.rollouts.starts import physics_states

WALK, QUADRUPED = "dm_control/walker-walk-v0", "dm_control/quadruped-walk-v0"


def joined(observation):
    return np.hstack(list(observation.values()))


def suite_env(name):
    gym.control_suite.register()
    from dm_control import suite

    return suite.load(*name.removeprefix("dm_control/").split("-")[:2], {"random": 0})


@pytest.mark.parametrize("name", CONTROL_SUITE)
def test_a_native_task_matches_dm_control_step_for_step(name):
    env, reference, rng = native.make(name), suite_env(name), np.random.default_rng(0)
    batch, start = env.open(1), joined(reference.reset().observation)
    task, physics = CONTROL_SUITE[name], reference.physics.data
    state = physics_states(task, start) if task.shows_state else np.r_[physics.qpos, physics.qvel]
    np.testing.assert_allclose(batch.place(np.array([0]), state[None])[0], start, atol=1e-12)
    rewards = []
    for _ in range(150):
        action = rng.uniform(env.spec.action_low, env.spec.action_high)
        state = {name: getattr(physics, name) for name in ("qpos", "qvel", "act", "qacc_warmstart")}
        batch.restore(state | {"position": 0, "task_state": {}})
        step, expected = batch.step(action[None]), reference.step(action)
        np.testing.assert_allclose(step.observation[0], joined(expected.observation), atol=1e-8)
        assert step.reward[0] == pytest.approx(expected.reward, abs=1e-9)
        rewards.append(expected.reward)
    assert np.ptp(rewards) > 0.01
    # Only the native task knows the names of the model's joints.
    assert dataclasses.replace(env.spec, observation_names=()) == gym.make(name, threads=1).spec


@pytest.mark.parametrize("name", ["dm_control/cheetah-run-v0", WALK])
def test_starts_are_drawn_as_in_dm_control(name):
    reference, ids = suite_env(name), np.arange(150)
    theirs = np.array([joined(reference.reset().observation) for _ in ids])
    ours = native.make(name).open(len(ids)).reset(ids, ids)
    assert ks_2samp(ours, theirs).pvalue.min() > 1e-3


def test_any_other_task_keeps_its_order_of_parts_and_its_time_limit():
    name = "dm_control/finger-turn_easy-v0"
    spec, keys = env_spec(name), list(suite_env(name).observation_spec())
    assert [part.name for part in spec.observation_parts] == keys != sorted(keys)
    assert spec.max_episode_steps == 1000


def test_what_cannot_run_says_why(monkeypatch):
    with pytest.raises(InputError, match="not on mjx"):
        make_env(WALK, "mjx", SimulatorConfig())
    with pytest.raises(InputError, match=WALK):
        env_spec("dm_control/walker-wak-v0")
    monkeypatch.setitem(sys.modules, "shimmy", None)
    monkeypatch.setitem(sys.modules, "dm_control", None)
    for name in (WALK, "dm_control/hopper-hop-v0"):
        with pytest.raises(InputError, match="`dmc` extra"):
            env_spec(name)


def test_the_quadruped_is_dropped_from_the_height_that_dm_control_chooses():
    reference, task = suite_env(QUADRUPED), CONTROL_SUITE[QUADRUPED]
    for _ in range(5):
        reference.reset()
        qpos = reference.physics.data.qpos
        start = task.draw_start(task.load_model(), None, lambda _, turn=qpos[3:7]: 3 * turn)
        np.testing.assert_allclose(start.qpos, qpos, atol=1e-12)


def test_a_task_that_hides_its_orientation_cannot_start_from_demonstrated_states():
    config = Config(env=QUADRUPED).override({"rollout.demonstrated_envs": 1})
    with pytest.raises(InputError, match="shows its whole state"):
        train(config, Demonstrations(np.zeros((9, 78)), None))
