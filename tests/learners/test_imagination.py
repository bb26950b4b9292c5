"""The model learner, against a linear system whose best policy the Riccati equation gives."""

import functools

import jax
import jax.numpy as jnp
import numpy as np
import pytest
import scipy.linalg

from seail_jax import Config, EnvSpec, InputError, LearnerContext, Transitions, algorithm
from seail_jax.core.dynamics import KnownDynamics
from seail_jax.learners import agent, forward_model, imagination
from seail_jax.learners.registry import LEARNERS
from seail_jax.networks.policy_network import policy_network

A, B = np.array([[1.0, 0.2], [0.1, 1.0]]), np.array([[0.0], [0.3]])
DISCOUNT, ACTION_COST = 0.9, 0.5
SPEC = EnvSpec("Linear", 2, 1, (-50,), (50,))
CONFIG = Config(learner="model").override(
    {
        "policy.hidden_sizes": (),
        "policy.initial_log_std": -1.0,
        "value.hidden_sizes": (32,),
        "value.discount": DISCOUNT,
        "value.gae_lambda": 1.0,
        "model.hidden_sizes": (16,),
        "model.horizon": 50,
        "model.starts": 32,
        "model.action_cost": ACTION_COST,
        "model.policy_learning_rate": 0.05,
        "model.half_life": 2.0,
        "model.gradient_limit": 0.0,
    }
)
NETWORK = policy_network(SPEC, CONFIG.policy.hidden_sizes)


class NeverEnding(KnownDynamics):
    survival = staticmethod(lambda state: jnp.ones(state.shape[:-1]))


class Exact(NeverEnding):
    def integrate(self, state, control, output):
        return state @ A.T + control @ B.T


def context(dynamics, policy=None):
    def reward(steps):
        return -jnp.sum(steps.observation**2, axis=-1)

    return LearnerContext(CONFIG, SPEC, NETWORK, policy, (-50, 50), None, dynamics, reward)


def first_state(dynamics):
    policy_key, critic_key = jax.random.split(jax.random.key(0))
    policy = agent.init_policy(CONFIG, SPEC, NETWORK, policy_key)
    return agent.init(LEARNERS["model"], context(dynamics, policy), (critic_key, jax.random.key(1)))


def best_gain():
    a, b = np.sqrt(DISCOUNT) * A, np.sqrt(DISCOUNT) * B
    cost = scipy.linalg.solve_discrete_are(a, b, np.eye(2), ACTION_COST * np.eye(1))
    return -np.linalg.solve(ACTION_COST + b.T @ cost @ b, b.T @ cost @ a)


def linear_policy(gain):
    layer = {"kernel": jnp.array(gain.T), "bias": jnp.zeros(1)}
    return {"params": {"mlp": {"output": layer}, "log_std": jnp.full(1, -30.0)}}


def test_the_gradient_is_that_of_the_true_cost_and_vanishes_at_the_best_policy():
    state, starts = first_state(Exact()), jnp.eye(2)
    weights = (state.learner.model.params, state.critic.params)
    loss = functools.partial(imagination.policy_loss, context(Exact()), *weights)

    @jax.jit
    def gradient(gain):
        grads = jax.grad(loss, has_aux=True)(linear_policy(gain), jax.random.key(0), starts)[0]
        return CONFIG.model.horizon * grads["params"]["mlp"]["output"]["kernel"][:, 0]

    def true_cost(gain):
        closed = np.sqrt(DISCOUNT) * (A + B @ gain)
        each_step = np.eye(2) + ACTION_COST * gain.T @ gain
        return np.trace(scipy.linalg.solve_discrete_lyapunov(closed.T, each_step)) / 2

    poor = np.array([[-0.8, -0.9]])
    slopes = [(true_cost(poor + step) - true_cost(poor - step)) / 2e-5 for step in 1e-5 * np.eye(2)]
    np.testing.assert_allclose(gradient(poor), slopes, rtol=2e-3)
    np.testing.assert_allclose(gradient(best_gain()), 0, atol=1e-3)


