"""A task's declarations: who sees each column, and what it measures."""

import dataclasses
import json

import jax
import jax.numpy as jnp
import numpy as np
import onnxruntime
import pytest

import seail_jax
from seail_jax import EnvSpec, InputError, InputWarning, Transitions
from seail_jax.cli.main import main
from seail_jax.core.batches import stack
from seail_jax.core.observation_filter import ObservationFilter
from seail_jax.diagnostics.evaluation import summarize_measure
from seail_jax.rollouts.acting import host_policy
from tests.declared import (
    DECLARED,
    GOAL,
    HIDDEN_FROM_POLICY,
    JaxDocking,
    demonstrations,
    gym_docking,
)
from tests.helpers import tiny_config

pytestmark = pytest.mark.filterwarnings("ignore:.*learns from states alone")

SPEC = JaxDocking.spec
LEARNING = tiny_config(seeds=1, steps=30_000, pairs=200).override(
    {
        "rollout.envs": 10,
        "rollout.length": 40,
        "rollout.short_envs": 0,
        "policy.hidden_sizes": (16,),
        "policy.averaging": 0.5,
        "value.hidden_sizes": (16,),
        "value.steps": 20,
        "discriminator.hidden_sizes": (16,),
        "discriminator.steps": 10,
        "discriminator.gradient_penalty": 0.01,  # The default blurs a goal as small as this.
        "discriminator.learning_rate": 1e-2,
        "trpo.cg_steps": 10,
        "job.final_episodes": 10,
    }
)


def observations(count=20):
    return np.random.default_rng(0).normal(size=(count, 5)).astype("f4")


def spoilt(rows, columns):
    """NaN would reach the result of any arithmetic that reads those columns."""
    return np.where(np.isin(np.arange(5), columns), np.nan, rows).astype("f4")


def assert_reads_only_the_position(act):
    usual = np.asarray(act(observations()))
    np.testing.assert_array_equal(act(spoilt(observations(), HIDDEN_FROM_POLICY)), usual)
    assert np.isfinite(usual).all()
    assert not np.isfinite(act(spoilt(observations(), [2]))).any()


@pytest.mark.heavy
@pytest.mark.parametrize("env", [gym_docking, JaxDocking()], ids=["host", "jax"])
def test_a_policy_learns_from_columns_that_it_never_sees(env, tmp_path, capsys):
    run = tmp_path / "run"
    (member,) = seail_jax.train(LEARNING.override({"out": run}), demonstrations(), env=env).members
    assert member.measures["gap"].max() < 0.3
    assert member.measures["arrived"].tolist() == [1] * 10
    assert member.metrics[-1]["measure/arrived"] == 1
    assert member.metrics[-1]["rollout/gap"] < member.metrics[1]["rollout/gap"] / 2
    (control,) = seail_jax.train(LEARNING, demonstrations(-GOAL), env=env).members
    assert control.measures["gap"].min() > 2

    policy = seail_jax.load_policy(run)
    assert_reads_only_the_position(policy)
    in_training = host_policy(policy.spec, policy.network, stack([policy.actor]))
    assert_reads_only_the_position(lambda rows: in_training(rows, np.ones((20, 2), "f4")))

    main(["export", str(run), "--seed", "0", "--out", str(tmp_path / "policy.onnx")])
    session = onnxruntime.InferenceSession(tmp_path / "policy.onnx")
    names = json.loads(session.get_modelmeta().custom_metadata_map["observation_names"])
    assert names == ["position[0]", "position[1]"]
    own = observations()[:, 2:4]
    for actions in (session.run(None, {"observation": own})[0], policy(own)):
        np.testing.assert_allclose(actions, policy(observations()), atol=1e-5)
    main(["report", str(run), "--out", str(tmp_path / "report")])
    assert "Mean arrived" in capsys.readouterr().out
    assert '<td class="text">offset[1]</td>' in (tmp_path / "report" / "report.html").read_text()


