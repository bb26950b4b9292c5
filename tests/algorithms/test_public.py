"""`algorithm`, as a user's own loop calls it."""

import jax
import numpy as np
import pytest

import seail_jax
from seail_jax import Algorithm, Demonstrations, EnvSpec, InputError, Transitions
from seail_jax.algorithms.demonstrated import as_pairs, fit_action_scale
from seail_jax.core.batches import stack
from seail_jax.core.randomness import STATE_STREAM, seed_keys
from seail_jax.training.engines import ThreadEngine
from tests.helpers import Homing, tiny_config, weights
from tests.methods.reference import mlp, scalar, softplus

KEY = jax.random.key(0)
SPEC = EnvSpec("uneven", 2, 2, (0, -4), (10, 2))
RAW = np.float32(np.random.default_rng(0).uniform(0, 2, (3, 20, 2)))
DEMOS = Demonstrations(*RAW)


@pytest.fixture(scope="module")
def started():
    algo = seail_jax.algorithm(tiny_config(), SPEC)
    return algo, jax.jit(algo.init)(KEY, DEMOS)


def test_update_and_train_give_the_same_weights_from_the_same_transitions(tmp_path, monkeypatch):
    batches, step = [], ThreadEngine._step

    def spy(engine, row, rollout, done):
        batches.append(rollout.transitions)
        return step(engine, row, rollout, done)

    monkeypatch.setattr(ThreadEngine, "_step", spy)
    config = tiny_config(seeds=1, out=tmp_path, policy__averaging=0.5)
    (trained,) = seail_jax.train(config).members

    algo = seail_jax.algorithm(config, seail_jax.env_spec("Hopper-v4"))
    pairs = seail_jax.load_demonstrations(tmp_path / "seed_0" / "pairs.npz")
    key, view = seed_keys([0], STATE_STREAM)[0], seail_jax.load_view(tmp_path)
    state = jax.jit(Algorithm.init)(algo, key, pairs, view=view)
    cloned, update = weights(algo.policy(state)), jax.jit(Algorithm.update)
    for batch in batches:
        state, metrics = update(algo, state, batch)
    policy, reward = algo.policy(state), seail_jax.load_reward(tmp_path)
    assert policy.steps == trained.policy.steps == 300
    np.testing.assert_allclose(weights(policy), weights(trained.policy), atol=1e-5)
    assert np.abs(weights(policy) - cloned).max() > 0.01
    assert metrics["gail_loss"] == pytest.approx(trained.metrics[-1]["gail_loss"], rel=1e-5)
    expected = jax.jit(algo.reward)(state, *batch.pairs)
    np.testing.assert_allclose(reward(*batch.pairs), expected, atol=1e-5)


def test_act_reward_and_encode_take_raw_units_and_any_leading_axes(started):
    algo, state = started
    observation, action = RAW[0].reshape(4, 5, 2), 9 * RAW[1].reshape(4, 5, 2) - 5
    learnt = state.reward_state.method
    standard = (observation - RAW[0].mean(axis=0)) / (RAW[0].std(axis=0) + 0.05)
    z_state, z_action = jax.jit(algo.encode)(state, observation, action)
    np.testing.assert_allclose(z_state, mlp(learnt.encoders["state"], standard), atol=1e-5)
    unit = ((action - [5, -1]) / [5, 3]).clip(-1, 1)
    encoder = seail_jax.networks.ActionEncoder((4,))
    np.testing.assert_allclose(z_action, encoder.apply(learnt.encoders["action"], unit), atol=1e-5)
    expected = softplus(scalar(learnt.discriminator, z_state, z_action))
    np.testing.assert_allclose(
        jax.jit(algo.reward)(state, observation, action), expected, atol=1e-5
    )

    drawn = jax.jit(algo.act)(state, KEY, np.broadcast_to(RAW[0, 0], (4000, 2)))
    spread = np.exp(state.agent.policy["params"]["log_std"]) * [5, 3]
    np.testing.assert_allclose(drawn.std(axis=0), spread, rtol=0.05)
    unclipped = [5, -1] + [5, 3] * mlp(state.agent.policy, standard[0, 0])
    np.testing.assert_allclose(drawn.mean(axis=0), unclipped, atol=0.05)


