"""Which body is a robot's base, how it starts, and which starts are refused."""

import jax
import mujoco
import numpy as np
import pytest

from seail_jax import InputError, env_spec
from seail_jax.config.robot import RobotConfig
from seail_jax.envs.backends import native
from seail_jax.envs.backends.mjx import MjxEnv
from seail_jax.envs.tasks.robot import robot_task
from seail_jax.robot.robot import read_robot
from seail_jax.robot.starts import add_position_noise
from seail_jax.rollouts.starts import physics_states
from tests.robots import FLOOR, write_walker

ONE = np.arange(1)
BALL = '<body name="ball" pos="1 0 0.5"><freejoint/><geom size="0.5"/></body>'
MARKER = '<body mocap="true" pos="1 0 0.5"><geom size="0.1" contype="0" conaffinity="0"/></body>'
HOME = '<keyframe><key name="home" qpos="0 0 0.215 1 0 0 0 0 0"/></keyframe>'


def task_of(path, legacy=False, **flags):
    return robot_task(read_robot(path), RobotConfig(**flags), legacy)


@pytest.mark.parametrize("first", [BALL, MARKER], ids=["ball", "marker"])
def test_the_flags_apply_to_the_base_that_the_actuators_move(first, tmp_path):
    path = write_walker(tmp_path, FLOOR + first)
    task = task_of(path, hidden_positions=2, min_height=0.1, reset_noise=0.0)
    batch, ball = native.make("", task=task).open(1), [1, 0, 0.5, 1, 0, 0, 0] * (first == BALL)
    observation = batch.reset(ONE, ONE)
    assert observation[0, : len(ball) + 2].tolist() == [*ball, 0.22, 1]
    state = physics_states(task, observation)
    assert state[0, : len(ball) + 3].tolist() == [*ball, 0, 0, 0.22]
    state[0, len(ball) + 2] = 0.05
    batch.place(ONE, state)
    assert batch.step(np.zeros((1, 2))).terminated[0]


def test_a_count_that_covers_the_earlier_bodies_hides_them(tmp_path):
    spec = env_spec(write_walker(tmp_path, FLOOR + BALL), hidden_positions=9)
    assert spec.observation_names[0] == "qpos[1.z]"


def test_a_run_of_the_first_release_keeps_its_task(tmp_path):
    path = write_walker(tmp_path, BALL, servo='ctrllimited="false"')
    spec = task_of(path, legacy=True, hidden_positions=2).spec("walker.xml")
    assert (spec.observation_names[0], spec.action_high) == ("qpos[0.z]", (1, 1))


def test_only_enforced_control_ranges_bound_actions(tmp_path):
    high = env_spec(write_walker(tmp_path, servo='ctrllimited="false"')).action_high
    assert (high[0] > 1e38, high[1]) == (True, 1)
    unclamped = '<option><flag clampctrl="disable"/></option>'
    assert min(env_spec(write_walker(tmp_path, option=unclamped)).action_high) > 1e38


@pytest.mark.parametrize("backend", ["mujoco", pytest.param("mjx", marks=pytest.mark.heavy)])
def test_a_keyframe_moves_mocap_bodies(backend, tmp_path):
    text = """<mujoco><option gravity="0 0 0"/><worldbody>
      <body><joint name="j" type="slide" axis="1 0 0"/><geom size="0.1"/></body>
      <body mocap="true" pos="5 0 0"><geom type="capsule" size="0.01 0.5"/></body>
    </worldbody><actuator><motor joint="j"/></actuator>
    <keyframe><key ctrl="7" mpos="0.611 0 0" mquat="0.70710678 0 0.70710678 0"/></keyframe>
    </mujoco>"""
    (tmp_path / "post.xml").write_text(text)
    task = task_of(tmp_path / "post.xml", keyframe="0", reset_noise=0.0, frame_skip=50)
    model = mujoco.MjModel.from_xml_string(text)
    data = mujoco.MjData(model)
    mujoco.mj_resetDataKeyframe(model, data, 0)
    assert task.rest_control(model) == data.ctrl
    mujoco.mj_step(model, data, nstep=50)
    if backend == "mjx":
        env = MjxEnv("", task=task)
        reached = jax.jit(lambda key: env.step(env.reset(key)[0], data.ctrl))(jax.random.key(0))[1]
    else:
        batch = native.make("", task=task).open(1)
        batch.reset(ONE, ONE)
        reached = batch.step(data.ctrl[None]).observation[0]
    assert data.qpos[0] < 0.003  # Without the post it would reach 0.008.
    np.testing.assert_allclose(reached, [*data.qpos, *data.qvel], atol=1e-5)


