"""Whole jobs through the Python interface: what is learnt, and what must not matter."""

import dataclasses

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import seail_jax
from seail_jax import Config, Demonstrations, ExpertConfig, InputWarning
from seail_jax.algorithms import iteration
from seail_jax.envs.backends.native import NativeBatch
from seail_jax.training import sweeps
from seail_jax.training.expert import choose_intermediates
from tests.helpers import Homing, tiny_config, weights

STANDING_STILL, DEMONSTRATED = -61.0, -6.0  # Roughly, on Homing.
NEARLY_THERE = STANDING_STILL + 0.8 * (DEMONSTRATED - STANDING_STILL)

SMALL = {
    "seeds": 1,
    "steps": 24_000,
    "rollout.envs": 10,
    "rollout.length": 40,
    "policy.hidden_sizes": (16,),
    "value.hidden_sizes": (16,),
    "value.steps": 20,
    "ppo.steps": 20,
    "ppo.learning_rate": 3e-3,
}
FROM_SCRATCH = SMALL | {
    "seeds": 6,
    "steps": 80_000,
    "cloning.warm_start": False,
    # With no cloning start, so small a discriminator needs more steps and a weaker penalty.
    "discriminator.hidden_sizes": (32,),
    "discriminator.steps": 10,
    "discriminator.gradient_penalty": 0.1,
    "repr.state_hidden_sizes": (16,),
    "repr.state_embedding_size": 8,
    "repr.action_channels": (8,),
}


@pytest.mark.parametrize(
    ("method", "learner"),
    [("seail", "trpo"), pytest.param("gail", "ppo", marks=pytest.mark.slow), ("bc", "trpo")],
)
@pytest.mark.heavy
def test_each_method_learns_from_demonstrations(method, learner):
    config = Config(method=method, learner=learner).override(FROM_SCRATCH)
    result = seail_jax.train(config, Homing.demonstrations(), env=Homing())
    member = result.members[0]
    assert result.mean_return > NEARLY_THERE
    if method == "bc":
        assert member.policy.steps == 0
    else:
        assert member.metrics[0]["return"] < STANDING_STILL / 2


@pytest.mark.heavy
def test_states_alone_teach_it_and_poor_states_do_not():
    config = Config(method="gail").override(FROM_SCRATCH | {"seeds": 4})
    with pytest.warns(InputWarning, match="no actions, so gail learns from states alone"):
        good, poor = (
            seail_jax.train(config, dataclasses.replace(demos, actions=None), env=Homing())
            for demos in map(Homing.demonstrations, (None, -Homing.goal))
        )
    assert good.mean_return > -15 > STANDING_STILL > poor.mean_return
    for result in (good, poor):  # Both imitate what they were shown.
        assert result.best.distance < 0.25 * result.best.metrics[0]["distance"]
    assert good.best.returns.mean() > -15


@pytest.mark.heavy
@pytest.mark.filterwarnings("ignore:.*learns from states alone")
def test_the_range_penalty_leads_to_the_demonstrated_states_without_a_discriminator():
    states, ends = np.tile(Homing.goal, (40, 1)), np.arange(40) == 39
    at_the_goal = Demonstrations(states, None, truncated=ends)
    untrained = {"seeds": 2, "steps": 40_000, "discriminator.steps": 0}
    sweep = {"sweep": {"discriminator.range_penalty": [0.0, 0.1]}}
    config = Config(method="gail").override(FROM_SCRATCH | untrained | sweep)
    returns = {0.0: [], 0.1: []}
    for member in seail_jax.train(config, at_the_goal, env=Homing()).members:
        returns[member.values["discriminator.range_penalty"]].append(member.returns.mean())
    assert min(returns[0.1]) > NEARLY_THERE > STANDING_STILL / 2 > max(returns[0.0])


@pytest.mark.slow
@pytest.mark.parametrize("return_steps", [1, 3])
def test_sac_learns_from_a_tenth_of_the_steps(return_steps):
    few = {
        "seeds": 3,
        "steps": 8000,
        "rollout.length": 20,
        "value.hidden_sizes": (32, 32),
        "value.discount": 0.9,
        "discriminator.steps": 30,
        "sac.steps": 200,
        "sac.batch_size": 64,
        "sac.return_steps": return_steps,
    }
    config = Config(method="gail", learner="sac").override(FROM_SCRATCH | few)
    result = seail_jax.train(config, Homing.demonstrations(), env=Homing())
    assert result.members[0].metrics[0]["return"] < STANDING_STILL / 2
    assert result.mean_return > NEARLY_THERE