def test_policies_pass_through_jit_and_stack_under_vmap():
    policies = [seail_jax.load_policy("bundled:Hopper-v4", intermediate=rank) for rank in (1, 4)]
    observation = np.linspace(-1, 1, 11, dtype="f4")
    together = jax.jit(jax.vmap(lambda policy: policy(observation)))(stack(policies))
    np.testing.assert_allclose(together, [policy(observation) for policy in policies], atol=1e-6)
    assert np.abs(together[0] - together[1]).max() > 0.01


def test_another_default_generator_changes_nothing():
    def final_weights():
        result = seail_jax.train(tiny_config(method="gail"), Homing.demonstrations(), env=Homing())
        return weights(result.members[1].policy)

    expected = final_weights()
    with jax.default_prng_impl("rbg"):
        np.testing.assert_array_equal(final_weights(), expected)
        algo = seail_jax.algorithm(tiny_config(), SPEC)
        for key in (jax.random.key(0), jax.random.PRNGKey(0)):
            state = jax.eval_shape(algo.init, key, DEMOS)
            assert jax.eval_shape(algo.act, state, key, RAW[0]).shape == (20, 2)


def test_next_states_come_from_the_same_episode():
    demos = Demonstrations(np.arange(5), np.zeros(5), truncated=[0, 1, 0, 0, 0])
    spec = EnvSpec("line", 1, 1, (-1,), (1,))
    pairs = jax.jit(lambda d: as_pairs(tiny_config(), spec, ("next states",), d))(demos)
    assert set(pairs.observation.ravel().tolist()) == {0, 2, 3}
    np.testing.assert_array_equal(pairs.next_observation, pairs.observation + 1)


def test_only_placeholder_bounds_give_way_to_the_demonstrated_scale():
    spec = EnvSpec("mixed", 1, 4, (-1, -1, -1000, 0), (1, 1, 1000, np.inf))
    actions = np.float32([[-0.5, 0, -1, 2], [0.5, 0.01, 3, 8]])
    middle, reach = fit_action_scale(tiny_config().inputs, spec, actions)
    assert (middle.tolist(), reach.tolist()) == ([0, 0, 1, 5], [1, 1, 2, 3])


NEVER = np.zeros((3, 20), bool)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda a, s: a.update(s, Transitions(*RAW, NEVER[0], NEVER[0])), r"\[time, envs, 2\]"),
        (lambda a, s: a.update(s, Transitions(RAW, RAW, RAW, NEVER, NEVER[0])), "truncated must"),
        (lambda a, s: a.act(s, KEY, np.zeros(3)), "are 2 wide"),
        (lambda a, s: a.reward(s, RAW[0], RAW[1, :5]), r"actions of shape \(20, 2\)"),
        (lambda a, s: a.init(KEY, RAW), "must be Demonstrations"),
        (lambda a, s: other(method="bc").init(KEY, Demonstrations(RAW[0])), "needs actions"),
        (lambda a, s: a.init(KEY, Demonstrations(RAW[0], RAW[1, :, 0])), "rows have the shapes"),
        (lambda a, s: a.init(KEY, DEMOS, {"trpo.maxkl": 1}), "Did you mean 'trpo.max_kl'"),
        (lambda a, s: other(sweep={"trpo.max_kl": [1]}).init(KEY, DEMOS), "needs its value"),
        (lambda a, s: other(method="bc").update(s, None), "bc has no update"),
        (lambda a, s: other(method="sqil").reward(s, *RAW[:2]), "sqil learns no reward"),
        (lambda a, s: other(method="eairl").reward(s, *RAW[:2]), "needs `next_observation`"),
        (lambda a, s: other(method="gail").encode(s, *RAW[:2]), "gail has no encoders"),
        (lambda a, s: seail_jax.algorithm(tiny_config(), "Hopper-v4"), "env_spec"),
    ],
)
def test_a_wrong_call_is_named(call, message, started):
    with pytest.raises(InputError, match=message):
        call(*started)


def other(**settings):
    return seail_jax.algorithm(tiny_config(**settings), SPEC)
