"""Whole jobs with --motion: their settings, resuming, the exported file, and learning."""

import json
import shutil

import mujoco
import numpy as np
import onnxruntime
import pytest
from scipy.spatial.transform import Rotation

import seail_jax
from seail_jax import Config, InputError, InputWarning
from seail_jax.cli.main import main
from seail_jax.config.files import config_from_manifest, manifest_of
from seail_jax.envs.backends.native import NativeBatch
from seail_jax.runs.folder import open_run
from seail_jax.tracking.commands import COMMAND_UNIT
from seail_jax.tracking.features import features_of
from seail_jax.training.setup import prepare
from seail_jax.training.train import imitation_job
from tests.clips import BEETLE, BEETLE_CLIP, arm_config, beetle_config, changed_clip, reach, task_of
from tests.helpers import ROOT, untimed, weights

pytestmark = pytest.mark.filterwarnings("ignore:.*Assumed")


@pytest.fixture(scope="module")
def steered(tmp_path_factory):
    config = beetle_config(out=tmp_path_factory.mktemp("steered") / "run", robot__steer=True)
    with pytest.warns(InputWarning, match="clip.csv: Assumed: the stride from"):
        return config, seail_jax.train(config.override({"steps": 400}))


def exported(run, folder):
    main(["export", str(run), "--seed", "0", "--out", str(folder / "policy.onnx")])
    session = onnxruntime.InferenceSession(folder / "policy.onnx")
    metadata = session.get_modelmeta().custom_metadata_map
    return session, {name: json.loads(text) for name, text in metadata.items()}


def test_motion_brings_its_preset_however_it_is_given():
    direct = Config(motion="a.txt", seeds=5)
    assert (direct.preset, direct.learner, direct.steps) == ("motion", "model", None)
    assert Config(seeds=5).override({"motion": "a.txt"}) == direct
    assert direct.override({"learner": "trpo"}) == Config(motion="a.txt", seeds=5, learner="trpo")
    assert (Config().preset, Config().learner, Config().steps) == ("fast", "trpo", 500_000)


def test_a_run_resumes_bit_for_bit_without_its_robot_and_its_clip(steered, tmp_path):
    config, whole = steered
    source = shutil.copytree(ROOT / "examples/robot", tmp_path / "source")
    files = {"env": source / "beetle.xml", "motion": source / "clip.csv", "out": tmp_path / "run"}
    seail_jax.train(config.override(files))
    shutil.rmtree(source)
    main(["train", "--out", str(tmp_path / "run"), "--resume", "--steps", "400"])
    resumed = open_run(tmp_path / "run")
    np.testing.assert_array_equal(
        weights(seail_jax.load_policy(resumed.path)), weights(whole.members[0].policy)
    )
    last = untimed(resumed.metrics(resumed.members[0]))[-1]
    assert last == untimed(whole.members[0].metrics)[-1]
    assert {"model_error", "return_gap", "distance"} <= last.keys()


def test_a_run_does_not_resume_with_another_clip(steered, tmp_path):
    changed_clip(tmp_path / "other.csv", [1] * 8 + [0.9] * 8)
    with pytest.raises(InputError, match="another robot or clip"):
        seail_jax.train(steered[0].override({"motion": tmp_path / "other.csv"}), resume=True)


def test_the_onnx_file_sends_the_targets_of_training_at_any_heading_and_sign(steered, tmp_path):
    config, result = steered
    session, metadata = exported(config.out, tmp_path)
    assert metadata["joint_names"][:2] == ["front_left_hip", "front_left_knee"]
    assert (metadata["kp"], metadata["torque_limits"]) == ([6] * 8, [2.5] * 8)
    assert metadata["control_period"] == 0.02
    command = np.array([0.3, -0.1, 0.5])
    task = task_of(config, script=(tuple(command / COMMAND_UNIT),))
    batch, memory = NativeBatch(task, 1), np.zeros((2, session.get_inputs()[-1].shape[1]))
    observation = batch.reset(np.array([0]), np.array([0]))
    for _ in range(60):
        (qpos,), (qvel,) = (batch.snapshot()[name] for name in ("qpos", "qvel"))
        turned = Rotation.from_euler("z", 2.5) * Rotation.from_quat(qpos[3:7], scalar_first=True)
        inputs = {
            "joint_positions": [qpos[7:]] * 2,
            "joint_velocities": [qvel[6:]] * 2,
            "gyro": [qvel[3:6]] * 2,
            "orientation": [qpos[3:7], -turned.as_quat(scalar_first=True)],
            "command": [command] * 2,
            "memory": memory,
        }
        targets, memory = session.run(None, {name: np.float32(x) for name, x in inputs.items()})
        observation = batch.step(result.members[0].policy(observation)).observation
        sent = observation[0, task.observer.parts["last_targets"]]
        np.testing.assert_allclose(targets, [sent, sent], atol=1e-4)


