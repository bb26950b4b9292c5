"""The Gymnasium back end: users' own environments, discrete actions and Atari."""

import gymnasium
import numpy as np
import pytest

import seail_jax
from seail_jax import ExpertConfig, InputError
from seail_jax.envs import gym
from seail_jax.envs.tasks import TASKS
from tests.helpers import TINY_EXPERT, tiny_config


def test_it_steps_as_stock_gymnasium_does():
    env, stock = gym.make("Pendulum-v1"), gymnasium.make("Pendulum-v1")
    assert (env.spec.action_high, env.spec.max_episode_steps) == ((2.0,), 200)
    batch = env.open(2)
    start = batch.reset(np.arange(2), np.array([4, 5]))
    np.testing.assert_array_equal(start[1], stock.reset(seed=5)[0])
    step = batch.step(np.float32([[0.5], [-1.5]]))
    np.testing.assert_equal([part[1] for part in step], list(stock.step(np.float32([-1.5]))[:4]))


def test_v2_ids_are_v4_with_the_old_observations():
    old, new = (gym.make(name).open(1).reset([0], [3]) for name in ("Ant-v2", "Ant-v4"))
    np.testing.assert_array_equal(old, np.pad(new, ((0, 0), (0, 84))))
    assert gym.make("Ant-v2").spec == TASKS["Ant-v2"].spec("Ant-v2")


def test_a_module_is_imported_for_its_environment(tmp_path, monkeypatch):
    (tmp_path / "my_lab.py").write_text(
        "import gymnasium\n"
        "gymnasium.register('Rig-v0', 'gymnasium.envs.classic_control:CartPoleEnv',"
        " max_episode_steps=7)"
    )
    monkeypatch.syspath_prepend(tmp_path)
    spec = gym.make("my_lab:Rig-v0").spec
    assert (spec.discrete, spec.action_size, spec.max_episode_steps) == (True, 2, 7)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("FrozenLake-v1", "only a flat Box"),
        ("no_such_module:Rig-v0", "Cannot import 'no_such_module'"),
        ("Cartpol-v1", "Did you mean 'CartPole-v1'"),
    ],
)
def test_unusable_environments_are_refused(name, message):
    with pytest.raises(InputError, match=message):
        gym.make(name)


@pytest.mark.parametrize(
    ("name", "width"),
    [
        ("CartPole-v1", 4),
        ("ALE/SpaceInvaders-v5", 128),
        pytest.param("BeamRider-ram-v0", 128, marks=pytest.mark.slow),
    ],
)
def test_discrete_tasks_go_from_expert_to_imitation_and_resume(name, width, tmp_path):
    if width == 128:
        pytest.importorskip("ale_py")
    settings = {"env": name, "steps": 100, "out": tmp_path / "expert", "rollout.envs": 1}
    seail_jax.train_expert(
        ExpertConfig().override(TINY_EXPERT | settings | {"rollout.length": 100})
    )
    demos = seail_jax.collect(tmp_path / "expert", episodes=2, sampled=True)
    assert demos.observations.shape[1:] == (width,)
    assert len(np.unique(demos.actions)) > 1

    config = tiny_config(env=name, seeds=1, steps=100, out=tmp_path / "run")
    seail_jax.train(config, demos)
    (member,) = seail_jax.train(config.override({"steps": 200}), resume=True).members
    assert [row["steps"] for row in member.metrics] == [0, 100, 200]
    action = seail_jax.load_policy(tmp_path / "run")(demos.observations[0])
    assert gymnasium.spaces.Discrete(member.policy.spec.action_size).contains(action)
