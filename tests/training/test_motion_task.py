"""The public task of following clips, and clips that a program passes in."""

import dataclasses
import json
import shutil

import jax
import numpy as np
import onnxruntime
import pytest

import seail_jax
from seail_jax import Config, InputError, MotionTask
from seail_jax.cli.main import main
from seail_jax.envs.backends.native import NativeBatch
from seail_jax.runs.folder import open_run
from seail_jax.training.train import imitation_job
from tests.clips import BEETLE, BEETLE_CLIP, arm_config, beetle_config, changed_clip, task_of
from tests.helpers import from_flags, weights

pytestmark = pytest.mark.filterwarnings("ignore:.*Assumed")


@pytest.fixture(scope="module")
def trot():
    return seail_jax.load_motion(BEETLE_CLIP, BEETLE)


@pytest.fixture(scope="module")
def task():
    return MotionTask(beetle_config())


def test_it_steps_as_training_does_from_the_host_and_under_jit_and_vmap(task):
    keys = jax.random.split(jax.random.key(0), 3)
    actions = np.random.default_rng(0).uniform(-0.3, 0.3, (10, 3, 8)).astype(np.float32)
    batch = NativeBatch(task_of(beetle_config(), randomised=True).drafted(), 3)
    first = batch.reset(np.arange(3), [int(jax.random.bits(key)) for key in keys])
    expected = [batch.step(action).observation for action in actions]

    def play(key, actions):
        state, observation = task.reset(key)
        return observation, jax.lax.scan(lambda *x: task.step(*x)[:2], state, actions)[1]

    start, seen = jax.jit(jax.vmap(play, (0, 1), (0, 1)))(keys, actions)
    np.testing.assert_allclose(start, first, atol=1e-5)
    np.testing.assert_allclose(seen, expected, atol=2e-3)
    _, observation, reward, fell = task.step(task.reset(keys[1])[0], actions[0, 1])
    np.testing.assert_array_equal(observation, seen[0, 1])
    assert (reward, fell) == (0, False)


def test_a_step_depends_only_on_its_arguments_even_after_a_blow_up(task):
    state, action = task.reset(jax.random.key(0))[0], np.ones(8)
    before = task.step(state, action)[1]
    assert np.isnan(task.step(state | {"qvel": state["qvel"] + 1e30}, action)[1]).all()
    np.testing.assert_array_equal(task.step(state, 5 * action)[1], before)


@pytest.mark.heavy
def test_it_runs_on_mjx_under_jit_and_vmap(tmp_path):
    settings = {"randomize__strength": 0, "robot__reset_noise": 0, "robot__clip_starts": 0}

    def observed(backend):
        task = MotionTask(arm_config(tmp_path, backend=backend, **settings))
        step = jax.jit(jax.vmap(lambda key: task.step(task.reset(key)[0], np.full(2, 0.5))[1]))
        return step(jax.random.split(jax.random.key(0), 2))

    np.testing.assert_allclose(observed("mjx"), observed("mujoco"), atol=1e-3)


def test_an_algorithm_takes_from_it_what_training_does(tmp_path):
    config = arm_config(tmp_path, seeds=1)
    ours, trains = seail_jax.algorithm(config, MotionTask(config)), imitation_job(config).algorithm
    assert ours._parts == trains._parts
    np.testing.assert_equal(jax.tree.leaves(ours._demos), jax.tree.leaves(trains._demos))
    assert ours._settings.config({}).model.change_cost == 70  # That of a fixed base.


def test_its_export_has_its_own_gains(tmp_path):
    config = beetle_config(robot__kp=4.5)
    task = MotionTask(config)
    algo = seail_jax.algorithm(config, task)
    task.export(algo.policy(jax.jit(algo.init)(jax.random.key(0))), tmp_path / "policy.onnx")
    session = onnxruntime.InferenceSession(tmp_path / "policy.onnx")
    assert json.loads(session.get_modelmeta().custom_metadata_map["kp"]) == [4.5] * 8


