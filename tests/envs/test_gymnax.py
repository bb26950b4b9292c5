import jax
import numpy as np
import pytest

import seail_jax
from seail_jax import InputError
from seail_jax.envs.registry import adopt
from tests.helpers import tiny_config
from tests.rollouts.samplers import sampler_for

gymnax = pytest.importorskip("gymnax")


def rollout(env, steps):
    sampler, actor, episodes = sampler_for(env, steps, limits=[env.spec.max_episode_steps] * 2)
    return sampler.collect(actor, episodes, np.uint32([[0, 1], [0, 2]]))[1].transitions


def test_an_episode_ends_in_its_true_last_state():
    steps = rollout(adopt(gymnax.make("CartPole-v1"))[1], 100)
    x, _, angle, _ = abs(steps.next_observation[steps.terminated]).T
    assert len(x) > 4
    assert ((x > 2.4) | (angle > np.radians(12))).all()


def test_the_parameters_count_and_a_time_limit_is_no_termination():
    env, params = gymnax.make("Pendulum-v1")
    steps = rollout(adopt((env, params.replace(max_steps_in_episode=3)))[1], 6)
    assert not steps.terminated.any()
    assert steps.truncated[0, :, 0].tolist() == [False, False, True] * 2


def test_each_step_gets_a_new_key():
    class Noise(type(gymnax.make("CartPole-v1")[0])):
        def step_env(self, key, state, action, params):
            return jax.random.normal(key, (4,)), state, 0.0, False, {}

    noise = rollout(adopt(Noise())[1], 10).next_observation
    assert len(np.unique(noise)) == noise.size


def test_an_id_trains_resumes_and_plays_from_its_policy_file(tmp_path):
    demos = seail_jax.collect(lambda x: -x[2:], 1, env=gymnax.make("Pendulum-v1"))
    config = tiny_config(env="Pendulum-v1", backend="gymnax", seeds=1, steps=100, out=tmp_path)
    with pytest.warns(seail_jax.InputWarning, match="physics"):
        seail_jax.train(config, demos)
    (member,) = seail_jax.train(config.override({"steps": 200}), resume=True).members
    assert member.metrics[2]["kl"] > 0
    assert seail_jax.collect(member.policy, 1).physics == "gymnax"


def test_a_wrapper_and_a_misspelt_id_are_refused():
    from gymnax.wrappers import LogWrapper

    with pytest.raises(InputError, match="Pass the environment itself"):
        adopt(LogWrapper(gymnax.make("CartPole-v1")[0]))
    with pytest.raises(InputError, match="Did you mean 'CartPole-v1'"):
        seail_jax.train(tiny_config(env="Cartpole-v1", backend="gymnax"))
