"""Each baseline's loss and reward against a plain NumPy computation."""

import functools

import jax
import jax.numpy as jnp
import numpy as np
import optax
import pytest
from scipy import optimize

from seail_jax.core.batches import Pairs
from seail_jax.methods import adversarial, airl, asaf, cail, eairl, fgail, gail, icgail, rilco, vail
from seail_jax.networks.convex import keep_convex
from seail_jax.networks.distributions import Gaussian
from tests.methods.reference import (
    KEY,
    clipped_log_normal,
    clipped_log_pi,
    cross_entropy,
    log_pi,
    made_up,
    mlp,
    normal,
    run,
    scalar,
    scrambled,
    sigmoid,
    softplus,
)

approx = functools.partial(pytest.approx, rel=1e-4, abs=1e-4)


def test_the_gradient_penalty_of_a_linear_logit_is_its_squared_weights():
    problem, (agent, expert, key) = made_up(discriminator__gradient_penalty=0.5)

    def logits(observation, action):
        return 3 * observation[:, 0] - 4 * action[:, 1]

    arguments = (problem.config, logits, key, agent.pairs, expert.pairs)
    assert run(adversarial.gradient_penalty, *arguments) == approx(0.5 * 25)


def test_gail_weights_the_pairs_and_pays_softplus():
    problem, minibatch = made_up()
    state, weight = scrambled(gail.init, problem, KEY), np.abs(normal(0, 12))
    agent, expert = (scalar(state.params, *steps.pairs) for steps in minibatch[:2])
    head = functools.partial(adversarial.network, problem, state.params)
    weighted = minibatch._replace(expert=minibatch.expert._replace(weight=weight))
    loss, _ = run(adversarial.gail_loss, problem.config, jnp.hstack, head, weighted)
    assert loss == approx(cross_entropy(agent, expert, weight))
    assert run(gail.reward, problem, state, minibatch.agent) == approx(-np.log(sigmoid(-agent)))


def test_a_mean_far_beyond_the_bounds_earns_no_entropy_bonus():
    far, pairs = (
        Gaussian(jnp.array([[9.0, -9.0]]), jnp.zeros((1, 2))),
        Pairs(None, np.array([[1, -1]])),
    )
    assert made_up()[0].log_prob(pairs, far) == approx([0])
    unclipped = made_up(inputs__clip_actions=False)[0]
    assert unclipped.log_prob(pairs, far) == approx([-64 - np.log(2 * np.pi)])


def airl_logits(problem, g, h, steps, next_h=None):
    later = scalar(next_h or h, steps.next_observation) * ~np.asarray(steps.terminated)
    f = g(*steps.pairs) + 0.99 * later - scalar(h, steps.observation)
    return f - clipped_log_pi(problem.policy, *steps.pairs)


@pytest.mark.parametrize("state_only", [False, True])
def test_airl(state_only):
    problem, minibatch = made_up(airl__state_only=state_only)
    state = scrambled(airl.init, problem, KEY)
    params, agent = state.params, minibatch.agent

    def g(s, a):
        return scalar(params["state_reward"], s) if state_only else scalar(params["reward"], s, a)

    logits = [airl_logits(problem, g, params["potential"], steps) for steps in minibatch[:2]]
    assert run(airl.loss, problem, params, minibatch)[0] == approx(cross_entropy(*logits))
    expected = g(*agent.pairs) - 0.1 * clipped_log_pi(problem.policy, *agent.pairs)
    assert run(airl.reward, problem, state, agent) == approx(expected)


def test_vail():
    problem, minibatch = made_up(vail__latent_size=3)
    state = scrambled(vail.init, problem, KEY)
    params = state.discriminator.params
    codes = np.vstack([mlp(params["encoder"], *steps.pairs) for steps in minibatch[:2]])
    mean, sigma = codes[:, :3], np.exp(codes[:, 3:])
    noise = np.asarray(Gaussian.noise(jax.random.split(KEY)[0], mean.shape))
    logits = scalar(params["head"], mean + sigma * noise)
    kl = 0.5 * np.sum(mean**2 + sigma**2 - 1 - 2 * np.log(sigma), axis=1)
    excess = (kl[:16].mean() + kl[16:].mean()) / 2 - 0.5
    loss, _ = run(vail.loss, problem.config, 0.3, params, minibatch)
    assert loss == approx(cross_entropy(logits[:16], logits[16:]) + 0.3 * excess)
    reward = run(vail.reward, problem, state, minibatch.agent)
    assert reward == approx(softplus(scalar(params["head"], mean[:16])))


