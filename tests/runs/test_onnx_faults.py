"""One faulty sample ruins nothing in an exported graph."""

import json

import numpy as np
import onnxruntime
import pytest

from seail_jax import load_policy
from seail_jax.cli.main import main
from tests.helpers import ROOT

STORED = ROOT / "tests" / "stored" / "version_3"
FAULTS = [np.nan, np.inf, -np.inf, 3e38, -1e20]
SENSORS = ["joint_positions", "joint_velocities", "gyro", "orientation", "command"]


def exported(run, folder):
    main(["export", str(run), "--seed", "0", "--out", str(folder / "policy.onnx")])
    return onnxruntime.InferenceSession(folder / "policy.onnx")


@pytest.fixture(scope="module")
def robot(tmp_path_factory):
    return exported(STORED / "steered", tmp_path_factory.mktemp("robot"))


def under_way(robot):
    """Two equal rows of sound inputs in the middle of a walk, and the last targets."""
    inputs = {port.name: np.zeros((2, port.shape[1]), "f4") for port in robot.get_inputs()}
    inputs["orientation"][:, 0], inputs["command"][:, 0], inputs["gyro"][:] = 1, 0.3, 0.1
    for _ in range(25):
        targets, inputs["memory"] = robot.run(None, inputs)
    return inputs, targets


def spoilt(inputs, name, columns, value):
    values = inputs[name].copy()
    values[0, columns] = value
    return inputs | {name: values}


@pytest.mark.parametrize(
    ("name", "columns", "value"),
    [*((name, -1, value) for name in SENSORS for value in FAULTS), ("orientation", slice(4), 0)],
)
def test_a_faulty_row_keeps_its_memory_and_its_targets_and_then_goes_on(
    robot, name, columns, value
):
    inputs, last = under_way(robot)
    sound_targets, sound_memory = robot.run(None, inputs)
    targets, memory = robot.run(None, spoilt(inputs, name, columns, value))
    np.testing.assert_array_equal(memory, [inputs["memory"][0], sound_memory[1]])
    np.testing.assert_array_equal(targets[1], sound_targets[1])
    assert abs(targets[0] - last[0]).max() < 0.2  # One step of the clip.
    later, _ = robot.run(None, inputs | {"memory": memory})
    np.testing.assert_array_equal(later[0], sound_targets[0])


@pytest.mark.parametrize("value", [*FAULTS, 1e6])
def test_a_faulty_entry_of_the_memory_starts_again_from_zero(robot, value):
    inputs, _ = under_way(robot)
    for column in range(inputs["memory"].shape[1]):
        targets, memory = robot.run(None, spoilt(inputs, "memory", column, value))
        np.testing.assert_array_equal(memory[0], spoilt(inputs, "memory", column, 0)["memory"][0])
        assert abs(targets).max() <= np.float32(0.6)  # The servos' range.


def test_a_robot_that_has_had_no_sound_sample_stands(robot):
    inputs = {port.name: np.full((1, port.shape[1]), np.nan, "f4") for port in robot.get_inputs()}
    (targets,), memory = robot.run(None, inputs)
    pose = json.loads(robot.get_modelmeta().custom_metadata_map["default_pose"])
    np.testing.assert_allclose(targets, pose, atol=1e-6)
    assert not memory.any()


def test_a_plain_policy_takes_the_mean_for_a_faulty_entry(tmp_path):
    session, policy = exported(STORED / "demos", tmp_path), load_policy(STORED / "demos", seed=0)
    rng = np.random.default_rng(0)
    rows = rng.standard_normal((50, policy.spec.observation_size), np.float32)
    is_faulty = rng.random(rows.shape) < 0.1
    faulty = np.where(is_faulty, np.float32(rng.choice(FAULTS, rows.shape)), rows)
    expected = policy(np.where(is_faulty, policy.actor.normalizer.mean, rows))
    (actions,) = session.run(None, {"observation": faulty})
    assert np.isfinite(actions).all()
    np.testing.assert_allclose(actions, expected, atol=1e-5)
