"""2IWIL's classifier, the split into optimal pairs and others, and mixup."""

import functools

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats
from sklearn.metrics import roc_auc_score
from sklearn.mixture import GaussianMixture

from seail_jax import Config, losses
from seail_jax.methods import adversarial, gail, mixup, two_iwil
from seail_jax.methods.interface import Demonstrated
from tests.methods.reference import KEY, cross_entropy, made_up, normal, run, scalar, scrambled


@pytest.mark.parametrize(("optimality", "count"), [(0.25, 100), (0.75, 600)])
def test_the_classifier_finds_the_optimal_pairs_among_the_unlabelled(optimality, count):
    optimal, labelled = np.arange(count) % 4 < 4 * optimality, np.arange(count) < 0.4 * count
    pairs = normal(0, count, 3), normal(1, count, 2) + 3 * np.float32(optimal[:, None])
    labels = np.float32(optimal & labelled)
    expert = jax.device_put(Demonstrated(*pairs, labelled=labelled, confidence=labels))
    config = Config().override({"confidence.steps": 1000, "confidence.learning_rate": 3e-3})
    weighed = run(two_iwil.weigh, config, KEY, expert)
    assert roc_auc_score(optimal[~labelled], weighed.confidence[~labelled]) > 0.9
    assert weighed.confidence[~labelled].mean() == pytest.approx(optimality, abs=0.12)
    np.testing.assert_array_equal(weighed.confidence[labelled], labels[labelled])
    np.testing.assert_allclose(weighed.weight, weighed.confidence / optimality, rtol=1e-5)


@pytest.mark.parametrize("seed", range(3))
def test_the_gaussian_mixture_matches_scikit_learns(seed):
    rng = np.random.default_rng(seed)
    values = np.float32([*rng.beta(2, 9, 70), *rng.beta(6, 2, 30)])
    fitted = GaussianMixture(2, reg_covar=5e-4, tol=1e-9, max_iter=1000, random_state=0)
    chances = fitted.fit(values[:, None].astype(float)).predict_proba(values[:, None])
    upper = chances[:, fitted.means_.argmax()]
    np.testing.assert_allclose(jax.jit(mixup.upper_component)(values), upper, atol=5e-3)


@pytest.mark.parametrize(
    ("confidence", "optimal"),
    [([0, 1, 0, 0.9], [False, True, False, True]), ([1, 1, 1, 1], [True] * 4)],
)
def test_the_split_takes_exact_and_equal_labels(confidence, optimal):
    expert = Demonstrated(None, None, confidence=jnp.float32(np.array(confidence)))
    split = run(mixup.split, Config(), KEY, expert)
    assert split.optimal.tolist() == optimal
    mixed, _ = run(mixup.mix, Config().mixup, KEY, jnp.ones((4, 2)), jax.device_put(split))
    np.testing.assert_allclose(mixed, 1, rtol=1e-6)


def test_each_mix_is_of_an_optimal_pair_and_another_by_a_folded_beta():
    optimal = jnp.arange(400) < 100
    expert = Demonstrated(None, None, confidence=jnp.where(optimal, 0.9, 0.1), optimal=optimal)
    z, confidence = run(mixup.mix, Config().mixup, KEY, jnp.eye(400), expert)
    assert ((z[:, :100] > 0).sum(axis=1) == 1).all()
    assert ((z[:, 100:] > 0).sum(axis=1) == 1).all()
    share = z[:, :100].sum(axis=1)
    assert stats.kstest(share, lambda x: 2 * stats.beta.cdf(x, 4, 4) - 1).pvalue > 0.01
    np.testing.assert_allclose(confidence, 0.1 + 0.8 * share, atol=1e-6)


def test_mixup_adds_its_term_on_mixed_features():
    problem, minibatch = made_up(mixup__weight=2)
    expert = minibatch.expert._replace(optimal=minibatch.expert.confidence > 0.4)
    params = scrambled(gail.init, problem, KEY).params

    def features(pairs):
        return jnp.hstack(pairs) ** 3

    head = functools.partial(adversarial.network, problem, params)
    arguments = (problem.config, features, head, minibatch._replace(expert=expert))
    loss, _ = run(adversarial.gail_loss, *arguments)
    z = [features(steps.pairs) for steps in minibatch[:2]]
    mixed, y = run(mixup.mix, problem.config.mixup, jax.random.split(KEY)[1], z[1], expert)
    plain = cross_entropy(scalar(params, z[0]), scalar(params, z[1]))
    mixing = float(losses.mixup(scalar(params, mixed), y))
    assert loss == pytest.approx(plain + 2 * mixing, rel=1e-4)