@pytest.mark.parametrize("penalize_samples", [True, False])
def test_vails_penalty_sees_what_the_code_tells_through_its_spread(penalize_samples):
    def loss(weight):
        problem, minibatch = made_up(
            vail__latent_size=3,
            vail__penalize_samples=penalize_samples,
            discriminator__gradient_penalty=weight,
        )
        params = scrambled(vail.init, problem, KEY).discriminator.params
        params["encoder"]["params"]["output"]["kernel"][:, :3] = 0  # The mean tells nothing.
        return run(vail.loss, problem.config, 0.0, params, minibatch)[0]

    assert (loss(1.0) > loss(0.0) + 1e-3) == penalize_samples


def test_vails_multiplier_lasts_across_iterations_and_stays_non_negative():
    def multipliers(limit):
        settings = {"vail__information_limit": limit, "vail__multiplier_rate": 0.01}
        problem, minibatch = made_up(**settings)
        first, metrics = vail.update(problem, vail.init(problem, KEY), KEY, minibatch.agent)
        second, _ = vail.update(problem, first, KEY, minibatch.agent)
        return first.multiplier, second.multiplier, metrics["information"]

    first, second, information = run(multipliers, 0.5)
    assert first == approx(0.1 + 2 * 0.01 * (information - 0.5))
    assert second > first + 0.9 * (first - 0.1) > 0.1
    assert run(multipliers, 1000.0)[0] == 0


def test_eairl():
    problem, minibatch = made_up(eairl__information_weight=0.2, eairl__target_period=2)
    state, agent = scrambled(eairl.init, problem, KEY), minibatch.agent
    phi, g = state.potential.params, functools.partial(scalar, state.reward.params)
    inferred = mlp(state.inverse_model.params, agent.observation, agent.next_observation)
    log_q = clipped_log_normal(agent.action, inferred)
    log_ratio = log_q - clipped_log_pi(problem.policy, *agent.pairs)
    errors = (log_ratio - scalar(phi, agent.observation)) ** 2
    log_pi = clipped_log_pi(problem.policy, *agent.pairs)
    expected = airl_logits(problem, g, phi, agent) + (1 - 0.1) * log_pi - 0.2 * errors
    assert run(eairl.reward, problem, state, agent) == approx(expected)

    # With one step on all the data, an update reports each loss as it was before that step.
    problem, _ = made_up(eairl__target_period=2, discriminator__steps=1)
    update = jax.jit(lambda state: eairl.update(problem, state, KEY, agent))
    fresh = {name: adversarial.start(problem.config, old.params) for name, old in trained(state)}
    once, metrics = update(state._replace(iteration=np.int32(0), **fresh))
    logits = [airl_logits(problem, g, phi, s, state.target_potential) for s in minibatch[:2]]
    assert metrics["gail_loss"] == approx(cross_entropy(*logits))
    assert metrics["inverse_loss"] == approx(np.mean((inferred - np.asarray(agent.action)) ** 2))
    twice, _ = update(once)
    jax.tree.map(np.testing.assert_array_equal, once.target_potential, state.target_potential)
    jax.tree.map(np.testing.assert_array_equal, twice.target_potential, twice.potential.params)


def trained(state):
    return [(n, v) for n, v in state._asdict().items() if isinstance(v, adversarial.Trained)]


@pytest.mark.parametrize(("tails", "log_pi"), [(True, clipped_log_pi), (False, log_pi)])
def test_asaf(tails, log_pi):
    problem, minibatch = made_up(asaf__tails=tails)
    new = jax.tree.map(lambda w: 0.9 * w, problem.policy)
    pairs = [steps.pairs for steps in minibatch[:2]]
    old = [log_pi(problem.policy, *each) for each in pairs]
    # The structured discriminator is pi / (pi + pi_old).
    agent, expert = (
        np.exp(log_pi(new, *each) - np.logaddexp(log_pi(new, *each), before))
        for each, before in zip(pairs, old, strict=True)
    )
    loss, _ = run(asaf.loss, problem, new, list(zip(pairs, old, strict=True)))
    assert loss == approx(-(np.log(1 - agent).mean() + np.log(expert).mean()) / 2)


