"""Each loss against a plain NumPy computation and against hand-worked values."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy.spatial import distance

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


def cosines(u, v):
    return np.array([1 - distance.cosine(a, b) for a, b in zip(u, v, strict=True)])


@pytest.mark.parametrize("shape", SHAPES[1:])
def test_byol_and_simsiam_hold_their_target_fixed(shape):
    predicted, target = draw(2, shape)
    units = [z / np.linalg.norm(z, axis=1, keepdims=True) for z in (predicted, target)]
    squared_distance = np.sum((units[0] - units[1]) ** 2, axis=1).mean()
    expected = {losses.byol: squared_distance, losses.simsiam: -cosines(predicted, target).mean()}
    for loss, value in expected.items():
        assert loss(predicted, target) == pytest.approx(value, abs=1e-5)
        slopes = jax.jit(jax.grad(loss, argnums=(0, 1)))(predicted, target)
        assert [bool(slope.any()) for slope in slopes] == [True, False]


@pytest.mark.parametrize("shape", SHAPES[1:])
def test_vicreg(shape):
    views = draw(2, shape)
    variance = np.mean([np.maximum(0, 1 - np.sqrt(z.var(axis=0, ddof=1) + 1e-4)) for z in views])
    covariance = sum(2 * np.sum(np.triu(np.cov(z.T), 1) ** 2) / shape[1] for z in views)
    expected = 25 * np.mean((views[0] - views[1]) ** 2) + 25 * variance + covariance
    assert losses.vicreg(*views) == pytest.approx(expected, rel=1e-5)


def test_mixup_is_the_papers_term_with_d_high_for_the_agent():
    logits, y = draw(1, (5,))[0], np.float32([0, 0.3, 0.6, 0.9, 1])
    d = 1 / (1 + np.exp(logits))
    assert losses.mixup(logits, y) == pytest.approx(-np.log((1 - y) * d + y * (1 - d)).mean())
    loss, slope = jax.value_and_grad(losses.mixup)(jnp.array([-50.0, 50.0]), jnp.array([1.0, 0.0]))
    assert (loss, *slope) == pytest.approx((50, -0.5, 0.5))


@pytest.mark.parametrize(
    ("labels", "scale"), [([0.3, 0, 0.8], 1), ([1, 0.9, 0.4], 1), ([1, 0, 0], 9), ([0, 1, 1], -9)]
)
def test_confidence_risk(labels, scale):
    """The large logits make the commoner class's risk negative, so that it is clamped."""
    logits = np.float32(scale * np.array([2, -0.5, -1, -2, 0.1, -1.5, -0.7]))
    c, b = np.array(labels), 4 / 7
    plus, minus = np.logaddexp(0, -logits), np.logaddexp(0, logits)
    if c.mean() <= 0.5:
        risks = np.mean(c * plus[:3]), np.mean((1 - b - c) * minus[:3]) + b * minus[3:].mean()
    else:
        risks = np.mean((c - b) * plus[:3]) + b * plus[3:].mean(), np.mean((1 - c) * minus[:3])
    assert (min(risks) < 0) == (abs(scale) > 1)
    for hidden in (0, 1, np.nan):
        risk = losses.confidence_risk(logits, np.float32(labels + [hidden] * 4), np.arange(7) < 3)
        assert risk == pytest.approx(np.maximum(risks, 0).sum(), rel=1e-4, abs=1e-6)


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
        (losses.vicreg, 2),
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
