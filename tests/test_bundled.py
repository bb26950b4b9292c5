"""The experts and demonstrations that ship in the package."""

from pathlib import Path

import numpy as np
import pytest

import seail_jax
from seail_jax.demos.fitting import fit_to_env
from seail_jax.diagnostics.evaluation import score
from seail_jax.envs.backends import native
from seail_jax.envs.tasks.locomotion import LOCOMOTION
from seail_jax.runs import bundled
from tests.slow.scoring import record

PAPER_EXPERTS = {"Ant": 4787, "HalfCheetah": 5455, "Hopper": 3531, "Swimmer": 280, "Walker2d": 3685}
EXPERTS = [*(f"{task}-v4" for task in PAPER_EXPERTS), "InvertedPendulum-v4", "Walker2d-v5"]


@pytest.mark.filterwarnings("error::seail_jax.InputWarning")
@pytest.mark.parametrize("name", LOCOMOTION)
def test_every_task_has_demonstrations_by_its_bundled_expert(name):
    demos = fit_to_env(bundled.demonstrations(name), LOCOMOTION[name].spec(name))
    assert len(demos.episode_returns) == 4
    np.testing.assert_allclose(bundled.policy(name)(demos.observations), demos.actions, atol=1e-4)


@pytest.mark.parametrize("task", PAPER_EXPERTS)
def test_experts_come_near_the_papers_and_have_weaker_stages(task):
    name = f"{task}-v4"
    policies = [bundled.policy(name, stage) for stage in (1, 4, None)]
    returns = np.median(score(native.make(name), policies, 3, [0] * 3).deterministic, axis=1)
    assert returns[-1] >= 0.85 * PAPER_EXPERTS[task]
    assert returns[0] < returns[1] < returns[2]


@pytest.mark.slow
@pytest.mark.parametrize("name", EXPERTS)
def test_an_expert_still_plays_like_its_demonstrations(name):
    policy, shown = bundled.policy(name), bundled.demonstrations(name).episode_returns.mean()
    (returns,) = score(native.make(name), [policy], 10, [0]).deterministic
    figures = {"Return": round(returns.mean()), "Its bundled episodes": round(shown)}
    record("experts", {"Task": name} | figures)
    assert np.median(returns) == pytest.approx(shown, rel=0.05)


def test_the_data_stays_small():
    files = Path(seail_jax.__file__).parent.rglob("*.npz")
    assert 0 < sum(file.stat().st_size for file in files) < 10_000_000