def test_asaf_decays_its_weights_but_not_its_noise():
    def stepped(decay):
        problem, minibatch = made_up(
            asaf__steps=1, asaf__weight_decay=decay, cloning__trusted_pairs=48
        )
        state = asaf.init(problem, KEY)
        return problem.policy, run(asaf.improve, problem, state, KEY, minibatch.agent)[0]

    (before, plain), (_, decayed) = stepped(0), stepped(200)
    expected = jax.tree.map(lambda w, old: w - 1e-3 * 200 * 0.5 * old, plain, before)
    expected["params"]["log_std"] = plain["params"]["log_std"]
    jax.tree.map(lambda *both: np.testing.assert_allclose(*both, atol=1e-6), decayed, expected)


def convex_by_loops(params, u):
    layers, z = jax.device_get(params["params"]), np.zeros(0)
    for i in range(len(layers) // 3):
        output = z @ layers[f"mixing_{i}"] + u * layers[f"slope_{i}"] + layers[f"bias_{i}"]
        z = np.maximum(output, 0.1 * output)
    return output[0]


def test_fgail():
    problem, minibatch = made_up(fgail__hidden_sizes=(9, 4), fgail__learning_rate=0.02)
    start = run(fgail.init, problem, KEY)
    state, _ = run(fgail.update, problem, start, KEY, minibatch.agent)
    params, shift = state.networks.params, float(state.shift)
    assert abs(shift - start.shift) > 1e-3, "The conjugate is not trained."

    @np.vectorize
    def conjugate(u):
        return convex_by_loops(params["conjugate"], u - shift) - shift

    gap = optimize.minimize_scalar(lambda u: conjugate(u) - u, bounds=(-20, 20))
    assert gap.fun == approx(0)
    agent, expert = (scalar(params["critic"], *steps.pairs) for steps in minibatch[:2])
    loss, _ = run(fgail.loss, problem, shift, params, minibatch)
    assert loss == approx(conjugate(agent).mean() - expert.mean())
    assert run(fgail.reward, problem, state, minibatch.agent) == approx(conjugate(agent))


def test_clipping_makes_any_conjugate_convex():
    problem, _ = made_up(fgail__hidden_sizes=(9, 4))
    wild = scrambled(fgail.init, problem, KEY).networks.params["conjugate"]

    def least_curvature(params):
        return np.diff([convex_by_loops(params, u) for u in np.linspace(-5, 5, 101)], 2).min()

    assert least_curvature(wild) < -1e-4 < least_curvature(keep_convex(wild))


@pytest.mark.parametrize(
    ("labels", "weight"), [([1, 0, 0.5, 0, 0, 0.3], 0.7), ([1, 1, 1, 1, 1, 0.4], 0.9), ([1] * 6, 1)]
)
def test_icgail(labels, weight):
    problem, minibatch = made_up()
    expert = problem.expert._replace(confidence=np.float32(labels + [0] * 6))
    problem, minibatch = problem._replace(expert=expert), minibatch._replace(expert=expert)
    params = scrambled(icgail.init, problem, KEY).params
    agent, logits = (scalar(params, *steps.pairs) for steps in minibatch[:2])
    expected = softplus(-logits[6:]).mean() + weight * softplus(agent).mean()
    if weight < 1:
        poor = np.mean((1 - np.array(labels)) * softplus(logits[:6]))
        expected += (1 - weight) / (1 - np.mean(labels)) * poor
    assert run(icgail.loss, problem, params, minibatch)[0] == approx(expected)


@pytest.mark.parametrize(("share", "most"), [(0.5, 3), (0.2, 1)])
def test_rilco_labels_pairs_however_few_there_are(share, most):
    problem, (agent, expert, key) = made_up(rilco__negative_share=share)
    state = scrambled(rilco.init, problem, KEY)
    for params in state.params:
        params["params"]["mlp"]["output"]["bias"][:] = -1
    halves = [jax.tree.map(lambda x, i=i: x[i : i + 6], expert.pairs) for i in (0, 6)]

    def loss(z):
        return (softplus(-z) / (softplus(z) + softplus(-z)) + sigmoid(-z)) / 2

    expected = 0
    for own, other in ((0, 1), (1, 0)):
        g = functools.partial(scalar, state.params[own])
        scores = scalar(state.params[other], *halves[other])
        negatives = [row for row in np.argsort(scores)[:most] if scores[row] < 0]
        assert len(negatives) >= min(most, 2)
        on_agent, on_negatives = loss(-g(*agent.pairs)), loss(-g(*halves[other])[negatives])
        expected += loss(g(*halves[own])).mean()
        expected += (on_agent.mean() + on_negatives.mean()) / 2 if most > 1 else on_agent.mean()
    value, _ = run(rilco.loss, problem, state.params, (agent, halves, key))
    assert value == approx(expected)
    rewards = run(rilco.reward, problem, state, agent)
    assert rewards == approx(1 - loss(scalar(state.params[0], *agent.pairs)))


def test_cails_ranking_loss_and_reward():
    problem, (agent, _, _) = made_up()
    state = scrambled(cail.init, problem, KEY)
    params = state.discriminator.params
    observation, length, rank = problem.ranked
    returns = length * scalar(params["state_reward"], observation).mean(axis=1)
    ordered = [(i, j) for i in range(4) for j in range(4) if rank[i] > rank[j]]
    assert len(ordered) == 5, "The tie is no ordered pair."
    expected = sum(max(0, returns[j] - returns[i]) for i, j in ordered)
    assert expected > 0
    assert run(cail.ranking_loss, problem, params) == approx(expected)
    g, h = params["state_reward"], params["potential"]
    logits = airl_logits(problem, lambda s, a: scalar(g, s), h, agent)
    log_pi = np.asarray(problem.log_prob(agent.pairs))
    assert run(cail.reward, problem, state, agent) == approx(softplus(logits + 0.9 * log_pi))
    authors = made_up(cail__entropy_weight=1)[0]
    assert run(cail.reward, authors, state, agent) == approx(softplus(logits))


def test_cail_has_only_its_share_of_the_gradient_penalty():
    def objective(penalty, **settings):
        problem, minibatch = made_up(discriminator__gradient_penalty=penalty, **settings)
        params = scrambled(cail.init, problem, KEY).discriminator.params
        rows = minibatch._replace(expert=np.arange(12))
        return run(cail._inner_loss, problem, params, np.ones(12), rows)[0]

    assert objective(0.3, cail__penalty_share=0) == approx(objective(0))
    assert objective(0.3) > objective(0) + 0.01


def test_cails_confidences_follow_the_slope_of_the_ranking_loss():
    problem, minibatch = made_up(discriminator__learning_rate=0.1)
    # Actions that the policy finds likely keep the logits, and so the slopes, away from extremes.
    problem.policy["params"]["log_std"][:] = -2
    likely = np.float32(mlp(problem.policy, problem.expert.observation))
    ranked = problem.ranked._replace(rank=1 - problem.ranked.rank)  # Which the reward gets wrong.
    problem = problem._replace(expert=problem.expert._replace(action=likely), ranked=ranked)
    params = scrambled(cail.init, problem, KEY).discriminator.params
    params["state_reward"]["params"]["mlp"]["output"]["bias"][:] = -3  # Rewards below zero count.
    minibatch = minibatch._replace(expert=np.arange(12))
    objective = jax.jit(
        jax.value_and_grad(lambda c: cail.outer_objective(problem, params, c, minibatch))
    )
    differences = [(objective(1 + h)[0] - objective(1 - h)[0]) / 0.2 for h in 0.1 * np.eye(12)]
    slope = objective(np.ones(12))[1]
    assert np.abs(slope).max() > 0.01
    np.testing.assert_allclose(slope, differences, atol=2e-3)


def test_cail_skips_harmful_steps_once_its_warm_up_steps_are_over():
    problem, (agent, _, _) = made_up(cail__warm_up_steps=300, discriminator__steps=1)

    @jax.jit
    def skipped(seed, iteration):
        state = cail.init(problem, jax.random.PRNGKey(seed))._replace(iteration=iteration)
        after, metrics = cail.update(problem, state, KEY, agent)
        changes = optax.tree.sub(after.discriminator.params, state.discriminator.params)
        return metrics["skipped_share"], optax.tree.norm(changes) == 0

    # An iteration has 100 steps. Among new networks, some first steps help and some do harm.
    early, late = (np.array([skipped(seed, i) for seed in range(12)]) for i in (2, 3))
    assert not early.any()
    assert 0 < late[:, 0].sum() < 12
    np.testing.assert_array_equal(late[:, 0], late[:, 1])
