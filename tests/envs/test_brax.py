import jax
import numpy as np
import pytest

import seail_jax
from seail_jax import InputError, InputWarning
from seail_jax.core.randomness import seed_keys
from seail_jax.envs.adapters.brax import BraxEnv
from tests.helpers import assert_full_precision, tiny_config
from tests.rollouts.samplers import sampler_for

envs = pytest.importorskip("brax.envs")


@pytest.mark.parametrize("pipeline", ["spring", "positional", "generalized"])
def test_each_pipeline_rolls_out_with_fresh_starts(pipeline):
    env = BraxEnv("InvertedPendulum-v4", pipeline)
    sampler, actor, episodes = sampler_for(env, 6, limits=[2, 1000])
    steps = sampler.collect(actor, episodes, np.uint32([[0, 1], [0, 2]]))[1].transitions
    assert len(np.unique(steps.observation[:, ::2, 0, 0])) == 6

    stock = envs.get_environment("inverted_pendulum", backend=pipeline)
    state = stock.reset(jax.random.split(seed_keys([0], 0)[0], 2)[1])
    state = jax.jit(stock.step)(state, steps.action[0, 0, 1].clip(-1, 1))
    np.testing.assert_allclose(steps.next_observation[0, 0, 1], state.obs, atol=1e-4)


def test_brax_sets_its_matmul_precision():
    env = BraxEnv("inverted_pendulum", "spring")
    assert_full_precision(env.step, jax.eval_shape(env.reset, jax.random.key(0))[0], np.zeros(1))


def test_demonstrations_from_other_physics_get_a_warning(tmp_path):
    config = tiny_config(env="InvertedPendulum-v4", backend="brax", method="bc", out=tmp_path)
    with pytest.warns(InputWarning, match="brax-spring"):
        seail_jax.train(config)
    assert seail_jax.collect(tmp_path, 1).physics == "brax-spring"


def test_a_misspelt_name_gets_the_nearest():
    with pytest.raises(InputError, match="Did you mean 'halfcheetah'"):
        BraxEnv("halfcheeta", "spring")
