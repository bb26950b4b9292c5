"""The Gymnasium back end: users' own environments, discrete actions and Atari."""

import dataclasses

import gymnasium
import numpy as np
import pytest

import seail_jax
from seail_jax import ExpertConfig, InputError
from seail_jax.config.groups import SimulatorConfig
from seail_jax.envs import registry
from seail_jax.envs.adapters import gym
from seail_jax.envs.tasks import TASKS
from tests.envs.points import Point, register
from tests.helpers import TINY_EXPERT, tiny_config


def test_it_steps_as_stock_gymnasium_does():
    env, stock = gym.make("Pendulum-v1"), gymnasium.make("Pendulum-v1")
    assert (env.spec.action_high, env.spec.max_episode_steps) == ((2.0,), 200)
    batch = env.open(2)
    start = batch.reset(np.arange(2), np.array([4, 5]))
    np.testing.assert_array_equal(start[1], stock.reset(seed=5)[0])
    step = batch.step(np.float32([[0.5], [-1.5]]))
    np.testing.assert_equal(
        [part[1] for part in step[:4]], list(stock.step(np.float32([-1.5]))[:4])
    )


def test_v2_ids_are_v4_with_the_old_observations():
    old, new = (gym.make(name, threads=1).open(1).reset([0], [3]) for name in ("Ant-v2", "Ant-v4"))
    np.testing.assert_array_equal(old, np.pad(new, ((0, 0), (0, 84))))
    undeclared = dataclasses.replace(
        TASKS["Ant-v2"].spec("Ant-v2"), observation_names=(), measures=()
    )
    assert gym.make("Ant-v2", threads=1).spec == undeclared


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
        ("no_such_module:Rig-v0", "Cannot import 'no_such_module'"),
        ("Cartpol-v1", "Did you mean 'CartPole-v1'"),
    ],
)
def test_unusable_environments_are_refused(name, message):
    with pytest.raises(InputError, match=message):
        gym.make(name)


def test_arguments_reach_gymnasium():
    kwargs = {"g": 1.0, "max_episode_steps": 2}
    env = registry.make_env("Pendulum-v1", "auto", SimulatorConfig(threads=1), kwargs)
    stock = gymnasium.make("Pendulum-v1", **kwargs)
    batch = env.open(1)
    batch.reset([0], [3])
    stock.reset(seed=3)
    for truncated in (False, True):
        step = batch.step(np.float32([[1]]))
        np.testing.assert_array_equal(step.observation[0], stock.step(np.float32([1]))[0])
        assert step.truncated.tolist() == [truncated]
    assert env.spec.max_episode_steps == 2
    assert gym.create("Pendulum-v1", kwargs).unwrapped.g == 1.0
    with pytest.raises(InputError, match="unexpected keyword argument 'gravity'"):
        registry.env_spec("Pendulum-v1", gravity=1)


def test_arguments_take_a_built_in_task_to_gymnasium():
    kwargs = {"exclude_current_positions_from_observation": False}
    assert registry.choose_backend("Hopper-v4", "auto", kwargs)[0] == "gymnasium"
    assert registry.choose_backend("Hopper-v4", "mjx", {})[0] == "mjx"
    with pytest.raises(InputError, match="mujoco back end cannot take them"):
        registry.choose_backend("Hopper-v4", "mujoco", kwargs)
    changed = registry.env_spec("Hopper-v4", **kwargs)
    assert (changed.observation_size, changed.physics) == (12, "gymnasium")
    assert registry.env_spec("Hopper-v4", max_episode_steps=9).physics == "mujoco"


@pytest.mark.parametrize("name", ["Battering-ram-v0", "ALE/Mine-v0"])
def test_a_users_id_that_looks_like_atari_is_left_alone(name, monkeypatch):
    register(monkeypatch, name, Point)
    assert registry.env_spec(name).observation_size == 2
    with pytest.raises(InputError, match="Unknown environment"):
        registry.env_spec("CartPole-ram-v1")


@pytest.mark.parametrize(
    ("name", "frameskip", "sticky"),
    [
        ("SpaceInvaders-ram-v0", (2, 5), 0.25),
        ("SpaceInvaders-ramNoFrameskip-v4", 1, 0),
        ("SpaceInvaders-ramDeterministic-v4", 3, 0),
        ("ALE/Pong-ram-v5", 4, 0.25),
        ("PongNoFrameskip-v0", 1, 0.25),
    ],
)
def test_atari_ids_give_their_game_through_its_ram(name, frameskip, sticky):
    pytest.importorskip("ale_py")
    kwargs = gym.create(name).spec.kwargs
    found = [kwargs[key] for key in ("obs_type", "frameskip", "repeat_action_probability")]
    assert found == ["ram", frameskip, sticky]


def test_atari_restarts_without_reloading_and_stays_deterministic(monkeypatch):
    ale_py = pytest.importorskip("ale_py")
    env = gym.make("Pong-ramNoFrameskip-v0", threads=1)
    assert env.spec.max_episode_steps == 108_000

    def play(size, restart_seed):
        batch, last = env.open(size), np.array([size - 1])
        batch.reset(np.arange(size), np.arange(size) + 8 - size)
        with monkeypatch.context() as patch:
            patch.delattr(ale_py.env.AtariEnv, "load_game")
            batch.restart(last, [restart_seed])
        return [batch.step(np.full(size, 2 + t % 2)).observation[-1] for t in range(100)]

    np.testing.assert_array_equal(play(1, restart_seed=1), play(2, restart_seed=2))


def test_other_environments_are_seeded_on_restart():
    batch = gym.make("CartPole-v1", threads=1).open(2)
    start = batch.reset(np.arange(2), np.array([4, 5]))
    np.testing.assert_array_equal(batch.restart(np.array([0]), np.array([5])), start[1:])
    assert batch.restart(np.arange(0), np.arange(0)).shape == (0, 4)


@pytest.mark.parametrize(
    ("name", "width"),
    [
        ("CartPole-v1", 4),
        pytest.param("ALE/SpaceInvaders-v5", 128, marks=pytest.mark.slow),
        pytest.param("BeamRider-ram-v0", 128, marks=pytest.mark.slow),
    ],
)
@pytest.mark.heavy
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
