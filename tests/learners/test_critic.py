import jax
import jax.numpy as jnp
import numpy as np
import pytest

from seail_jax import Config, EnvSpec, LearnerContext
from seail_jax.core.batches import Transitions
from seail_jax.learners import critic
from seail_jax.networks.mlp import ScalarMLP


def test_advantages_by_hand_across_termination_and_truncation():
    advantages = critic.generalized_advantages(
        rewards=jnp.array([1.0, 2.0, 3.0, 4.0, 5.0]),
        values=jnp.array([1.0, 1.0, 2.0, 2.0, 4.0]),
        next_values=jnp.array([1.0, 100.0, 2.0, 8.0, 2.0]),
        terminated=jnp.array([False, True, False, False, False]),
        truncated=jnp.array([False, False, False, True, False]),
        discount=0.5,
        gae_lambda=0.5,
    )
    # The one-step errors are 0.5, 1 (no bootstrap), 2, 6 (bootstrapped from 8) and 2.
    np.testing.assert_allclose(advantages, [0.75, 1.0, 3.5, 6.0, 2.0])


@pytest.mark.parametrize("seed", range(5))
def test_advantages_equal_the_explicit_sum(seed):
    rng = np.random.default_rng(seed)
    rewards, values, next_values = rng.normal(size=(3, 30, 2))
    terminated, truncated = rng.random((2, 30, 2)) < 0.12
    discount, decay = rng.uniform(0.5, 1, 2)
    expected = np.zeros((30, 2))
    for t, env in np.ndindex(30, 2):
        for k in range(t, 30):
            bootstrap = 0 if terminated[k, env] else discount * next_values[k, env]
            error = rewards[k, env] + bootstrap - values[k, env]
            expected[t, env] += (discount * decay) ** (k - t) * error
            if terminated[k, env] or truncated[k, env]:
                break
    advantages = critic.generalized_advantages(
        rewards, values, next_values, terminated, truncated, discount, decay
    )
    np.testing.assert_allclose(advantages, expected, atol=1e-5)


def test_monte_carlo_returns_by_hand():
    rewards, ended = jnp.array([1.0, 2.0, 3.0, 4.0]), jnp.array([False, True, False, False])
    returns = critic.discounted_sums(rewards, 0.5 * ~ended, jnp.array(8.0))
    np.testing.assert_allclose(returns, [2, 2, 7, 8])


@pytest.mark.parametrize(
    ("terminates", "target", "value"),
    [(True, "gae", 1), (False, "gae", 2), (False, "monte_carlo", 1)],
)
def test_values_learn_a_probe_whose_every_step_ends(terminates, target, value):
    chosen = {"hidden_sizes": (8,), "discount": 0.5, "reward_scale": 1.0, "steps": 50}
    config = Config().override({"value": chosen | {"learning_rate": 0.01, "target": target}})
    context = LearnerContext(config, EnvSpec("Probe", 1, 1, (-1,), (1,)), None, None)
    observation, ends = jnp.ones((4, 2, 1)), jnp.full((4, 2), terminates)
    batch = Transitions(observation, observation, observation, ends, ~ends)
    state = critic.init(context, jax.random.key(0))
    update = jax.jit(
        lambda s: critic.update(context, s, jax.random.key(0), batch, jnp.ones((4, 2)))
    )
    for _ in range(15):
        state = update(state)[0]
    assert ScalarMLP((8,)).apply(state.params, jnp.ones(1)) == pytest.approx(value, abs=0.03)
