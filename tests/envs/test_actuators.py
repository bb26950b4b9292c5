"""The actuators that train are those of the robot's file, or the clip is refused."""

import mujoco
import numpy as np
import pytest

from seail_jax import InputError, env_spec, load_motion
from seail_jax.envs.backends.native import NativeBatch
from tests.clips import ARM, BEETLE_CLIP, arm_config, task_of
from tests.mechanisms import RISE, changed_beetle, config_of

ELBOW = '<position joint="elbow" kp="3"/>'


def forward(model, qpos, qvel, ctrl):
    data = mujoco.MjData(model)
    data.qpos, data.qvel, data.ctrl = qpos, qvel, ctrl
    mujoco.mj_forward(model, data)
    return data


def test_armature_and_damping_keep_the_square_of_the_gear(tmp_path):
    motor = '<motor joint="shoulder" gear="20" armature="1e-3" damping="2e-3" ctrlrange="-1 1"/>'
    task = task_of(arm_config(tmp_path, motor + ELBOW))
    trained, own = (forward(m, 0.3, 1.0, 0) for m in (task.load_model(), task.robot.model))
    np.testing.assert_array_equal(trained.M, own.M)
    assert trained.M[0] > 20**2 * 1e-3
    assert trained.qfrc_passive[0] == pytest.approx(-0.2 - 20**2 * 2e-3)


@pytest.mark.parametrize("seed", range(10))
def test_a_servo_gives_the_files_torque_for_the_target_of_each_control(seed, tmp_path):
    rng = np.random.default_rng(seed)
    gear, gain = rng.choice([-1, 1], 2) * rng.uniform(1, 2, 2)
    (stiffness, damping, push, pull), offset = rng.uniform(0.5, 2, 4), rng.uniform(-1, 1)
    servo = f"""<general joint="shoulder" gear="{gear}" gainprm="{gain}" biastype="affine"
      biasprm="{offset} {-stiffness} {-damping}" ctrlrange="-8 9" forcerange="{-pull} {push}"/>"""
    task = task_of(arm_config(tmp_path, servo + ELBOW))
    servos, trained = task.controller.servos, task.load_model()

    def target(control):
        return (gain * control + offset) / stiffness / gear

    ends = sorted(target(np.array([-8, 9])))
    np.testing.assert_allclose([servos.lowest[0], servos.highest[0]], ends, rtol=1e-5)
    for control, angle, speed in rng.normal(size=(20, 3)):
        own = forward(task.robot.model, angle, speed, [control, 0]).qfrc_actuator[0]
        found = forward(trained, angle, speed, [target(control), 0]).qfrc_actuator[0]
        stated = servos.kp[0] * (target(control) - angle) - servos.kd[0] * speed
        assert [found, stated.clip(*servos.torque_ranges[0])] == pytest.approx([own] * 2, abs=1e-5)


@pytest.mark.parametrize(
    ("limits", "torques"),
    [
        ('ctrlrange="-1 5"', [-1, 5]),
        ('gear="-2" ctrlrange="-1 5" forcerange="-3 4"', [-8, 2]),
        ('ctrlrange="0 5"', [0, 5]),
    ],
)
def test_a_motor_keeps_unequal_limits(limits, torques, tmp_path):
    task = task_of(arm_config(tmp_path, f'<motor joint="shoulder" {limits}/>' + ELBOW))
    model = task.load_model()
    assert [forward(model, 0, 0, [far, 0]).qfrc_actuator[0] for far in (-99, 99)] == torques
    assert task.controller.servos.torque_ranges[0].tolist() == torques


@pytest.mark.parametrize("actuator", ['<motor ctrlrange="-90 90"', '<position kp="9" kv="1"'])
def test_targets_make_up_for_a_driven_joints_spring(actuator, tmp_path):
    model = ARM.format(f'{actuator} joint="shoulder"/>{ELBOW}')
    model = model.replace('range="-3 3"', 'range="-1.05 1.05" stiffness="30" springref="-0.2"', 1)
    model = model.replace("<option", '<option gravity="0 0 0" integrator="implicitfast"')
    batch = NativeBatch(task_of(config_of(tmp_path, model, {"shoulder": RISE, "elbow": RISE})), 1)
    batch.reset(np.array([0]), np.array([0]))
    for _ in range(150):
        batch.step(np.zeros((1, 2)))
    assert batch.snapshot()["qpos"][0, 0] == pytest.approx(1, abs=0.01)


