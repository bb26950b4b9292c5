import functools

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.flatten_util import ravel_pytree

from seail_jax import Config, LearnerContext
from seail_jax.config.groups import TrpoConfig
from seail_jax.learners import ppo, trpo
from seail_jax.learners.interface import Penalty
from seail_jax.networks.policy_network import PolicyNetwork
from tests.learners.problems import samples_of, tiny_problem

both_kinds = pytest.mark.parametrize("discrete", [False, True])


@both_kinds
def test_the_fisher_product_equals_the_explicit_hessian(discrete):
    network, params, samples = tiny_problem(discrete)
    weights, unflatten = ravel_pytree(params)

    def policy(weights, observation=samples.observation):
        return network.apply(unflatten(weights), observation)

    hessian = jax.jit(jax.hessian(lambda w: policy(weights).kl(policy(w)).mean()))(weights)
    product = trpo.fisher_operator(policy, weights, samples.observation, damping=0.1)
    identity = jnp.eye(len(weights))
    np.testing.assert_allclose(jax.vmap(product)(identity), hessian + 0.1 * identity, atol=1e-4)


@both_kinds
def test_an_accepted_step_gains_and_respects_the_kl_limit(discrete):
    network = tiny_problem(discrete)[0]

    @jax.jit
    def step(max_kl, params, samples):
        config = TrpoConfig(max_kl=max_kl, fisher_stride=20, damping=0.01, backtracks=30)
        return trpo.policy_step(config, network, params, samples)

    tries = []
    for seed, max_kl in enumerate([1e-3, 0.01, 0.03, 0.3, 3.0]):
        _, params, samples = tiny_problem(discrete, seed)
        new_params, metrics = step(max_kl, params, samples)
        old, new = (network.apply(p, samples.observation) for p in (params, new_params))
        ratio = np.exp(new.log_prob(samples.action) - old.log_prob(samples.action))
        assert max_kl / 4 < old.kl(new).mean() <= max_kl * 1.001
        assert np.mean(ratio * samples.advantage) > 0
        tries.append(metrics["step_tries"])
    assert max(tries) > 1, "No case needed the line search."


@both_kinds
def test_a_step_at_full_size_fills_the_trust_region(discrete):
    """XLA hands only large products to its CPU library, so tiny problems miss that path."""
    network, key = PolicyNetwork((100, 100), 9, discrete), jax.random.key(0)
    observation = jax.random.normal(key, (2500, 128))
    params = network.init(key, observation)
    samples = samples_of(network, params, observation, key)
    step = jax.jit(functools.partial(trpo.policy_step, TrpoConfig(max_kl=0.03), network))
    _, metrics = step(params, samples)
    assert 0.015 < metrics["kl"] <= 0.03
    assert metrics["policy_gain"] > 0.03


@pytest.mark.parametrize("advantage", [0.0, np.nan])
def test_without_a_gain_the_policy_stays(advantage):
    network, params, samples = tiny_problem(discrete=False)
    samples = samples._replace(advantage=jnp.full(200, advantage))
    step = jax.jit(functools.partial(trpo.policy_step, TrpoConfig(), network))
    new_params, metrics = step(params, samples)
    jax.tree.map(np.testing.assert_array_equal, new_params, params)
    assert metrics["kl"] == 0


def test_the_clipped_objective_by_hand():
    ratio, advantage = jnp.array([2.0, 2.0, 0.5, 0.5]), jnp.array([1.0, -1.0, 1.0, -1.0])
    objective = ppo.clipped_objective(jnp.log(ratio), advantage, clip=0.2)
    assert objective == pytest.approx((1.2 - 2.0 + 0.5 - 0.8) / 4)


@both_kinds
def test_ppo_moves_towards_better_actions(discrete):
    network, params, samples = tiny_problem(discrete)
    config = Config().override({"ppo.steps": 30, "ppo.batch_size": 50, "ppo.learning_rate": 3e-3})
    context, key = LearnerContext(config, None, network, params), jax.random.key(0)
    step = jax.jit(functools.partial(ppo.policy_steps, context))
    new_params, _, _ = step(ppo.init(context, key), key, samples)
    old, new = (
        jax.tree.leaves(network.apply(p, samples.observation))[0][:, 0]
        for p in (params, new_params)
    )
    assert new.mean() > old.mean() + 0.01


def test_a_steep_penalty_where_the_agent_never_goes_does_not_stall_the_step():
    network, key = PolicyNetwork((), 1, False), jax.random.key(0)
    visited = jax.random.normal(key, (500, 2)) * jnp.array([1.0, 0.0])
    elsewhere = jnp.array([[0.0, 100.0]])
    params = jax.tree.map(jnp.zeros_like, network.init(key, visited))
    samples = samples_of(network, params, visited, key)

    def loss(params):
        return jnp.square(network.apply(params, elsewhere).mean - 0.1).sum()

    @jax.jit
    def kl(watched):
        penalty = Penalty(loss, watched)
        return trpo.policy_step(TrpoConfig(), network, params, samples, penalty)[1]["kl"]

    assert kl(visited[:1]) < 0.001 < 0.01 < kl(elsewhere)


@pytest.mark.parametrize(("line_search", "taken"), [("kl", 1 / 16), ("ratio", 1 / 4)])
def test_each_line_search_by_hand(line_search, taken):
    # The gain at 1/2 is positive, but only 0.05 of its forecast. At 1/4 it is 0.525 of it.
    config = TrpoConfig(max_kl=0.01, backtrack_ratio=0.5, line_search=line_search)
    weight, _ = trpo._line_search(
        config, lambda w: (w - 1.9 * w**2, w**2), jnp.zeros(()), jnp.ones(()), forecast=1.0
    )
    assert weight == taken
