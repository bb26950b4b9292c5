"""On a recording from the very same simulator, the survey and the comparison find no fault."""

import warnings

import gymnasium
import numpy as np
import pytest

import seail_jax
from benchmarks.manipulation import TASKS as META_WORLD
from seail_jax import Config, InputWarning
from seail_jax.envs.adapters import gym
from seail_jax.training.train import imitation_job

pytestmark = pytest.mark.slow

GYMNASIUM = (
    "Acrobot-v1 Ant-v5 CartPole-v1 HalfCheetah-v5 Hopper-v5 Humanoid-v5 InvertedDoublePendulum-v5 "
    "InvertedPendulum-v5 MountainCar-v0 MountainCarContinuous-v0 Pendulum-v1 Pusher-v5 Reacher-v5 "
    "Swimmer-v5 Walker2d-v5"
)
CONTROL_SUITE = (
    "acrobot-swingup ball_in_cup-catch cartpole-swingup cheetah-run finger-turn_easy fish-swim "
    "hopper-hop manipulator-bring_ball pendulum-swingup point_mass-easy reacher-easy walker-walk"
)


def assert_clean(demos, env, **env_kwargs):
    config = Config(env=env, env_kwargs=env_kwargs, backend="gymnasium", preset="fast", seeds=1)
    with warnings.catch_warnings(record=True, action="always", category=InputWarning) as notices:
        drawn = imitation_job(config, demos).drawn
    assert drawn.description["survey_steps"] > 0
    assert drawn.view.kept is drawn.view.unmixing is None
    messages = [str(notice.message) for notice in notices]
    assert not [message for message in messages if message.startswith(demos.source)]


@pytest.mark.parametrize(
    "name", [*GYMNASIUM.split(), *(f"dm_control/{task}-v0" for task in CONTROL_SUITE.split())]
)
def test_a_demonstrator_that_holds_random_actions(name):
    if name.startswith("dm_control"):
        pytest.importorskip("dm_control")
    space, rng = gym.create(name).action_space, np.random.default_rng(0)
    space.seed(0)
    held = [space.sample()]

    def act(_):
        held[0] = space.sample() if rng.random() < 0.2 else held[0]
        return held[0]

    assert_clean(seail_jax.collect(act, 3, env=name, backend="gymnasium"), name)


@pytest.mark.parametrize("task", META_WORLD)
def test_meta_worlds_scripted_experts(task):
    expert = pytest.importorskip("metaworld.policies").ENV_POLICY_MAP[task]().get_action
    name = "metaworld:Meta-World/MT1"
    demos = seail_jax.collect(expert, 5, env=lambda: gymnasium.make(name, env_name=task, seed=0))
    assert_clean(demos, name, env_name=task)
