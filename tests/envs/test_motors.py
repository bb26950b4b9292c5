"""What a real robot's motors need: their gains, their top speed, their delay and a rest pose."""

import warnings
from pathlib import Path

import mujoco
import numpy as np
import pytest

from seail_jax import InputError
from seail_jax.motion.feet import find_feet, foot_heights
from seail_jax.robot.geoms import posed
from seail_jax.tracking.randomization import Randomization
from seail_jax.training import motions
from tests.clips import arm_config, beetle_config, beetle_in, play, reach, task_of
from tests.motion import people, samples

MOTORS = '<motor joint="shoulder" ctrlrange="-6 6"/><motor joint="elbow" ctrlrange="-6 6"/>'
LINK = """<link name="{0}"><inertial><mass value="1"/><origin xyz="0 0 -0.1"/>
<inertia ixx="0.01" iyy="0.01" izz="0.01" ixy="0" ixz="0" iyz="0"/></inertial></link>
<joint name="{0}" type="revolute"><parent link="{1}"/><child link="{0}"/><axis xyz="0 1 0"/>
<limit lower="-3" upper="3" effort="6" velocity="{2}"/></joint>"""


def test_a_motors_torque_falls_in_a_straight_line_to_its_top_speed(tmp_path):
    task = task_of(arm_config(tmp_path, MOTORS, robot__top_speed="elbow=8"))
    servos, model = task.controller.servos, task.load_model()
    model.dof_damping -= task.robot.model.dof_damping
    data = mujoco.MjData(model)

    def torques(target, speed):
        data.ctrl, data.qvel = target, speed
        mujoco.mj_forward(model, data)
        return data.qfrc_actuator + data.qfrc_passive

    for speed in (0, 2, 8):
        np.testing.assert_allclose(torques(100, speed), [6, 6 * (1 - speed / 8)], atol=1e-5)
    np.testing.assert_allclose(torques(0.01, 0.5), 0.01 * servos.kp - 0.5 * servos.kd, atol=1e-5)


@pytest.mark.parametrize(
    ("flag", "speeds"), [(None, [5, np.inf]), ("elbow=9", [5, 9]), (7, [7, 7])]
)
def test_a_urdfs_velocity_limit_is_the_top_speed_unless_a_flag_gives_one(flag, speeds, tmp_path):
    links = LINK.format("shoulder", "base", 5) + LINK.format("elbow", "shoulder", 0)
    (tmp_path / "arm.urdf").write_text(f'<robot name="arm"><link name="base"/>{links}</robot>')
    config = arm_config(tmp_path, robot__top_speed=flag).override(
        {"env": str(tmp_path / "arm.urdf")}
    )
    np.testing.assert_allclose(task_of(config).controller.servos.back_emf, 6 / np.array(speeds))


def test_velocity_limits_are_read_from_a_urdf_that_is_not_strict_xml(tmp_path):
    links = LINK.format("shoulder", "base", 5) + LINK.format("elbow", "shoulder", "")
    loose = "<!-- arm -- left --><gazebo><sensor:camera/></gazebo>"
    (file := tmp_path / "arm.urdf").write_text(f'<robot><link name="base"/>{loose}{links}</robot>')
    servos = task_of(arm_config(tmp_path).override({"env": str(file)})).controller.servos
    np.testing.assert_allclose(servos.back_emf, [6 / 5, 0])


def test_a_clip_that_outruns_a_motor_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"'shoulder' at 0\.6\d* a second.*top speed is 0\.3"):
        task_of(arm_config(tmp_path, MOTORS, robot__top_speed="shoulder=0.3"))


def test_a_legs_motor_gets_gains_within_those_of_hardware():
    motors = samples.dog_xml().replace("<position ", '<motor ctrlrange="-24 24" ')
    servos = samples.robot_from(motors.replace('"0 1 0"', '"0 1 0" armature="0.01"')).servos()
    assert 20 <= servos.kp.min() <= servos.kp.max() <= 45
    assert 0.5 <= servos.kd.min() <= servos.kd.max() <= 1.2


def test_targets_come_on_time_or_one_or_two_steps_late():
    task = task_of(beetle_config(), randomization=Randomization(delay=0.6, max_delay=2))
    batch, seen, _ = play(task, 5, noise=0.1, ids=np.arange(60))
    sent = task.observer.parts.split(seen)["last_targets"][::-1]
    matches = np.isclose(sent, batch._controls, atol=1e-6).all(axis=-1)
    assert matches.any(axis=0).all()
    np.testing.assert_allclose(np.bincount(matches.argmax(axis=0)) / 60, [0.4, 0.3, 0.3], atol=0.15)


