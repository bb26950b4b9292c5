"""25 optimal pairs among 100, mostly of the paper's own Ants. Each test prints its figures."""

import jax
import numpy as np
import pytest
from sklearn.metrics import roc_auc_score

from seail_jax import Config
from seail_jax.diagnostics.evaluation import score
from seail_jax.envs.backends import native
from seail_jax.runs import bundled
from seail_jax.training.train import imitation_job
from tests.helpers import public_file
from tests.slow.scoring import SLOW, record, stock_returns, train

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
    figures = {"Mean AUC": areas.mean().round(3), "Seeds from 0": areas.round(2)}
    record("classifier", {"Task": "Ant"} | figures)
    assert areas.mean() > 0.8
    assert areas.min() > 0.6


@pytest.mark.parametrize(
    ("method", "least"), [("seail+2iwil+mixup", PAPERS_RETURN), ("2iwil", MIXTURES_RETURN)]
)
def test_learning_from_the_mixture(method, least, mixture, tmp_path):
    result = train(tmp_path, None, method=method, steps=2_000_000, **mixture)
    returns = stock_returns(result)
    print(f"\n{method}: returns {returns.round()}, mean {returns.mean():.0f}")
    assert returns.mean() >= least


def test_without_labels_gail_learns_to_run_but_not_like_the_expert(tmp_path):
    """On HalfCheetah, because an Ant that learns nothing outscores its weakest demonstrator."""
    settings = {"env": "HalfCheetah-v4", "mixture.optimality": 0.25}
    result = train(tmp_path, None, method="gail", steps=1_000_000, **settings)
    returns = stock_returns(result)
    imperfect = [bundled.policy("HalfCheetah-v4", stage) for stage in (1, 4)]
    episodes = score(native.make("HalfCheetah-v4"), imperfect, 10, [0, 0]).deterministic
    weakest, strongest = np.median(episodes, axis=1)  # An episode that flips over is no gait.
    print(f"\ngail: returns {returns.round()}, between {weakest:.0f} and {strongest:.0f}")
    assert weakest < returns.mean() < strongest
