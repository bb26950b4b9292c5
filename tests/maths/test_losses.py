"""Each loss against a plain NumPy computation and against hand-worked values."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from seail_jax import losses

SHAPES = [(2, 1), (5, 3), (16, 8)]


def draw(count, shape, seed=0):
    return np.random.default_rng(seed).normal(size=(count, *shape)).astype(np.float32)


def info_nce_by_loops(predicted, current, following, temperature, include_positive):
    def similarity(u, v):
        return np.exp(u @ v / np.linalg.norm(u) / np.linalg.norm(v) / temperature)

    terms = []
    for i, anchor in enumerate(predicted.astype(float)):
        positive = similarity(anchor, following[i])
        others = [z[j] for z in (current, following) for j in range(len(z)) if j != i]
        total = sum(similarity(anchor, other) for other in others) + include_positive * positive
        terms.append(-np.log(positive / total))
    return np.mean(terms)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("include_positive", [True, False])
def test_forward_info_nce(shape, include_positive):
    views = draw(3, shape)
    loss = losses.forward_info_nce(*views, 0.3, include_positive=include_positive)
    assert loss == pytest.approx(info_nce_by_loops(*views, 0.3, include_positive), abs=1e-4)


def test_forward_info_nce_defaults_and_printed_form():
    views, z = draw(3, (6, 4)), jnp.eye(2)
    expected = info_nce_by_loops(*views, temperature=0.1, include_positive=True)
    assert losses.forward_info_nce(*views) == pytest.approx(expected, rel=1e-5)
    printed = losses.forward_info_nce(z, z, z, include_positive=False)
    assert printed == pytest.approx(np.log(2) - 10)


@pytest.mark.parametrize("shape", SHAPES)
def test_state_consistency(shape):
    z, corrupted = draw(2, shape)
    expected = np.mean(np.linalg.norm(z - corrupted, axis=1) ** 2) / shape[1]
    assert losses.state_consistency(z, corrupted) == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("shape", SHAPES[1:])
def test_barlow_twins(shape):
    z, corrupted = draw(2, shape) * 3 + 5
    correlation = np.corrcoef(z.T, corrupted.T)[: shape[1], shape[1] :]
    diagonal = np.diag(correlation)
    redundancy = np.sum(correlation**2) - np.sum(diagonal**2)
    invariance = np.sum((1 - diagonal) ** 2)
    default, weighted = losses.barlow_twins(z, corrupted), losses.barlow_twins(z, corrupted, 2.0)
    assert default == pytest.approx(invariance + 0.005 * redundancy, rel=1e-4)
    assert weighted == pytest.approx(invariance + 2.0 * redundancy, rel=1e-4)


def test_gail_is_the_papers_objective_with_d_high_for_the_agent():
    agent, expert = draw(1, (7,))[0], draw(1, (3,), seed=1)[0]
    d_agent, d_expert = 1 / (1 + np.exp(agent)), 1 / (1 + np.exp(expert))
    objective = np.log(d_agent).mean() + np.log(1 - d_expert).mean()
    assert losses.gail(agent, expert) == pytest.approx(-objective, rel=1e-5)


def test_gail_is_stable_for_large_logits():
    large = jnp.array([1e4])
    assert losses.gail(-large, large) == 0
    assert losses.gail(large, -large) == 2e4


@pytest.mark.parametrize(
    ("loss", "arguments"),
    [
        (losses.forward_info_nce, 3),
        (losses.state_consistency, 2),
        (losses.barlow_twins, 2),
        (losses.gail, 2),
    ],
)
def test_losses_work_under_jit_vmap_and_grad(loss, arguments):
    stacked = draw(arguments, (3, 6, 4))
    stacked[:, 0] = 0  # Collapsed embeddings must not give NaN.
    transformed = jax.jit(jax.vmap(jax.value_and_grad(loss, argnums=range(arguments))))
    values, gradients = transformed(*stacked)
    np.testing.assert_allclose(values, [loss(*stacked[:, i]) for i in range(3)], rtol=1e-5)
    for gradient in gradients:
        assert np.isfinite(gradient).all()
        assert np.abs(gradient[1]).max() > 0


@pytest.mark.parametrize("loss", [losses.state_consistency, losses.barlow_twins])
def test_views_of_different_shapes_are_refused(loss):
    with pytest.raises(AssertionError, match="different shapes"):
        loss(jnp.ones((4, 3)), jnp.ones((1, 3)))
