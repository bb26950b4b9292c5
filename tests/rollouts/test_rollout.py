"""Episode ends, resets and blow-ups, on the host and on the device."""

import gymnasium
import jax
import jax.numpy as jnp
import numpy as np
import pytest

from seail_jax import EnvSpec
from seail_jax.config.groups import RolloutConfig
from seail_jax.core.randomness import seed_keys
from seail_jax.diagnostics.evaluation import Evaluator
from seail_jax.envs.adapters import gym
from seail_jax.envs.backends import native
from seail_jax.rollouts.rollout import training_plan
from tests.rollouts.samplers import sampler_for, two_actors


class Counter:
    """Observes (steps taken, a random label of the episode), and falls at step 4."""

    spec = EnvSpec("Counter", 2, 1, (-1,), (1,), max_episode_steps=10)

    def reset(self, key):
        state = jnp.array([0.0, jax.random.uniform(key)])
        return state, state

    def step(self, state, action):
        state = state.at[0].add(1)
        return state, state, state[0], state[0] == 4


class HostCounter(gymnasium.Env):
    observation_space = gymnasium.spaces.Box(0, 10, (2,))
    action_space = gymnasium.spaces.Box(-1, 1, (1,))

    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        self.state = np.array([0.0, self.np_random.random()])
        return self.state, {}

    def step(self, action):
        self.state = self.state + np.array([1, 0])
        return self.state, self.state[0], self.state[0] == 4, False, {}


gymnasium.register("Counter-v0", HostCounter, max_episode_steps=10)
on_both = pytest.mark.parametrize("env", [Counter(), gym.make("Counter-v0")], ids=["jax", "host"])


@on_both
def test_ends_keep_the_final_observation_and_restart_afresh(env):
    sampler, actor, episodes = sampler_for(env, 8, limits=[3, 4, 10])
    steps = jax.device_get(sampler.collect(actor, episodes, seed_keys([0, 1], 1))[1].transitions)
    count, label = np.moveaxis(steps.observation, -1, 0)
    np.testing.assert_array_equal(count[0].T, [[0, 1, 2, 0, 1, 2, 0, 1], *[[0, 1, 2, 3] * 2] * 2])
    np.testing.assert_array_equal(steps.next_observation, np.stack([count + 1, label], axis=-1))
    np.testing.assert_array_equal(steps.terminated, count == 3)
    np.testing.assert_array_equal(steps.truncated, (count == 2) & [True, False, False])
    assert len(np.unique(label)) == (count == 0).sum()


@on_both
def test_evaluation_counts_only_each_first_episode(env):
    network, actor = two_actors(env.spec)
    scores = Evaluator(env, network, members=2, episodes=3)(actor, [0, 1])
    np.testing.assert_array_equal(scores[:2], np.full((2, 2, 3), 1 + 2 + 3 + 4))


def mjx_pendulum():
    from seail_jax.envs.backends.mjx import MjxEnv

    return MjxEnv("InvertedPendulum-v4")


@pytest.mark.parametrize(
    "make_env",
    [
        lambda: native.make("InvertedPendulum-v4"),
        pytest.param(mjx_pendulum, marks=pytest.mark.heavy),
    ],
)
def test_a_blow_up_is_reset_and_counted_and_touches_nothing_else(make_env):
    sampler, actor, episodes = sampler_for(make_env(), 5, limits=[1000, 1000])
    _, calm = sampler.collect(actor, episodes, seed_keys([0, 1], 1))
    physics = jax.tree.map(np.array, episodes.physics)
    (physics["qvel"] if isinstance(physics, dict) else physics.qvel)[1, 0] = 1e30
    after, rollout = sampler.collect(
        actor, episodes._replace(physics=physics), seed_keys([0, 1], 1)
    )

    assert np.argwhere(rollout.blew_up).tolist() == [[1, 0, 0]]
    assert rollout.transitions.truncated[1, 0, 0]
    assert not rollout.transitions.terminated[1, 0, 0]
    assert np.abs(rollout.transitions.observation[1, 1, 0]).max() <= 0.01
    assert all(np.isfinite(leaf).all() for leaf in jax.tree.leaves((after, rollout)))
    for expected, actual in zip(jax.tree.leaves(calm), jax.tree.leaves(rollout), strict=True):
        np.testing.assert_array_equal(actual[0], expected[0])
        np.testing.assert_array_equal(actual[1, :, 1], expected[1, :, 1])


def test_training_episodes_are_cut_and_staggered():
    config = RolloutConfig(envs=6, length=100, short_envs=4, short_episode_steps=200)
    plan = training_plan(config, EnvSpec("long", 1, 2, max_episode_steps=1000))
    assert plan.time_limit.tolist() == [200] * 4 + [1000] * 2
    assert plan.first_age.tolist() == [0, 50, 100, 150, 0, 500]
    plan = training_plan(config, EnvSpec("brief", 1, 2, max_episode_steps=80))
    assert plan.time_limit.tolist() == [80] * 6
    assert not plan.first_age.any()


def test_a_device_draws_a_bad_start_again_and_counts_it():
    class Unlucky(Counter):
        def reset(self, key):
            state, _ = super().reset(key)
            return state, jnp.where(state[1] < 0.5, jnp.nan, state)

    sampler, actor, episodes = sampler_for(Unlucky(), 80, limits=[2] * 5)
    _, rollout = jax.device_get(sampler.collect(actor, episodes, seed_keys([0, 1], 1)))
    assert rollout.transitions.observation[..., 1].min() >= 0.5
    assert not rollout.blew_up.any()
    assert rollout.bad_starts.sum() / rollout.ended.sum() == pytest.approx(1, abs=0.25)
