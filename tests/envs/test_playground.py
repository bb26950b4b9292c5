import jax
import jax.numpy as jnp
import numpy as np
import pytest

import seail_jax
from seail_jax import InputError
from seail_jax.config.groups import SimulatorConfig
from seail_jax.envs.registry import adopt, make_env
from tests.helpers import tiny_config

playground = pytest.importorskip("mujoco_playground")


def cartpole(**overrides):
    return playground.registry.load("CartpoleBalance", config_overrides=overrides)


class Privileged(playground.wrapper.Wrapper):
    def reset(self, rng):
        return self.split(self.env.reset(rng))

    def step(self, state, action):
        return self.split(self.env.step(state, action))

    def split(self, state):
        return state.replace(obs={"privileged_state": state.obs[3:], "state": state.obs[:3]})


def test_an_id_steps_as_playground_does_with_its_repeats():
    overrides = {"action_repeat": 2, "episode_length": 10}
    env = make_env("CartpoleBalance", "playground", SimulatorConfig(), overrides)
    stock, key, action = cartpole(impl="jax"), jax.random.PRNGKey(0), jnp.array([0.5])
    _, observation, reward, _ = jax.jit(lambda: env.step(env.reset(key)[0], action))()
    step = jax.jit(stock.step)
    second = step(first := step(jax.jit(stock.reset)(key), action), action)
    np.testing.assert_allclose(observation, second.obs, atol=1e-6)
    assert reward == pytest.approx(first.reward + second.reward)
    assert env.spec.max_episode_steps == 5


def test_privileged_state_comes_last_and_is_kept_from_the_policy():
    spec = adopt(Privileged(cartpole(impl="jax")))[1].spec
    assert spec.observation_names[2:4] == ("state[2]", "privileged_state[0]")
    assert (spec.policy_columns, spec.critic_columns) == ((0, 1, 2), ())


@pytest.mark.slow
def test_an_object_trains_a_policy_that_cannot_see_its_privileged_state(tmp_path):
    env = Privileged(cartpole(impl="jax", episode_length=30))
    demos = seail_jax.collect(lambda x: x[2:3], 1, env=env)
    config = tiny_config(seeds=1, steps=100, inputs__survey_steps=0, out=tmp_path)
    (member,) = seail_jax.train(config, demos, env=env).members
    assert member.metrics[1]["kl"] > 0
    hidden, shown = np.float32([[0, 0, 0, 1, 1], [1, 1, 1, 0, 0]])
    assert member.policy(hidden) == member.policy(0 * hidden) != member.policy(shown)


def test_automatic_resets_are_refused():
    wrapped = playground.wrapper.wrap_for_brax_training(cartpole(impl="jax"))
    with pytest.raises(InputError, match="without the wrappers"):
        adopt(wrapped)
