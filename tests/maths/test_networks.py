import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import special, stats

from seail_jax import EnvSpec
from seail_jax.algorithms.expert import Moments
from seail_jax.core.descent import minibatches
from seail_jax.networks.distributions import Categorical, Gaussian
from seail_jax.networks.representation import ActionEncoder
from seail_jax.networks.units import as_applied, to_network_units, to_task_units


def test_gaussian_matches_scipy():
    mean, log_std, other_mean, other_log_std, x = np.random.default_rng(0).normal(size=(5, 3)) / 2
    p, q = stats.norm(mean, np.exp(log_std)), stats.norm(other_mean, np.exp(other_log_std))
    grid = np.linspace(-20, 20, 40_001)[:, None]
    kl = np.sum(p.pdf(grid) * (p.logpdf(grid) - q.logpdf(grid))) * 1e-3
    ours = Gaussian(mean, log_std)
    assert ours.log_prob(x) == pytest.approx(p.logpdf(x).sum(), rel=1e-5)
    assert ours.entropy() == pytest.approx(p.entropy().sum(), rel=1e-5)
    assert ours.kl(Gaussian(other_mean, other_log_std)) == pytest.approx(kl, rel=1e-4)


def test_categorical_matches_scipy_and_samples_in_proportion():
    logits, other = np.random.default_rng(0).normal(size=(2, 4))
    p, ours = special.softmax(logits), Categorical(jnp.asarray(logits))
    assert ours.log_prob(jnp.eye(4)[2]) == pytest.approx(np.log(p[2]), rel=1e-5)
    assert ours.entropy() == pytest.approx(stats.entropy(p), rel=1e-5)
    kl = stats.entropy(p, special.softmax(other))
    assert ours.kl(Categorical(other)) == pytest.approx(kl, rel=1e-4)
    draws = ours.sample(Categorical.noise(jax.random.key(0), (20_000, 4)))
    np.testing.assert_allclose(draws.mean(axis=0), p, atol=0.015)


@pytest.mark.parametrize("kernel_size", [1, 2, 3])
def test_the_action_encoder_is_a_convolution(kernel_size):
    action = jax.random.normal(jax.random.key(0), (4, 6))
    encoder = ActionEncoder((5, 3), output_size=2, kernel_size=kernel_size)
    params = encoder.init(jax.random.key(1), action)
    x, layers = action[..., None], params["params"]
    for layer in (layers["conv_0"], layers["conv_1"]):
        kernel = layer["kernel"].reshape(kernel_size, x.shape[-1], -1)
        x = jax.lax.conv_general_dilated(
            x, kernel, (1,), "SAME", dimension_numbers=("NWC", "WIO", "NWC")
        )
        x = jax.nn.leaky_relu(x + layer["bias"])
    expected = x.reshape(4, -1) @ layers["output"]["kernel"] + layers["output"]["bias"]
    np.testing.assert_allclose(encoder.apply(params, action), expected, atol=1e-5)


def test_actions_map_to_uneven_bounds_and_back():
    spec = EnvSpec("uneven", 1, 2, (0, -4), (10, 2))
    unit = np.float32([[-1, 1], [0, 0.5], [7, -7]])
    applied = as_applied(spec, to_task_units(spec, None, unit))
    np.testing.assert_allclose(applied, [[0, 2], [5, 0.5], [10, -4]])
    np.testing.assert_allclose(to_network_units(spec, None, applied), unit.clip(-1, 1))


def test_several_choices_with_starts_map_to_one_hot_and_back():
    spec = EnvSpec("choices", 1, 5, action_choices=(2, 3), action_starts=(5, -1))
    hot = to_network_units(spec, None, np.array([[6, -1], [5, 1]]))
    assert hot.tolist() == [[0, 1, 1, 0, 0], [1, 0, 0, 0, 1]]
    assert to_task_units(spec, None, hot).tolist() == [[6, -1], [5, 1]]


def test_several_choices_are_the_categorical_over_their_combinations():
    own, other = (Categorical(x, (2, 3)) for x in np.random.default_rng(0).normal(size=(2, 5)))
    p, q = (np.outer(*map(special.softmax, np.split(d.logits, [2]))) for d in (own, other))
    assert own.log_prob(np.array([0, 1, 0, 0, 1])) == pytest.approx(np.log(p[1, 2]), rel=1e-5)
    assert own.entropy() == pytest.approx(stats.entropy(p.ravel()), rel=1e-5)
    assert own.kl(other) == pytest.approx(stats.entropy(p.ravel(), q.ravel()), rel=1e-5)
    fisher = jax.jit(jax.hessian(lambda logits: own.kl(own.replace(logits=logits))))(own.logits)
    np.testing.assert_allclose(own.fisher_product(other).logits, fisher @ other.logits, atol=1e-5)


def test_minibatches_see_every_row_once_an_epoch():
    batches = np.asarray(minibatches(jax.random.key(0), jnp.arange(12), steps=7, batch_size=4))
    assert batches.shape == (7, 4)
    assert sorted(batches[:3].ravel()) == sorted(batches[3:6].ravel()) == list(range(12))
    assert (batches[:3] != batches[3:6]).any()


def test_running_moments_equal_those_of_all_rows():
    batches = np.random.default_rng(0).normal(np.arange(5)[:, None, None], size=(5, 20, 3))
    moments = Moments.empty((3,))
    for batch in batches:
        moments = moments.including(batch)
    np.testing.assert_allclose(moments.mean, batches.mean(axis=(0, 1)), rtol=1e-5)
    np.testing.assert_allclose(moments.variance, batches.var(axis=(0, 1)), rtol=1e-5)
