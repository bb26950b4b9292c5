"""The paper's own Ant demonstrators, 25 optimal pairs among 100. Each test prints its figures."""

import jax
import numpy as np
import pytest
from sklearn.metrics import roc_auc_score

from seail_jax import Config
from seail_jax.training.train import imitation_job
from tests.helpers import public_file
from tests.slow.scoring import SLOW, stock_returns, train

pytestmark = SLOW

PAPERS_RETURN = 3966
MIXTURES_RETURN = 2856  # The demonstrators' returns, weighted by their shares.


@pytest.fixture
def mixture():
    return {
        "env": "Ant-v2",
        "demos": public_file("ant_cail/expert.npz"),
        "mixture.optimality": 0.25,
        "mixture.suboptimal": [public_file(f"ant_cail/suboptimal{i}.npz") for i in (1, 2, 3, 4)],
    }


def test_the_classifier_ranks_unlabelled_expert_pairs_first(mixture):
    config = Config(method="2iwil", seeds=10).override(mixture)
    job = imitation_job(config)
    states = job.first_states(np.arange(10))
    estimated = jax.device_get(states.reward_state.expert)
    truth = (
        imitation_job(config.override({"mixture.labelled_share": 1})).inputs["demos"].confidences
    )
    areas = np.array(
        [
            roc_auc_score(truth[seed, hidden], estimated.confidence[seed, hidden])
            for seed, hidden in enumerate(~estimated.labelled)
        ]
    )
    print(f"\nAUC {areas.round(3)}, mean {areas.mean():.3f}")
    assert areas.mean() > 0.8
    assert areas.min() > 0.6


@pytest.mark.parametrize(
    ("method", "low", "high"),
    [
        ("seail+2iwil+mixup", PAPERS_RETURN, np.inf),
        ("2iwil", MIXTURES_RETURN, np.inf),
        ("gail", -np.inf, PAPERS_RETURN),  # Without labels, nothing points to the expert.
    ],
    ids=["seail+2iwil+mixup", "2iwil", "gail"],
)
def test_learning_from_the_mixture(method, low, high, mixture, tmp_path):
    result = train(tmp_path, None, method=method, steps=2_000_000, **mixture)
    returns = stock_returns(result)
    print(f"\n{method}: returns {returns.round()}, mean {returns.mean():.0f}")
    assert low <= returns.mean() < high