def test_a_control_is_found_after_an_actuator_with_several(tmp_path):
    head = '<body pos="1 0 1"><joint name="neck" type="ball"/><geom size="0.1"/></body></worldbody>'
    actuators = """<orientation joint="neck" kp="1"/>
      <position joint="shoulder" kp="30" kv="1" ctrlrange="-2 2.5"/>
      <position joint="elbow" kp="30" kv="1" ctrlrange="-1.5 1"/>"""
    model = ARM.format(actuators).replace("</worldbody>", head)
    config = config_of(tmp_path, model, {"shoulder": 0.5 * RISE, "elbow": -RISE})
    task = task_of(config, randomised=True, clip_starts=0.0)
    assert task.robot.model.nu > task.robot.model.nactuator
    assert task.controller.servos.highest.tolist() == [2.5, 1]
    batch = NativeBatch(task, 1)
    batch.reset(np.array([0]), np.array([0]))
    for _ in range(120):
        batch.step(np.zeros((1, 2)))
    np.testing.assert_allclose(batch.snapshot()["qpos"][0], [0.5, -1, 1, 0, 0, 0], atol=0.08)
    layout = env_spec(config.env).robot
    assert [each.joint for each in layout.actuators][-2:] == ["shoulder", "elbow"]


def test_of_two_sets_of_actuators_the_enabled_one_counts(tmp_path):
    both = '<motor joint="shoulder" group="1"/><position joint="shoulder" kp="7"/>' + ELBOW
    model = ARM.format(both).replace("<option", '<option actuatorgroupdisable="1"')
    servos = task_of(
        config_of(tmp_path, model, {"shoulder": RISE, "elbow": RISE})
    ).controller.servos
    assert (servos.actuators.tolist(), servos.kp.tolist()) == ([1, 2], [7, 3])


def test_a_plugin_actuator_is_refused_by_name(tmp_path):
    plugin = '<plugin joint="shoulder" plugin="mujoco.pid"><config key="kp" value="4"/></plugin>'
    model = ARM.format(plugin + ELBOW).replace(
        "<worldbody>", '<extension><plugin plugin="mujoco.pid"/></extension><worldbody>'
    )
    with pytest.raises(InputError, match=r"on shoulder\. Its actuator is a plugin"):
        task_of(config_of(tmp_path, model, {"shoulder": RISE, "elbow": RISE}))


def test_motors_on_a_ball_joint_are_refused_by_name(tmp_path):
    model = ARM.format('<motor joint="shoulder"/><motor joint="elbow"/>')
    model = model.replace('name="elbow" axis="0 1 0" range="-3 3"', 'name="elbow" type="ball"')
    with pytest.raises(InputError, match="ball joint elbow"):
        task_of(config_of(tmp_path, model, {"shoulder": RISE}))


@pytest.mark.parametrize(
    ("reach", "amplitude"), [("-0.001 0.001", 0.1), ("-0.001 0.001", 1), ("-1 1", 1.4)]
)
def test_servos_that_cannot_reach_the_clip_are_refused(reach, amplitude, tmp_path):
    model = ARM.format(f'<position joint="shoulder" ctrlrange="{reach}"/>' + ELBOW)
    config = config_of(tmp_path, model, {"shoulder": amplitude * RISE, "elbow": RISE})
    with pytest.raises(InputError, match=r"'shoulder' from .* its servo reaches only from"):
        load_motion(config.motion, config.env)


def test_a_clip_may_bend_a_servo_a_little_past_its_targets(tmp_path):
    model = ARM.format('<position joint="shoulder" ctrlrange="-1 1"/>' + ELBOW)
    config = config_of(tmp_path, model, {"shoulder": 1.1 * RISE, "elbow": RISE})
    assert load_motion(config.motion, config.env).qpos[-1, 0] == pytest.approx(1.1)


def test_moving_joints_without_actuators_are_named(tmp_path):
    hind = [f"hind_{side}_{joint}" for side in ("left", "right") for joint in ("hip", "knee")]
    config = changed_beetle(tmp_path, *((f'<position joint="{name}"/>', "") for name in hind))
    with pytest.raises(InputError, match=f"moves {', '.join(map(repr, hind))}, which"):
        load_motion(BEETLE_CLIP, config.env)


@pytest.mark.parametrize(
    ("spring", "tendon", "movement"),
    [
        ("", "", 0.01),
        ('stiffness="5"', "", 0.5),
        ("", '<fixed stiffness="5"><joint joint="elbow" coef="1"/></fixed>', 0.5),
    ],
)
def test_a_passive_joint_is_fine_if_it_is_still_or_has_a_spring(spring, tendon, movement, tmp_path):
    model = ARM.format('<motor joint="shoulder"/>').replace('"elbow"', f'"elbow" {spring}')
    model = model.replace("<actuator>", f"<tendon>{tendon}</tendon><actuator>")
    task = task_of(config_of(tmp_path, model, {"shoulder": RISE, "elbow": movement * RISE}))
    assert task.robot.joint_names == ("shoulder",)