@pytest.mark.heavy
def test_it_learns_in_a_loop_of_the_users_own():
    algo, env = seail_jax.algorithm(LEARNING, SPEC), JaxDocking()

    def iteration(state, key):
        def step(carry, key):
            action = algo.act(state, key, carry[1])
            physics, following, *_, measures = jax.vmap(env.step)(carry[0], action.clip(-1, 1))
            never = jnp.zeros(10, bool)
            steps = Transitions(carry[1], action, following, never, physics[1] == 40)
            return (physics, following), (steps, measures["gap"])

        start = jax.vmap(env.reset)(jax.random.split(key, 10))
        _, (batch, gaps) = jax.lax.scan(step, start, jax.random.split(key, 40))
        return algo.update(state, batch)[0], gaps[-1].mean()

    state = algo.init(jax.random.key(0), demonstrations())
    state, gaps = jax.lax.scan(iteration, state, jax.random.split(jax.random.key(1), 75))
    assert gaps[-1] < 0.4 < 1 < gaps[0]
    assert_reads_only_the_position(lambda rows: algo.act(state, jax.random.key(2), rows))
    assert_reads_only_the_position(algo.policy(state))


@pytest.mark.heavy
@pytest.mark.parametrize(
    ("method", "learner"),
    [
        ("seail", "trpo"),
        ("seail+2iwil+mixup", "ppo"),
        ("gail", "sac"),
        ("eairl", "trpo"),
        ("sqil", "trpo"),
    ],
)
def test_no_network_reads_a_column_that_is_hidden_from_it(method, learner):
    groups = {"policy_columns": [2], "critic_columns": [3], "discriminator_columns": [0, 2]}
    config = tiny_config(method=method, learner=learner)
    algo = seail_jax.algorithm(config, dataclasses.replace(SPEC, **groups))
    demos = dataclasses.replace(demonstrations(actions=True), confidences=np.ones(400))
    state, update = jax.jit(algo.init)(jax.random.key(0), demos), jax.jit(algo.update)

    def learnt_after_a_change_of(column):
        rows = observations(100) * (1 - 2 * (np.arange(5) == column))
        rows, never = rows.reshape(25, 4, 5), np.zeros((25, 4), bool)
        actions = observations(100).reshape(25, 4, 5)[..., :2]
        new, metrics = update(state, Transitions(rows, actions, rows[::-1], never, never))
        assert not new.diverged
        return {name: float(value) for name, value in metrics.items()}

    usual, hidden, critics, compared = map(learnt_after_a_change_of, (None, 4, 3, 0))
    assert hidden == usual
    assert critics["value_loss"] != usual["value_loss"]
    if method == "sqil":  # It has no discriminator.
        assert compared == usual
    else:
        assert critics["imitation_reward"] == usual["imitation_reward"]
        assert compared["imitation_reward"] != usual["imitation_reward"]


def test_a_discriminator_that_contains_the_policy_needs_its_columns():
    with pytest.raises(InputError, match="must see all of the policy's columns"):
        seail_jax.algorithm(tiny_config(method="airl"), SPEC)


def test_a_view_may_not_mix_declared_columns():
    algo, view = (
        seail_jax.algorithm(tiny_config(), SPEC),
        ObservationFilter(unmixing=np.ones((5, 5))),
    )
    with pytest.raises(InputError, match="declares which columns"):
        algo.init(jax.random.key(0), demonstrations(), view=view)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"policy_columns": ["positon[0]"]}, r"Did you mean 'position\[0\]'"),
        ({"critic_columns": [5]}, "from 0 to 4, not 5"),
        ({"critic_columns": [True, False]}, "not True"),
        ({"observation_names": ()}, "give observation_names"),
        ({"observation_names": ["a"] * 5}, "same name twice"),
        ({"measures": {"arrived": "maxx"}}, "Did you mean 'max'"),
        ({"measures": ["arrived"]}, "in the form"),
    ],
)
def test_a_wrong_declaration_is_named(change, message):
    with pytest.raises(InputError, match=message):
        EnvSpec("Docking", 5, 2, **DECLARED | change)


def test_a_resized_spec_drops_its_names():
    with pytest.warns(InputWarning, match="11 names are dropped"):
        wider = dataclasses.replace(seail_jax.env_spec("Hopper-v4"), observation_size=12)
    assert wider.observation_names == ()


@pytest.mark.parametrize(
    ("how", "expected"), [("mean", 2.0), ("sum", 4.0), ("max", 3.0), ("last", 1.0)]
)
def test_a_measure_is_summed_up_over_the_known_steps_of_an_episode(how, expected):
    values = np.array([[3, np.nan], [1, np.nan], [np.nan, np.nan], [9, 9]])[None]
    playing = np.arange(4)[None, :, None] < np.array([3, 3])
    np.testing.assert_array_equal(summarize_measure(values, playing, how), [[expected, np.nan]])