def test_starts_keep_to_the_limits_and_to_unit_quaternions(tmp_path):
    task, ids = task_of(write_walker(tmp_path), reset_noise=0.1), np.arange(50)
    starts = native.make("", task=task).open(50).reset(ids, ids)
    np.testing.assert_allclose(np.linalg.norm(starts[:, 3:7], axis=1), 1)
    assert (starts[:, 7].min(), starts[:, 7].max() > 0.05) == (0, True)


@pytest.mark.parametrize("function", [lambda f: f, jax.jit], ids=["numpy", "jax"])
def test_noise_respects_each_kind_of_joint(function):
    joints = ['type="ball" range="0 30"', 'type="slide" range="1 2"', 'type="slide"']
    bodies = "".join(f'<body><joint {joint}/><geom size="1"/></body>' for joint in joints)
    model = mujoco.MjModel.from_xml_string(f"<mujoco><worldbody>{bodies}</worldbody></mujoco>")
    noise = np.array([[0, 0.75, 0, 0, -1, -9], [-0.04, 0.1, 0, 0, 9, 9]])
    moved = function(lambda noise: add_position_noise(model, model.qpos0, noise))(noise)
    np.testing.assert_allclose(moved, [[1, 0, 0, 0, 0, -9], [0.9946, 0.1036, 0, 0, 2, 9]], 1e-3)


@pytest.mark.parametrize(
    ("parts", "message"),
    [
        ({"scene": ""}, r"no floor under the robot.*scene\.xml"),
        ({"scene": "", "option": '<option density="1.2"/>'}, "no floor"),
        ({"scene": '<geom type="box" size="1 1 0.1" pos="5 0 0"/>'}, "no floor"),
        ({"scene": FLOOR.replace("/>", ' contype="0" conaffinity="0"/>')}, "no floor"),
        ({"height": 0}, r"own pose, walker\.xml starts 0\.22 m inside the floor\. Raise"),
        ({"height": 0, "extra": HOME}, r"inside the floor\. Pass --robot\.keyframe home"),
    ],
)
def test_a_start_without_a_floor_or_inside_it_is_refused(parts, message, tmp_path):
    with pytest.raises(InputError, match=message):
        env_spec(write_walker(tmp_path, **parts))


@pytest.mark.parametrize(
    "parts",
    [
        {"height": 50},
        {"height": 0.21},
        {"scene": '<geom type="box" size="1 1 0.1" pos="0 0 -0.1"/>'},
        {"scene": "", "option": '<option gravity="0 0 0"/>'},
        {"scene": "", "option": '<option><flag gravity="disable"/></option>'},
        {"scene": "", "option": '<option density="1000"/>'},
        {"scene": "", "extra": '<equality><weld body1="trunk"/></equality>'},
    ],
    ids=["high", "soft feet", "box", "no gravity", "gravity off", "swimmer", "tethered"],
)
def test_other_starts_pass(parts, tmp_path):
    assert env_spec(write_walker(tmp_path, **parts)).observation_size == 17


def test_a_keyframe_lifts_a_start_out_of_the_floor(tmp_path):
    assert env_spec(write_walker(tmp_path, height=0, extra=HOME), keyframe="home")


def test_a_drone_needs_no_floor_and_is_its_own_base(tmp_path):
    (tmp_path / "drone.xml").write_text(f"""<mujoco><worldbody>{MARKER}
      <body><freejoint/><geom size="0.1"/><site name="rotor"/></body></worldbody>
      <actuator><motor site="rotor" gear="0 0 1 0 0 0"/></actuator></mujoco>""")
    assert task_of(tmp_path / "drone.xml", min_height=-1.0).fall_body == 2
