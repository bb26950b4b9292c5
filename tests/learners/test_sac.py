"""SAC's mathematics against NumPy and SciPy, its replay buffer, and SQIL's minibatches."""

import jax
import numpy as np
import pytest
from scipy import special, stats
from scipy.spatial import KDTree

from seail_jax import EnvSpec
from seail_jax.core.batches import Pairs, Transitions, take
from seail_jax.learners import sac
from seail_jax.learners.replay import Replay
from seail_jax.methods import sqil
from seail_jax.networks.distributions import SquashedGaussian
from tests.methods.reference import KEY, SPEC, made_up, mlp, normal, relu, run, scrambled


def test_a_squashed_gaussians_density_is_the_slope_of_its_distribution():
    noise = np.float32([[-1.5], [0.2], [1.0]])
    distribution = SquashedGaussian(np.float32([0.3]), np.log(np.float32([0.7])))
    action = np.float64(distribution.sample(noise))
    below, above = (stats.norm.cdf(np.arctanh(action + h), 0.3, 0.7) for h in (-1e-6, 1e-6))
    expected = np.log((above - below) / 2e-6)[:, 0]
    np.testing.assert_allclose(distribution.sample_log_prob(noise), expected, atol=1e-4)
    assert np.isfinite(distribution.sample_log_prob(100 * noise)).all()


@pytest.mark.parametrize("spec", [SPEC, EnvSpec("discrete", 10, 5)], ids=["box", "discrete"])
def test_the_soft_target_and_the_actors_loss(spec):
    problem, (batch, _, _) = made_up(spec, squashed=True)
    context, policy = problem.learner_context, problem.policy
    state = scrambled(lambda: sac.init(context, KEY).learner)
    noise, rewards, temperature = normal(1, 16, 5), normal(2, 16), np.exp(state.log_temperature)

    def value_and_entropy(critics, observation):
        output = mlp(policy, observation, activation=relu)
        if spec.discrete:
            q = np.minimum(*(mlp(critic, observation, activation=relu) for critic in critics))
            chances = special.softmax(output, axis=1)
            return np.sum(chances * q, axis=1), stats.entropy(chances, axis=1)
        spread = np.exp(np.minimum(output[:, 5:] + policy["params"]["log_std"], 2))
        raw = output[:, :5] + spread * noise
        log_pi = stats.norm.logpdf(raw, output[:, :5], spread) + 2 * np.log(np.cosh(raw))
        q = [mlp(critic, observation, np.tanh(raw), activation=relu)[:, 0] for critic in critics]
        return np.minimum(*q), -log_pi.sum(axis=1)

    value, entropy = value_and_entropy(state.target_critics, batch.next_observation)
    spans = 1 + np.arange(16) % 3
    expected = rewards + 0.99**spans * ~batch.terminated * (value + temperature * entropy)
    targets = run(sac.soft_targets, context, state, noise, sac.NStepBatch(batch, rewards, spans))
    np.testing.assert_allclose(targets, expected, rtol=1e-4, atol=1e-4)

    def actor_loss(log_temperature):
        params, inputs = (policy, log_temperature), (batch.observation, noise)
        return sac.actor_loss(context, state.critics, params, inputs)[0]

    value, entropy = map(np.mean, value_and_entropy(state.critics, batch.observation))
    surplus = entropy - (0.3 * np.log(5) if spec.discrete else -5)
    loss, slope = run(jax.value_and_grad(actor_loss), np.float32(0))
    assert (loss, slope) == pytest.approx((-value - entropy, surplus), rel=1e-4)


@pytest.mark.parametrize("spec", [SPEC, EnvSpec("discrete", 10, 5)], ids=["box", "discrete"])
def test_the_critics_learn_the_reward_of_a_last_step_and_their_targets_trail(spec):
    problem, (batch, _, _) = made_up(spec, True, value__hidden_sizes=(64,), sac__learning_rate=0.01)
    context = problem.learner_context
    batch, rewards = batch._replace(terminated=np.ones(16, bool)), normal(0, 16)
    state = run(lambda: sac.init(context, KEY).learner)
    step = jax.jit(lambda state: sac.step(context, state, KEY, sac.NStepBatch(batch, rewards)))
    (_, once), first = step(state)
    trailing = jax.tree.map(lambda a, b: 0.995 * a + 0.005 * b, state.critics, once.critics)
    jax.tree.map(
        lambda *x: np.testing.assert_allclose(*x, atol=1e-6), once.target_critics, trailing
    )
    for _ in range(200):
        (_, state), last = step(state)
    assert last["value_loss"] < 0.01 * first["value_loss"]


def numbered(first, last):
    return Transitions(*[np.arange(first, last, dtype="i4")] * 5)


def test_replay_keeps_the_latest_rows_and_samples_only_filled_ones():
    replay = Replay.empty(numbered(0, 1), capacity=5).adding(numbered(1, 4))
    assert set(replay.sample(KEY, 100).action.tolist()) == {1, 2, 3}
    replay = replay.adding(numbered(4, 8)).adding(numbered(8, 10))
    assert set(replay.sample(KEY, 100).action.tolist()) == {5, 6, 7, 8, 9}


def test_sqil_pays_one_on_a_half_of_demonstrations_and_zero_on_a_half_of_replay():
    problem, (batch, _, _) = made_up(squashed=True)
    replay = Replay.empty(batch, 50).adding(batch)
    drawn, rewards = run(sqil.draw_minibatch, problem, replay, KEY)
    assert sorted(rewards) == [0] * 128 + [1] * 128
    for source, reward in ((problem.expert, 1), (batch, 0)):
        rows = {tuple(row) for row in np.column_stack(source[:4])}
        assert {tuple(row) for row in np.column_stack(take(drawn, rewards == reward)[:4])} == rows


def test_the_relative_gap_is_that_to_the_nearest_other_observation():
    rows = np.random.default_rng(0).normal(size=(30, 3)) * [1, 5, 0]
    gaps, radii = KDTree(rows).query(rows, k=2)[0][:, 1], rows - rows.mean(axis=0)
    expected = np.linalg.norm(gaps) / np.linalg.norm(radii)
    assert sqil.relative_gap(np.tile(rows, (2, 1))) == pytest.approx(expected, rel=1e-4)
    assert sqil.relative_gap(np.ones((4, 3))) == 0


def test_instance_noise_blurs_the_pairs_and_keeps_each_steps_change():
    clean = Transitions(*np.zeros((3, 2000, 2)), *np.zeros((2, 2000), bool))
    noisy = sqil.blurred(clean, KEY, Pairs(np.array([0.5, 0.0]), np.array([0.1, 0.2])))
    np.testing.assert_allclose(np.std(noisy.pairs, axis=1), [[0.5, 0], [0.1, 0.2]], rtol=0.1)
    np.testing.assert_array_equal(noisy.next_observation, noisy.observation)


@pytest.mark.parametrize(("layer_norm", "growth"), [(True, 1), (False, 1000)])
def test_layer_norm_bounds_the_values_of_far_inputs(layer_norm, growth):
    problem, (batch, _, _) = made_up(squashed=True, sac__layer_norm=layer_norm)
    context = problem.learner_context
    critics = run(lambda: sac.init(context, KEY).learner).critics
    near, far = (
        run(sac.q_values, context, critics, Pairs(*(scale * x for x in batch.pairs)))
        for scale in (1, 1000)
    )
    np.testing.assert_allclose(far, growth * near, rtol=0.01, atol=1e-4 * growth)