def test_a_policy_file_alone_is_not_exported_without_its_clips(steered, tmp_path, capsys):
    run = open_run(steered[0].out)
    with pytest.raises(SystemExit):
        main(["export", str(run.policy_file(run.members[0])), "--out", str(tmp_path / "a.onnx")])
    assert "Name that folder" in capsys.readouterr().err


@pytest.mark.heavy
def test_an_arm_learns_to_follow_positions_that_its_servos_alone_miss(tmp_path):
    sizes = {"model__hidden_sizes": (48,), "policy__hidden_sizes": (32,), "model__horizon": 12}
    config = arm_config(tmp_path, seeds=1, steps=80_000, out=tmp_path / "run", **sizes)
    seail_jax.train(
        config.override(
            {"policy.averaging": 0.8, "robot.episode_steps": 300, "job.final_episodes": 1}
        )
    )
    session, _ = exported(config.out, tmp_path)
    assert [each.name for each in session.get_inputs()][2:] == ["memory"]
    model, path = mujoco.MjModel.from_xml_path(config.env), reach(0.02 * np.arange(1, 251))

    def error(learnt):
        data, angles = mujoco.MjData(model), []
        memory = np.zeros((1, session.get_inputs()[-1].shape[1]), np.float32)
        for pose in path:
            joints = {"joint_positions": [data.qpos], "joint_velocities": [data.qvel]}
            inputs = {name: np.float32(values) for name, values in joints.items()}
            (targets,), memory = session.run(None, inputs | {"memory": memory})
            data.ctrl = targets if learnt else pose
            mujoco.mj_step(model, data, 4)
            angles.append(data.qpos.copy())
        return np.sqrt(np.mean((angles - path) ** 2))

    assert error(learnt=True) < 0.05 < error(learnt=False) / 2


def test_an_arm_gets_finer_settings_unless_they_are_chosen_or_its_run_began_with_others(tmp_path):
    config = arm_config(tmp_path, model__change_cost=7)
    earlier = config_from_manifest(manifest_of(config), tmp_path)
    new, resumed = (prepare(each, None, resume=False)[0].model for each in (config, earlier))
    assert (new.policy_learning_rate, new.change_cost) == (0.004, 7)
    assert resumed.policy_learning_rate == 0.016


def test_the_discriminator_sees_how_far_an_arms_hand_is_off(tmp_path):
    task, forearm, reach = task_of(arm_config(tmp_path)), 0.27, 0.52
    straight, bent = (
        task.controller.standardised(features_of(task.robot, np.array([0, elbow]), np.zeros(2)))
        for elbow in (0, 0.01)
    )
    seen = (bent - straight)[task.controller.features["tips"]]
    assert np.linalg.norm(seen) == pytest.approx(0.01 * forearm / (0.01 * reach), rel=0.01)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"env": "Hopper-v4"}, "needs a robot's file"),
        ({"demos": BEETLE_CLIP}, "either --motion or --demos"),
        ({"method": "airl"}, "airl"),
        ({"inputs__normalize": True}, "Leave out --inputs.normalize"),
        ({"randomize__min_mass": 2}, "min-mass is above"),
        ({"robot__min_height": 0.5}, "would count as a fall"),
        ({"robot__steer": True, "clip__loop": "none"}, "needs clips that repeat"),
        ({"sweep": {"clip.fps": [30, 60]}}, "cannot be swept"),
        ({"sweep": {"randomize.min_mass": [0.9, 2]}}, "min-mass is above"),
        ({"sweep": {"robot.kp": [5, 5]}}, "same value twice"),
        (
            {"randomize__strength": 0, "sweep": {"randomize.delay": [0, 1], "robot.kd": [0, 1]}},
            r"does not use randomize\.delay, with",
        ),
    ],
)
def test_settings_that_conflict_with_motion_are_refused(settings, message):
    with pytest.raises(InputError, match=message):
        imitation_job(beetle_config(**settings))


@pytest.mark.parametrize("setting", ["robot.steer", "clip.degrees"])
def test_a_setting_of_motion_is_refused_without_it(setting):
    with pytest.raises(InputError, match=f"--{setting} goes with --motion"):
        imitation_job(Config(env=BEETLE).override({setting: True}))