@pytest.mark.heavy
def test_imitation_follows_the_demonstrations_against_the_true_reward():
    wrong_way = Homing.demonstrations(goal=-Homing.goal)
    config = Config(method="gail").override(FROM_SCRATCH)
    assert seail_jax.train(config, wrong_way, env=Homing()).mean_return < 1.4 * STANDING_STILL


def test_an_expert_learns_and_keeps_four_weaker_policies(tmp_path):
    config = ExpertConfig(out=str(tmp_path)).override(SMALL)
    result = seail_jax.train_expert(config, env=Homing())
    assert result.mean_return > NEARLY_THERE
    returns = [
        seail_jax.collect(tmp_path, 10, intermediate=rank, env=Homing()).episode_returns.mean()
        for rank in (1, 4, None)
    ]
    assert returns == sorted(set(returns))
    assert returns[-1] == pytest.approx(result.mean_return, rel=0.5)


def test_intermediates_are_nearest_to_each_fifth_of_the_way():
    rows = [{"return": value} for value in (100, 190, 115, 500, 135, 165, 122, 183, 200)]
    chosen = choose_intermediates([*rows[:4], {"iteration": 7}, *rows[4:]])
    assert [row["return"] for row in chosen] == [122, 135, 165, 183]


@pytest.fixture(scope="module")
def hopper():
    return seail_jax.train(tiny_config())


def test_training_is_unchanged_when_the_true_reward_is_nan(hopper, monkeypatch):
    rewards = NativeBatch.rewards
    monkeypatch.setattr(NativeBatch, "rewards", lambda *both: rewards(*both) * np.nan)
    blind = seail_jax.train(tiny_config())
    assert np.isnan(blind.mean_return)
    for expected, actual in zip(hopper.members, blind.members, strict=True):
        np.testing.assert_array_equal(weights(actual.policy), weights(expected.policy))


def test_a_seed_alone_follows_the_same_run_as_in_a_job(hopper):
    (alone,) = seail_jax.train(tiny_config(seed=1, seeds=1)).members
    first, second = (weights(member.policy) for member in hopper.members)
    np.testing.assert_allclose(weights(alone.policy), second, atol=5e-3)
    assert np.abs(first - second).max() > 0.1


@pytest.mark.parametrize("env", [None, Homing()], ids=["host", "device"])
def test_update_compiles_once(env, monkeypatch, caplog):
    traces, iterate = [], iteration.iterate
    monkeypatch.setattr(iteration, "iterate", lambda *a: traces.append(1) or iterate(*a))
    monkeypatch.setattr(sweeps, "unused_settings", lambda job: [])  # It traces, but never compiles.
    compilations = []

    def count_compilations(progress):
        compilations.append(sum("Compiling" in record.message for record in caplog.records))

    # Evaluations every three iterations give the fused scan blocks of unequal length.
    config = tiny_config(steps=700, job__eval_every=300, sweep={"trpo.damping": [0.1, 0.2]})
    with jax.log_compiles():
        seail_jax.train(config, env and env.demonstrations(), env=env, progress=count_compilations)
    assert len(traces) == 1
    assert compilations[0] < compilations[2] == compilations[-1]


def test_a_diverging_member_is_reported_and_the_rest_train_on():
    config = tiny_config(seeds=1, sweep={"value.learning_rate": [1e-3, 1e37]})
    sound, broken = seail_jax.train(config, Homing.demonstrations(), env=Homing()).members
    assert (sound.diverged, broken.diverged) == (False, True)
    assert np.isfinite(weights(broken.policy)).all()
    assert all(row["kl"] > 0 for row in sound.metrics[1:])


def test_weights_stay_finite_in_a_simulator_that_keeps_blowing_up():
    class Fragile(Homing):
        def step(self, position, action):
            return super().step(jnp.where(position[0] > 0.5, jnp.nan, position), action)

    result = seail_jax.train(tiny_config(), Homing.demonstrations(), env=Fragile())
    for member in result.members:
        assert sum(row["blow_ups"] for row in member.metrics[1:]) > 0
        assert not member.diverged
        assert np.isfinite(weights(member.policy)).all()
        assert np.isfinite(member.returns).all()
