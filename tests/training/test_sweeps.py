"""A sweep is refused if, and only if, its setting cannot change what is learnt."""

import dataclasses

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import seail_jax
from seail_jax import ExpertConfig, InputError
from seail_jax.algorithms.influence import CONSTANT, output_causes
from seail_jax.training.sweeps import unused_settings
from seail_jax.training.train import imitation_job
from tests.helpers import TINY_EXPERT, Homing, tiny_config
from tests.training.started import start

LABELLED = dataclasses.replace(Homing.demonstrations(), confidences=np.tile([1, np.nan], 200))
STATES = dataclasses.replace(LABELLED, actions=None)


@pytest.mark.filterwarnings("ignore:.*no actions")
@pytest.mark.parametrize(
    ("settings", "demos", "used", "unused"),
    [
        (
            {"repr.forward_weight": 0},
            LABELLED,
            "trpo.max_kl repr.state_weight discriminator.range_penalty policy.initial_log_std",
            "ppo.clip repr.temperature repr.target_decay states.kl_factor vail.information_limit",
        ),
        (
            {"method": "gail", "learner": "model"},
            LABELLED,
            "model.action_cost model.learning_rate value.gae_lambda",
            "trpo.max_kl repr.learning_rate",
        ),
        (
            {"method": "gail", "learner": "sac"},
            STATES,
            "sac.target_rate states.horizon_factor",
            "states.kl_factor value.learning_rate cloning.learning_rate",
        ),
        (
            {"method": "2iwil+mixup", "learner": "ppo", "mixup.weight": 0},
            LABELLED,
            "ppo.clip confidence.dropout",
            "mixup.alpha trpo.damping",
        ),
        (
            {"method": "bc", "cloning.trusted_pairs": 20},
            LABELLED,
            "cloning.learning_rate inputs.std_offset",
            "policy.averaging value.discount bc.extra_weight_decay",
        ),
    ],
)
def test_the_trace_tells_which_settings_a_job_uses(settings, demos, used, unused):
    job = imitation_job(tiny_config(seeds=1, **settings), demos, env=Homing())
    swept = job.config.override({"sweep": dict.fromkeys(f"{used} {unused}".split(), (0.5,))})
    assert unused_settings(dataclasses.replace(job, config=swept)) == unused.split()


def test_identical_points_are_refused_before_anything_is_written(tmp_path):
    def train(sweep):
        config = tiny_config(method="bc", sweep=sweep, out=tmp_path / "run")
        seail_jax.train(config, LABELLED, env=Homing())

    with pytest.raises(InputError, match=r"does not use trpo\.max_kl, with --method bc"):
        train({"cloning.margin": [0, 1], "trpo.max_kl": [0.01, 0.1]})
    with pytest.raises(InputError, match="same value twice"):
        train({"cloning.margin": [1, 1.0]})
    sweep = {"ppo.clip": [0.1, 0.2], "inputs.limit": [5, 10]}
    expert = ExpertConfig(sweep=sweep).override(TINY_EXPERT | {"inputs.normalize": False})
    with pytest.raises(InputError, match=r"does not use inputs\.limit, with `seail expert`"):
        seail_jax.train_expert(expert, env=Homing())
    assert not (tmp_path / "run").exists()


def test_a_run_that_began_with_such_a_sweep_resumes(tmp_path, monkeypatch):
    config = tiny_config(method="bc", sweep={"trpo.max_kl": [0.01, 0.1]}, out=tmp_path)
    with monkeypatch.context() as patch:
        patch.setattr("seail_jax.training.sweeps.unused_settings", lambda job: [])
        start(config, LABELLED, Homing())
    assert start(config, LABELLED, Homing()).setup.earlier


def test_causes_follow_loops_branches_and_gradients():
    def program(a, b, c, d):
        *_, late = jax.lax.fori_loop(0, 3, lambda _, x: (a, *x[:2]), (0.0, 0.0, 0.0))
        never = jax.lax.fori_loop(0, 0, lambda _, x: x + b, a)
        chosen = jax.lax.cond(b > 0, lambda: 0.0, lambda: c)
        return late, never, chosen, jax.grad(lambda x: x * c + 0.0 * jnp.sin(x * d))(a)

    trace = jax.make_jaxpr(program)(*np.float32([1, 2, 3, 4]))
    found = output_causes(trace, [CONSTANT | {name} for name in "abcd"])
    assert ["".join(sorted(causes)) for causes in found] == ["a", "a", "bc", "c"]
