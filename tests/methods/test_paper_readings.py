"""The starting weights of the `paper` preset, and Adam moments that two steps share."""

import numpy as np
import optax
from flax import traverse_util
from jax.flatten_util import ravel_pytree
from scipy import stats

from seail_jax.learners import agent, critic
from seail_jax.methods import seail
from tests.methods.reference import KEY, made_up, run


def test_every_network_starts_as_pytorch_draws_it():
    problem, _ = made_up(weights__like_pytorch=True)
    policy = run(agent.init_policy, problem.config, problem.spec, problem.network, KEY)
    values = run(critic.init, problem.learner_context, KEY)
    method = run(seail.init, problem, KEY)
    with_heads = [policy, values.params, method.discriminator]
    shares = {"kernel": [], "bias": []}
    for index, params in enumerate([*with_heads, method.encoders, method.forward_model]):
        flat = traverse_util.flatten_dict(params)
        for *layer, _ in (path for path in flat if path[-1] == "kernel"):
            kernel, bias = flat[*layer, "kernel"], flat[*layer, "bias"]
            if index < len(with_heads) and layer[-1] == "output":
                assert not bias.any()
                kernel = 10 * kernel
            else:
                shares["bias"] += list(bias * np.sqrt(len(kernel)))
            shares["kernel"] += list(kernel.ravel() * np.sqrt(len(kernel)))
    for values in shares.values():
        assert np.abs(values).max() <= 1
        assert stats.kstest(values, stats.uniform(-1, 2).cdf).pvalue > 0.001
    assert (policy["params"]["log_std"] == np.float32(-0.6)).all()


def moments_after_an_update(**settings):
    problem, (batch, _, _) = made_up(repr__steps=3, discriminator__steps=2, **settings)
    state, _ = run(lambda: seail.update(problem, seail.init(problem, KEY), KEY, batch))
    return state, len(ravel_pytree(state.encoders)[0])


def test_shared_moments_count_both_steps_for_the_encoders_alone():
    state, size = moments_after_an_update(repr__shared_moments=True)
    for moments, own in ((state.repr_optimizer, 3), (state.gail_optimizer, 2)):
        counts = optax.tree.get(moments, "count")
        assert (set(counts[:size]), set(counts[size:])) == ({5}, {own})
    first, second = (optax.tree.get(m, "nu") for m in (state.repr_optimizer, state.gail_optimizer))
    np.testing.assert_array_equal(first[:size], second[:size])


def test_separate_moments_count_their_own_steps():
    state, _ = moments_after_an_update()
    moments = (state.repr_optimizer, state.gail_optimizer)
    assert [optax.tree.get(each, "count") for each in moments] == [3, 2]
