"""The fused update, on made-up transitions."""

import functools

import jax
import numpy as np
import pytest

from seail_jax import Algorithm, Config, Demonstrations, EnvSpec, Transitions, algorithm
from seail_jax.core.batches import take
from tests.helpers import tiny_config

SPEC = EnvSpec("made-up", 10, 5, (-1,) * 5, (1,) * 5)


def made_up(spec, seed=0):
    rng = np.random.default_rng(seed)

    def pairs(*shape):
        action = np.float32(rng.normal(size=(*shape, spec.action_size)))
        observation = np.float32(rng.normal(size=(*shape, 10)))
        return observation, action.argmax(axis=-1) if spec.discrete else action

    ends = rng.random((2, 25, 4)) < 0.05
    return Demonstrations(*pairs(20)), Transitions(*pairs(25, 4), pairs(25, 4)[0], *ends)


def one_update(config, spec=SPEC):
    algo, (demos, batch) = algorithm(config, spec), made_up(spec)
    state = jax.jit(Algorithm.init)(algo, jax.random.PRNGKey(0), demos)
    return state, *jax.jit(Algorithm.update)(algo, state, batch)


def moved(before, after):
    pairs = zip(jax.tree.leaves(before), jax.tree.leaves(after), strict=True)
    return any((old != new).any() for old, new in pairs)


def test_a_seed_in_a_sweep_matches_that_seed_alone():
    config, max_kl = tiny_config(), np.float32([0.002, 0.05])
    keys = np.stack([jax.random.PRNGKey(seed) for seed in (1, 0)])
    experts, batches = jax.tree.map(lambda *x: np.stack(x), made_up(SPEC, 1), made_up(SPEC, 0))
    algo = algorithm(config, SPEC)
    states = jax.jit(jax.vmap(algo.init))(keys, experts, {"trpo.max_kl": max_kl})
    states, metrics = jax.jit(jax.vmap(algo.update))(states, batches)

    _, alone, _ = one_update(tiny_config(trpo__max_kl=0.05))
    together = take(states, 1)._replace(swept={})
    # Barlow twins ignores a shift, so the gradient of the last action bias is rounding error,
    # which Adam scales up to steps of the learning rate. That sets the looser tolerance.
    for part, tolerance in (("agent", 2e-4), ("reward_state", 5e-3)):
        close = functools.partial(np.testing.assert_allclose, atol=tolerance, rtol=1e-3)
        jax.tree.map(close, getattr(together, part), getattr(alone, part))
    assert metrics["kl"][0] <= 0.002 < metrics["kl"][1]


@pytest.mark.parametrize(
    ("skipped", "trained", "untouched"),
    [
        ("repr", "discriminator", "forward_model"),
        ("discriminator", "forward_model", "discriminator"),
    ],
)
def test_repr_and_gail_each_train_both_encoders(skipped, trained, untouched):
    states = one_update(tiny_config(**{f"{skipped}__steps": 0}))[:2]
    before, after = (state.reward_state.method for state in states)
    assert moved(before.encoders["state"], after.encoders["state"])
    assert moved(before.encoders["action"], after.encoders["action"])
    assert moved(getattr(before, trained), getattr(after, trained))
    assert not moved(getattr(before, untouched), getattr(after, untouched))


@pytest.mark.parametrize(
    ("spec", "has_action_encoder", "has_action_loss"),
    [
        (SPEC, True, True),
        (EnvSpec("three-motors", 10, 3, (-1,) * 3, (1,) * 3), True, False),
        (EnvSpec("discrete", 10, 6), False, False),
    ],
)
def test_the_action_terms_follow_the_actions_size_and_type(
    spec, has_action_encoder, has_action_loss
):
    def metrics_and_state():
        algo, (demos, batch) = algorithm(tiny_config(), spec), made_up(spec)
        return algo.update(algo.init(jax.random.PRNGKey(0), demos), batch)

    state, metrics = jax.eval_shape(metrics_and_state)
    assert ("action" in state.reward_state.method.encoders) == has_action_encoder
    assert ("action_loss" in metrics) == has_action_loss


def test_the_paper_preset_has_the_papers_networks_and_nothing_added():
    before, after, metrics = one_update(Config(preset="paper"))

    def widths(params):
        return [leaf.shape for leaf in jax.tree.leaves(params) if leaf.ndim == 2]

    method, hidden = after.reward_state.method, [(100, 100)] * 2
    assert widths(after.agent.policy) == [(10, 100), *hidden, (100, 5)]
    assert widths(after.agent.critic.params) == [(10, 100), *hidden, (100, 1)]
    assert widths(method.encoders["state"]) == [(10, 100), *hidden, (100, 100)]
    assert [out for _, out in widths(method.encoders["action"])] == [64, 64, 64, 128, 256, 256, 8]
    assert widths(method.forward_model) == [(114, 114), (114, 100)]
    assert widths(method.discriminator) == [(108, 100), *hidden, (100, 1)]
    np.testing.assert_array_equal(before.normalizer(np.full(10, 500.0)), 500.0)
    assert not before.agent.policy["params"]["mlp"]["output"]["bias"].any(), "It was cloned."
    assert not moved(after.agent.policy, after.agent.averaged_policy)
    assert 0 < metrics["kl"] <= 0.01