def test_misuse_is_refused(task, tmp_path):
    algo, key = seail_jax.algorithm(beetle_config(), task), jax.random.key(0)
    for call, message in [
        (lambda: MotionTask(Config(env=BEETLE)), "and `motion`"),
        (lambda: MotionTask(beetle_config(sweep={"robot.kp": [4, 5]})), "one for each point"),
        (lambda: seail_jax.algorithm(Config(), task), "pass its own Config"),
        (lambda: algo.init(key, swept={"robot.kp": 4.0}), "part of the task"),
        (lambda: task.step(task.reset(key)[0], np.zeros((2, 8))), "jax.vmap"),
        (lambda: task.export(seail_jax.load_policy("bundled:Hopper-v4"), tmp_path), "other spaces"),
    ]:
        with pytest.raises(InputError, match=message):
            call()


def test_a_motion_gives_the_task_of_its_file_alone_and_beside_paths(trot):
    assert task_of(beetle_config(motion=trot)) == task_of(beetle_config())
    mixed, files = ([clip, BEETLE_CLIP] for clip in (trot, BEETLE_CLIP))
    assert task_of(beetle_config(motion=mixed)) == task_of(beetle_config(motion=files))


def test_a_run_on_a_motion_resumes_scores_and_exports(trot, tmp_path, monkeypatch, capsys):
    whole = seail_jax.train(beetle_config(steps=600)).members[0].policy
    monkeypatch.chdir(tmp_path)
    changed_clip(tmp_path / "clip.csv", [1] * 8 + [0.9] * 8)  # A namesake is not the run's clip.
    config = beetle_config(motion=trot, out="run")
    seail_jax.train(config)
    other = dataclasses.replace(trot, fps=1.1 * trot.fps)
    with pytest.raises(InputError, match="another robot or clip"):
        seail_jax.train(config.override({"motion": other}), resume=True)
    seail_jax.train(config.override({"steps": 400}), resume=True)
    shutil.move("run", "moved")
    main(["train", "--out", "moved", "--resume", "--steps", "600"])
    np.testing.assert_array_equal(weights(seail_jax.load_policy("moved")), weights(whole))
    assert open_run("moved").clips == ["clip.csv"]
    main(["eval", "moved", "--episodes", "1"])
    main(["export", "moved", "--seed", "0"])
    assert (tmp_path / "policy.onnx").exists()
    with pytest.raises(SystemExit):
        from_flags("--config", "moved/config.json")
    assert "a Motion that a program passed in" in capsys.readouterr().err
    assert from_flags("--config", "moved/config.json", "--motion", "clip.csv").motion == "clip.csv"


def test_a_motion_without_a_name_gets_one_for_the_record(trot):
    config = beetle_config(motion=seail_jax.Motion(trot.qpos, trot.qvel, trot.fps, loops=False))
    assert imitation_job(config).manifest()["config"]["motion"] == "motion_0"


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda m: {"qpos": m.qpos[:, :-1]}, r"not made for beetle.xml.*rows of 15 and 14"),
        (lambda m: {"joint_names": m.joint_names[::-1]}, "not made for .* 'front_left_hip'"),
        (lambda m: {"qvel": m.qvel[1:]}, "as many in qvel"),
        (lambda m: {"qpos": m.qpos * np.nan}, "finite"),
        (lambda m: {"fps": 0}, "positive fps"),
        (lambda m: {"cycle": (0, 10**6)}, "cycle within"),
        (lambda m: {"qpos": 2 * m.qpos}, "unit quaternion"),
        (lambda m: {"qpos": m.qpos + 3 * np.eye(15)[8]}, r"clip\.csv: .*front_left_knee"),
    ],
)
def test_a_motion_that_does_not_suit_the_robot_is_refused(trot, change, message):
    with pytest.raises(InputError, match=message):
        MotionTask(beetle_config(motion=dataclasses.replace(trot, **change(trot))))


def test_settings_for_files_are_refused_without_any(trot):
    with pytest.raises(InputError, match="give them to `load_motion`"):
        MotionTask(beetle_config(motion=trot, clip__end=1))
