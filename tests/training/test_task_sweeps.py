"""Each point of a sweep over the task's settings trains, scores and exports with its own value."""

import json

import numpy as np
import onnxruntime
import pytest

import seail_jax
from seail_jax import Config, InputError
from seail_jax.config.randomization import RandomizationConfig
from seail_jax.diagnostics.stress import stress_conditions
from seail_jax.training.train import imitation_job
from tests.clips import BEETLE, TINY_MOTION, arm_config, beetle_config
from tests.gait_runs import seail
from tests.helpers import weights

pytestmark = pytest.mark.filterwarnings("ignore:.*Assumed")

# These leave the known dynamics as they are, so all points share one compiled update.
SWEEP = {"robot.reset_noise": [0.01, 0.2], "randomize.max_mass": [1.25, 2.0]}
GAINS = {"robot.kp": [6.0, 4.0]}


@pytest.fixture(scope="module")
def gains(tmp_path_factory):
    """A sweep that was stopped and resumed, and a plain run with its last value."""
    folder = tmp_path_factory.mktemp("gains")
    config = beetle_config(sweep=GAINS, seeds=2, out=folder / "swept")
    seail_jax.train(config)
    swept = seail_jax.train(config.override({"steps": 400}), resume=True)
    plain = beetle_config(robot__kp=4, seeds=2, steps=400, out=folder / "plain")
    return swept, seail_jax.train(plain)


def assert_same(member, plain):
    np.testing.assert_array_equal(weights(member.policy), weights(plain.policy))
    np.testing.assert_equal(member.measures, plain.measures)


def test_each_point_of_a_grid_is_the_plain_run_with_its_values():
    members = seail_jax.train(beetle_config(sweep=SWEEP)).members
    for member in members:
        assert_same(member, seail_jax.train(beetle_config().override(member.values)).members[0])
    assert len({weights(member.policy).tobytes() for member in members}) == 4


@pytest.mark.heavy
@pytest.mark.parametrize("backend", ["mujoco", pytest.param("mjx", marks=pytest.mark.slow)])
def test_so_is_a_point_with_its_own_dynamics_beside_a_swept_hyperparameter(backend, tmp_path):
    # A policy's first step is little more than its gradient's sign, whatever the robot.
    config = arm_config(tmp_path, backend=backend).override(TINY_MOTION | {"steps": 800})
    sweep = {"model.learning_rate": [0.004], "randomize.strength": [0.0, 1.5]}
    first, last = seail_jax.train(config.override({"sweep": sweep})).members
    (plain,) = seail_jax.train(config.override(last.values)).members
    np.testing.assert_allclose(weights(last.policy), weights(plain.policy), atol=1e-5)
    assert not np.allclose(weights(last.policy), weights(first.policy), atol=1e-4)


def test_a_resumed_sweep_keeps_each_points_gains(gains):
    swept, plain = gains
    for member, expected in zip(swept.members[2:], plain.members, strict=True):
        assert_same(member, expected)
    assert not np.array_equal(weights(swept.members[0].policy), weights(swept.members[2].policy))


def test_each_point_is_exported_with_its_own_gains(gains, tmp_path):
    for point, kp in enumerate(GAINS["robot.kp"]):
        file = tmp_path / f"{point}.onnx"
        seail("export", gains[0].folder, "--seed", 1, "--point", point, "--out", file)
        metadata = onnxruntime.InferenceSession(file).get_modelmeta().custom_metadata_map
        assert json.loads(metadata["kp"]) == [kp] * 8


@pytest.mark.parametrize("stress", [False, True])
def test_each_point_is_scored_with_its_own_gains(gains, stress, tmp_path):
    flags = ["--stress", "--seconds", 1, "--out", tmp_path / "a.png", "--overwrite"] * stress
    swept, plain = (
        json.loads(seail("eval", run.folder, "--seed", 1, "--episodes", 1, "--json", *flags))
        for run in gains
    )
    scores = "trials" if stress else "measures"
    assert swept["members"][1][scores] == plain["members"][0][scores]


def test_each_point_is_recorded_and_rewarded_with_its_own_gains(gains):
    swept, plain = (
        (
            seail_jax.collect(run.folder, 1, point=point),
            seail_jax.load_reward(run.folder, point=point),
        )
        for run, point in zip(gains, (1, 0), strict=True)
    )
    np.testing.assert_array_equal(swept[0].observations, plain[0].observations)
    steps = plain[0].observations, plain[0].actions
    np.testing.assert_array_equal(swept[1](*steps), plain[1](*steps))


def test_points_meet_the_same_levels_of_stress_and_each_knows_what_it_trained_on():
    ranges = [RandomizationConfig(strength=strength, push=1.0) for strength in (0.5, 2.0)]
    mild, harsh = (stress_conditions(own, 0.02, True, ranges) for own in ranges)
    assert [each.changes for each in mild] == [each.changes for each in harsh]
    assert sum(each.beyond for each in mild) > sum(each.beyond for each in harsh)


def test_a_task_whose_demonstrations_are_recorded_is_not_swept():
    with pytest.raises(InputError, match=r"robot\.reset_noise can be swept only with --motion"):
        imitation_job(Config(env=BEETLE, sweep={"robot.reset_noise": [0, 0.1]}))
