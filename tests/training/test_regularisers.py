"""A user's modules with dropout and spectral normalisation, and those written in Flax NNX."""

import flax.linen as nn
import jax
import numpy as np
import pytest
from flax import nnx

import seail_jax
from seail_jax import Components, Transitions
from tests.helpers import Homing, tiny_config

DEMOS = Homing.demonstrations()


class Regularised(nn.Module):
    rate: float

    @nn.compact
    def __call__(self, x, train):
        x = nn.SpectralNorm(nn.Dense(8))(x, update_stats=train)
        return nn.Dense(1)(nn.Dropout(self.rate, deterministic=not train)(nn.tanh(x)))


class Critic(nnx.Module):
    def __init__(self, width, *, rngs):
        self.layer = nnx.Linear(width, 1, rngs=rngs)

    def __call__(self, x):
        return self.layer(x)


def updated(iterations, **parts):
    algo = seail_jax.algorithm(tiny_config(method="gail"), Homing.spec, Components(**parts))
    seen, action = np.random.default_rng(0).normal(size=(2, 10, 4, 2)).astype("f4")
    batch = Transitions(seen, action, seen + action, *np.zeros((2, 10, 4), bool))
    first = algo.init(jax.random.key(0), DEMOS)
    last, metrics = jax.lax.scan(
        lambda state, _: algo.update(state, batch), first, None, iterations
    )
    return algo, first, last, metrics


@pytest.mark.heavy
def test_dropout_acts_only_in_learning_and_spectral_norm_finds_the_norm():
    algo, _, last, metrics = updated(30, discriminator=Regularised(1.0))
    # With every unit dropped, only the bias is left, so the two classes look the same.
    np.testing.assert_allclose(metrics["agent_logit"], metrics["expert_logit"], atol=1e-6)
    assert np.ptp(algo.reward(last, DEMOS.observations, DEMOS.actions)) > 0.01

    variables = last.reward_state.method.params
    sigma = variables["discriminator"][0]["SpectralNorm_0"]["Dense_0/kernel/sigma"]
    kernel = variables["params"]["Dense_0"]["kernel"]
    assert sigma == pytest.approx(np.linalg.norm(kernel, 2), rel=1e-3)


@pytest.mark.heavy
def test_nnx_modules_learn_through_the_bridge():
    value, discriminator = (nnx.bridge.to_linen(Critic, width) for width in (2, 4))
    _, first, last, metrics = updated(20, value=value, discriminator=discriminator)
    assert metrics["gail_loss"][-1] < metrics["gail_loss"][0]
    before, after = (
        state.agent.critic.params["params"]["layer"]["kernel"] for state in (first, last)
    )
    assert (before != after).all()
