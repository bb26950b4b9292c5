"""A user's MJCF file as a task."""

import shutil

import jax
import mujoco
import numpy as np
import pytest

from seail_jax import Config, Demonstrations, InputError, env_spec
from seail_jax.config.robot import RobotConfig
from seail_jax.demos.fitting import fit_to_env
from seail_jax.envs.backends import native
from seail_jax.envs.backends.mjx import MjxEnv
from seail_jax.envs.tasks import TASKS
from seail_jax.envs.tasks.locomotion import model_file
from seail_jax.envs.tasks.robot import robot_task
from seail_jax.robot.files import read_model_files
from seail_jax.robot.robot import read_robot
from seail_jax.rollouts.starts import physics_states
from seail_jax.training.simulators import for_job
from tests.robots import write_hopper

IDS = np.arange(2)


@pytest.fixture
def hopper(tmp_path):
    return write_hopper(tmp_path / "robot")


def task_of(path, **flags):
    return robot_task(read_robot(path), RobotConfig(**flags))


def test_gymnasiums_own_file_moves_as_its_task_does():
    path = model_file("half_cheetah.xml")
    mine = native.make("mine", task=task_of(path, hidden_positions=1)).open(2)
    built_in = native.make("HalfCheetah-v4").open(2)
    start = physics_states(TASKS["HalfCheetah-v4"], built_in.reset(IDS, IDS))
    np.testing.assert_array_equal(mine.place(IDS, start), built_in.place(IDS, start))
    for action in np.random.default_rng(0).uniform(-1, 1, (30, 2, 6)):
        np.testing.assert_array_equal(mine.step(action)[0], built_in.step(action)[0])


def test_the_flags_set_the_observation_the_start_the_step_and_the_fall(hopper):
    flags = {"hidden_positions": 1, "keyframe": "high", "frame_skip": 3, "reset_noise": 0.0}
    spec = env_spec(hopper, episode_steps=70, **flags)
    assert (spec.name, spec.observation_size, spec.max_episode_steps) == ("hopper.xml", 5, 70)
    assert (spec.action_low[0], spec.action_high[0], spec.has_reward) == (-1, 2, False)
    assert spec.action_high[1] > 1e38

    batch = native.make("", task=task_of(hopper, min_height=1.3, fall_body="foot", **flags)).open(2)
    assert batch.reset(IDS, IDS).tolist() == [[1, 0.1, 0.5, 0, 0]] * 2
    model = mujoco.MjModel.from_xml_path(str(hopper))
    data, falls = mujoco.MjData(model), []
    mujoco.mj_resetDataKeyframe(model, data, 0)
    for action in np.random.default_rng(0).uniform(-0.1, 0.1, (20, 2)):
        data.ctrl = action
        mujoco.mj_step(model, data, nstep=3)
        step = batch.step(np.array([action] * 2))
        np.testing.assert_array_equal(step.observation[0], [*data.qpos[1:], *data.qvel])
        assert step.terminated[0] == (data.body("foot").xpos[2] <= 1.3)
        falls.append(step.terminated[0])
    assert (falls[0], falls[-1]) == (False, True)


def test_a_snapshot_holds_the_actuators_own_state(hopper):
    first, second = (native.make("", task=task_of(hopper)).open(2) for _ in range(2))
    first.reset(IDS, IDS)
    first.step(np.ones((2, 2)))
    second.restore(first.snapshot())
    np.testing.assert_array_equal(first.step(np.zeros((2, 2)))[0], second.step(np.zeros((2, 2)))[0])


def test_a_model_outlives_its_files(hopper):
    files, masses = read_model_files(hopper), mujoco.MjModel.from_xml_path(str(hopper)).body_mass
    shutil.rmtree(hopper.parents[1])
    assert len(files.files) == 4
    np.testing.assert_array_equal(files.model.body_mass, masses)


@pytest.mark.heavy
def test_mjx_follows_native_mujoco_from_a_placed_state(hopper):
    task = task_of(hopper, keyframe="high", min_height=1.85)
    env, batch = MjxEnv("", task=task), native.make("", task=task).open(1)
    start = np.float32([0, 1, 0.2, 0.3, 0, -1])
    state, observation = jax.jit(env.place)(start)
    np.testing.assert_array_equal(observation, batch.place(IDS[:1], start[None])[0])
    step = jax.jit(env.step)
    for action in np.random.default_rng(0).uniform(-0.1, 0.1, (8, 2)):
        state, observation, _, terminated = step(state, action)
        expected = batch.step(action[None])
        np.testing.assert_allclose(observation, expected.observation[0], atol=1e-4)
        assert terminated == expected.terminated[0]
    assert terminated


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"env": "missing.xml"}, "no MJCF or URDF file at missing.xml"),
        ({"robot.hidden_positions": 4}, "only 3 positions"),
        ({"robot.keyframe": "hihg"}, "Did you mean 'high'"),
        ({"robot.fall_body": "fot", "robot.min_height": 0}, "Did you mean 'foot'"),
        ({"robot.fall_body": "foot"}, "needs --robot.min-height"),
        ({"robot.min_height": 1.5}, "start fallen: its body 'trunk' is at a height of 1,"),
        ({"backend": "gymnasium"}, "mujoco or mjx"),
        ({"env_kwargs": {"a": 1}}, "--robot flags"),
        ({"env": "Hopper-v4", "robot.frame_skip": 2}, "go with an MJCF file"),
        ({"sweep": {"robot.reset_noise": [0.1]}}, "can be swept only with --motion"),
    ],
)
def test_bad_settings_are_named(settings, message, hopper):
    with pytest.raises(InputError, match=message):
        for_job(Config(env=str(hopper)).override(settings), None)


def test_a_narrower_recording_is_told_which_flag_would_fit_it(hopper):
    with pytest.raises(InputError, match=r"raise --robot\.hidden-positions by 2"):
        fit_to_env(Demonstrations(np.zeros((3, 4))), env_spec(hopper))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "cannot load"),
        ("<mujoco><worldbody>", "cannot load"),
        ("<mujoco><worldbody><bdy/></worldbody></mujoco>", "bdy"),
        ('<mujoco><include file="gone.xml"/></mujoco>', "gone.xml"),
        ('<mujoco><asset><mesh file="gone.stl"/></asset></mujoco>', "gone.stl"),
        ('<mujoco><actuator><motor joint="nowhere"/></actuator></mujoco>', "nowhere"),
        ("<mujoco/>", "needs joints and actuators"),
    ],
)
def test_a_bad_file_gets_one_line(text, message, tmp_path, capfd):
    (tmp_path / "bad.xml").write_text(text)
    with pytest.raises(InputError, match=message) as caught:
        env_spec(tmp_path / "bad.xml")
    assert "\n" not in str(caught.value)
    assert capfd.readouterr() == ("", "")