def test_friction_and_armature_vary_as_far_as_the_pd_loop_stays_stable(tmp_path):
    config = arm_config(tmp_path, MOTORS, robot__kp=5, robot__kd="shoulder=0.1 elbow=4")
    file = tmp_path / "arm.xml"
    file.write_text(
        file.read_text().replace("damping=", 'armature="0.02" frictionloss="0.1" damping=')
    )
    task = task_of(config, randomization=Randomization(damping=(0.05, 0.1)))
    model = play(task, 1)[0]._batch.get_model(0)
    assert 0 < model.dof_frictionloss.min() <= model.dof_frictionloss.max() <= 0.01
    assert 0 < model.dof_armature[0] <= 0.002
    mujoco.mj_setConst(model, mujoco.MjData(model))
    assert 1 / model.dof_invweight0[1] > 0.9 * 4 * model.opt.timestep


def test_an_arm_without_a_keyframe_rests_where_its_clip_begins(tmp_path):
    task = task_of(arm_config(tmp_path, clip__start=2.0))
    np.testing.assert_allclose(task.rest(task.robot.model)[0], reach(np.array([2.0]))[0], atol=0.02)


def test_a_humanoid_without_a_keyframe_rests_on_flat_feet_with_bent_knees(tmp_path):
    (tmp_path / "person.xml").write_text(people.humanoid_xml())
    task = task_of(beetle_config(env=str(tmp_path / "person.xml"), motion=str(people.WALK)))
    robot, model = task.robot, task.robot.model
    rest = task.rest(model)[0]
    feet, data = find_feet(robot, rest[None]), posed(model, rest)
    knees = [
        at for at, name in zip(robot.joint_qpos, robot.joint_names, strict=True) if "knee" in name
    ]
    soles = [geoms[0] for geoms in feet.geoms]
    assert rest[knees].min() > 0.1
    np.testing.assert_allclose(foot_heights(robot, rest[None], feet), [[0, 0]], atol=3e-3)
    assert data.xmat[model.geom_bodyid[soles], 8].min() > 0.999
    middle = data.geom_xpos[soles].mean(axis=0)
    np.testing.assert_allclose(middle[:2], robot.centre_of_mass(rest)[:2], atol=0.01)


@pytest.mark.parametrize(
    ("own", "terrain", "kp"), [(6, 0, 6), (1, 0, 2.5 / 0.75), (6, 0.03, 2.5 / 0.75)]
)
def test_a_legs_servo_is_retuned_only_if_it_is_soft_or_must_climb(own, terrain, kp, tmp_path):
    scene = Path(beetle_in(tmp_path, ""))
    scene.write_text(scene.read_text().replace('kp="6"', f'kp="{own}"'))
    config = beetle_config(env=str(scene), randomize__terrain=terrain)
    with warnings.catch_warnings(record=True, action="always") as caught:
        (task,) = motions.tasks_for_job(config, None)
    np.testing.assert_allclose(task.controller.servos.kp, kp, rtol=1e-6)
    assert any("ONNX file's gains" in str(each.message) for each in caught) == (kp != own)


def test_an_action_reaches_the_torque_limit_however_soft_the_chosen_gain_is():
    servos = task_of(beetle_config(robot__kp="0.5 knee=20")).controller.servos
    assert (servos.kp * servos.action_unit >= servos.torque_limits).all()
    assert servos.action_unit[1] == 1


def test_a_steered_biped_quickens_its_stride_and_keeps_its_feet_apart(tmp_path):
    (tmp_path / "person.xml").write_text(people.humanoid_xml())
    config = beetle_config(env=str(tmp_path / "person.xml"), motion=str(people.WALK))
    plain, steered = (
        task_of(config.override({"robot.steer": x})).controller for x in (False, True)
    )
    seconds = [0.02 * x.reference.lengths[0] / x.reference.strides[0] for x in (plain, steered)]
    assert seconds[1] < 0.95 * seconds[0]
    np.testing.assert_allclose(steered.clip_commands, plain.clip_commands, atol=0.02)

    def least_width(leftward):
        rows = np.arange(steered.reference.lengths[0])[:, None]
        memory = {
            "rows": rows,
            "weights": np.ones_like(rows),
            "smoothed_command": np.r_[0, leftward, 0],
        }
        tips = steered.reference.raw(steered.wanted(steered.library, memory))[
            :, steered.features["tips"]
        ]
        sides = tips.reshape(len(rows), 3, -1)[:, 1]
        left = sides.mean(axis=0) > 0
        return (sides[:, left].min(axis=1) - sides[:, ~left].max(axis=1)).min()

    assert min(least_width(-0.6), least_width(0.6)) > 0.3 * least_width(0) > 0