def test_the_discounts_horizon_grows_from_its_shortened_one_early_in_the_annealing():
    state, usual = first_state(Exact()), context(Exact())
    weights = (state.learner.model.params, state.critic.params, linear_policy(best_gain()))

    def loss(changes, progress):
        own = usual._replace(config=CONFIG.override(changes))
        inputs = (*weights, jax.random.key(0), jnp.eye(2), progress)
        return float(imagination.policy_loss(own, *inputs)[0])

    for progress, share in ((0.0, 0.4), (1 / 6, 0.7), (1 / 3, 1.0), (1.0, 1.0)):
        same = loss({"value.discount": 1 - (1 - DISCOUNT) / share}, 1.0)
        assert loss({"model.shortsightedness": 0.6}, progress) == pytest.approx(same, rel=1e-5)
    annealed = CONFIG.override({"model.annealing": 10}).model
    assert [forward_model.progress(annealed, 2, count) for count in (0, 5, 30)] == [0, 0.25, 1]
    assert forward_model.progress(CONFIG.model, 2, 0) == 1


def test_it_finds_the_best_policy_through_a_model_that_it_learns():
    @jax.jit
    def update(state, *inputs):
        return agent.update(LEARNERS["model"], context(NeverEnding(), state.policy), state, *inputs)

    state, rng, never = (
        first_state(NeverEnding()),
        np.random.default_rng(0),
        np.zeros((5, 40), bool),
    )
    for key in jax.random.split(jax.random.key(2), 100):
        seen, actions = [rng.normal(size=(40, 2))], []
        for noise in rng.normal(size=(5, 40, 1)):
            actions.append(
                NETWORK.distribution(jax.device_get(state.policy), seen[-1]).sample(noise)
            )
            seen.append(seen[-1] @ A.T + actions[-1] @ B.T)
        seen, actions = np.float32(seen), np.float32(actions)
        batch = Transitions(seen[:-1], actions, seen[1:], never, never)
        state, metrics = update(state, key, batch, -np.sum(seen[:-1] ** 2, axis=-1))
    gain = state.averaged_policy["params"]["mlp"]["output"]["kernel"].T
    np.testing.assert_allclose(gain, best_gain(), rtol=0.08)
    assert metrics["model_error"] < 0.01
    assert abs(metrics["return_gap"]) < 0.1 * abs(metrics["imagined_return"])


@pytest.mark.parametrize("decay", [0.0, 0.7, 1.0])
def test_lambda_returns_are_the_weighted_mean_of_the_n_step_returns(decay):
    rewards, continues, values = np.random.default_rng(0).uniform(size=(3, 6))
    reached = np.cumprod([1, *continues])
    n_step = np.cumsum(reached[:-1] * rewards) + reached[1:] * values
    weights = np.append((1 - decay) * decay ** np.arange(5), decay**5)
    found = imagination.lambda_returns(*map(jnp.array, (rewards, continues, values)), decay)
    assert found[0] == pytest.approx(weights @ n_step, rel=1e-5)


def test_the_model_learns_nothing_across_the_end_of_an_episode():
    states = np.random.default_rng(0).normal(size=(4, 1, 2))
    ended, params = np.array([[False], [True], [False]]), first_state(Exact()).learner.model.params

    def loss(following):
        window = Transitions(states[:3], np.zeros((3, 1, 1)), following, ~ended & False, ended)
        return forward_model.window_loss(context(Exact()), params, window)[0]

    assert loss(states[1:] + np.reshape([0, 0, 9], (3, 1, 1))) == loss(states[1:])
    assert loss(states[1:] + np.reshape([0, 9, 0], (3, 1, 1))) > loss(states[1:])


def test_what_has_no_gradient_is_refused():
    with pytest.raises(InputError, match="are discrete"):
        algorithm(Config(learner="model"), EnvSpec("Choice", 2, 3))
    with pytest.raises(InputError, match="sqil trains its policy itself"):
        algorithm(Config(learner="model", method="sqil"), SPEC)


def test_one_episode_cannot_drown_the_others_gradients():
    slopes = jnp.array([[3.0, 4.0], [0.0, 1.0], [1.0, 0.0], [0.0, 93.0]])
    states, pull_back = jax.vjp(lambda x: imagination._without_outliers(x, 2.0), jnp.ones((4, 2)))
    np.testing.assert_array_equal(states, 1)
    np.testing.assert_allclose(pull_back(slopes)[0], slopes.at[3, 1].set(50), rtol=1e-6)


def test_a_saturated_action_is_only_ever_pulled_back():
    actions, slopes = jnp.array([2.0, 2.0, -2.0, -2.0, 0.5]), jnp.array([3.0, -3, 3, -3, -3])
    clipped, pull_back = jax.vjp(lambda x: imagination._clipped(x, (-1.0, 1.0)), actions)
    np.testing.assert_array_equal(clipped, [1, 1, -1, -1, 0.5])
    np.testing.assert_array_equal(pull_back(slopes)[0], [3, 0, 0, -3, -3])
