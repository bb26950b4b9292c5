"""Grippers, mimic joints and closed loops move with the driven joints."""

import functools
from concurrent.futures import ThreadPoolExecutor

import jax
import mujoco
import numpy as np
import pytest

from seail_jax import InputError, load_motion
from seail_jax.envs.backends.native import NativeBatch
from tests.clips import task_of
from tests.mechanisms import FOUR_BAR, GRASP, GRIPPERS, HAND, ON_TENDON, RISE, config_of
from tests.robots import robot_from

MIMIC = """<robot name="hand"><link name="palm"/>
<link name="a"><collision><geometry><sphere radius="0.05"/></geometry></collision></link>
<link name="b"><collision><geometry><sphere radius="0.05"/></geometry></collision></link>
<joint name="thumb" type="continuous"><parent link="palm"/><child link="a"/>
  <mimic joint="finger" multiplier="-2" offset="0.1"/></joint>
<joint name="finger" type="continuous"><parent link="palm"/><child link="b"/>
  <origin xyz="0.2 0 0"/></joint></robot>"""


def starts(task, count=20):
    for rng in map(np.random.default_rng, range(count)):
        yield task.draw_start(task.robot.model, functools.partial(rng.uniform, -1, 1), None)[:2]


def violations(model, qpos, qvel):
    """Of the equality constraints: their largest error, and the fastest that one grows."""
    data = mujoco.MjData(model)
    data.qpos, data.qvel = qpos, qvel
    mujoco.mj_forward(model, data)
    return abs(data.efc_pos[: data.ne]).max(), abs(data.efc_vel[: data.ne]).max()


def four_bar(folder, rod="hinge", rocker="", turn=3.0):
    return config_of(folder, FOUR_BAR.format(rod=rod, rocker=rocker), {"crank": turn * RISE})


@pytest.mark.parametrize("kind", GRIPPERS)
def test_a_gripper_follows_its_columns(kind, tmp_path):
    task = task_of(config_of(tmp_path, HAND.format(**GRIPPERS[kind]), GRASP))
    servos, batch = task.controller.servos, NativeBatch(task, 1)
    assert (task.robot.joint_names, servos.kp[1], servos.kd[1]) == (("wrist", "left"), 100, 5)
    batch.reset(np.array([0]), np.array([0]))
    for steps, opening in [(52, 0.02), (70, 0.04)]:
        for _ in range(steps):
            batch.step(np.zeros((1, 2)))
        np.testing.assert_allclose(batch.snapshot()["qpos"][0, 1:], opening, atol=2e-3)


def test_a_tendons_servo_acts_on_its_first_joint_as_stated(tmp_path):
    tie = '<joint joint1="right" joint2="left" polycoef="0.01 0.5"/>'
    model = HAND.format(actuator=ON_TENDON.replace("tendon=", 'gear="2" tendon='), equality=tie)
    task = task_of(config_of(tmp_path, model, {"wrist": RISE, "left": 0.02 * RISE}))
    servos, model = task.controller.servos, task.load_model()
    data = mujoco.MjData(model)
    data.qpos, data.qvel, data.ctrl = [0, 0.02, 0.02], [0, 0.1, 0.05], [0.03, 0]
    mujoco.mj_forward(model, data)
    assert servos.kp[1] == pytest.approx(100 * 1.5**2)
    force = servos.kp[1] * 0.01 - servos.kd[1] * 0.1
    assert data.qfrc_actuator @ [0, 1, 0.5] == pytest.approx(force)


def test_a_clip_may_leave_the_gripper_out(tmp_path):
    columns = {"wrist": RISE, "battery": 24 + 0 * RISE}
    config = config_of(tmp_path, HAND.format(**GRIPPERS["tendon"]), columns)
    np.savez(tmp_path / "unnamed.npz", qpos=RISE[:, None], fps=30)
    for clip in (config.motion, tmp_path / "unnamed.npz"):
        np.testing.assert_allclose(load_motion(clip, config.env).qpos, np.outer(RISE, [1, 0, 0]))


def test_fingers_that_the_clip_moves_apart_are_refused(tmp_path):
    columns = GRASP | {"right": 0.04 * (1 - RISE)}
    config = config_of(tmp_path, HAND.format(**GRIPPERS["tendon"]), columns)
    with pytest.raises(InputError, match="ties 'right' to 'left', but the clip"):
        load_motion(config.motion, config.env)


def test_a_gripper_of_another_kind_is_refused_only_if_the_clip_moves_it(tmp_path):
    filtered = ON_TENDON.replace("tendon=", 'dyntype="filter" tendon=')
    model = HAND.format(actuator=filtered, equality="")
    assert task_of(config_of(tmp_path, model, {"wrist": RISE})).robot.joint_names == ("wrist",)
    with pytest.raises(InputError, match="moves 'left', 'right'"):
        task_of(config_of(tmp_path, model, GRASP))


def test_a_mimic_joint_gets_no_motor_and_follows_in_the_clip_and_at_every_start(tmp_path):
    config = config_of(tmp_path, MIMIC, {"finger": RISE}, "hand.urdf")
    task, motion = task_of(config, randomised=True), load_motion(config.motion, config.env)
    assert (task.robot.joint_names, task.robot.model.nu) == (("finger",), 1)
    np.testing.assert_allclose(motion.qpos[:, 0], 0.1 - 2 * RISE, atol=1e-9)
    np.testing.assert_allclose(motion.qvel[:, 0], -2 * motion.qvel[:, 1])
    assert np.max([violations(task.robot.model, *start) for start in starts(task)]) < 1e-9


@pytest.mark.parametrize(
    ("rod", "rocker"), [("hinge", ""), ("ball", ""), ("hinge", 'stiffness="2" springref="1"')]
)
def test_a_loop_is_closed_in_the_clip_and_at_every_start(rod, rocker, tmp_path):
    config = four_bar(tmp_path, rod, rocker)
    task, motion = task_of(config, randomised=True), load_motion(config.motion, config.env)
    states = [*starts(task), *zip(motion.qpos, motion.qvel, strict=True)]
    assert np.ptp([qpos[0] for qpos, _ in states[:20]]) > 2
    assert np.max([violations(task.robot.model, *state) for state in states]) < 1e-3
    assert max(abs(qpos[-1]) for qpos, _ in states) < 1.2  # The mirror image has it hanging down.


def test_a_spring_in_a_loop_stays_relaxed_if_the_loop_closes_without_it(tmp_path):
    spring = '<joint name="give" type="slide" axis="1 0 0" stiffness="500"/><joint name="rod"'
    model = FOUR_BAR.format(rod="hinge", rocker="").replace('<joint name="rod"', spring)
    task = task_of(config_of(tmp_path, model, {"crank": RISE}), randomised=True)
    for qpos, qvel in starts(task):
        assert violations(task.robot.model, qpos, qvel)[0] < 1e-4
        assert abs(qpos[1]) < 1e-3


def test_a_clip_that_would_break_a_loop_is_refused(tmp_path):
    config = four_bar(tmp_path, rocker='range="-0.1 0.1"', turn=1.5)
    with pytest.raises(InputError, match="breaks the model's equality constraint 'pin'"):
        load_motion(config.motion, config.env)


def test_threads_close_loops_as_one_does_alone(tmp_path):
    task = task_of(four_bar(tmp_path))
    rows = task.controller.reference.raw(task.controller.reference.table)
    with ThreadPoolExecutor(4) as pool:
        together = list(pool.map(task.physics_state, rows))
    np.testing.assert_array_equal(together, list(map(task.physics_state, rows)))


def test_a_curved_equality_is_solved_like_a_loop():
    tie = '<joint joint1="right" joint2="left" polycoef="0 0 10"/>'
    robot = robot_from(HAND.format(**GRIPPERS["equality"] | {"equality": tie}))
    qpos, qvel = robot.linkage.state(np.array([0, 0.03, 0]), np.array([0, 1.0, 0]))
    np.testing.assert_allclose([qpos[2], qvel[2]], [0.009, 0.6], atol=1e-6)


def test_traced_starts_close_the_loop_too(tmp_path):
    task = task_of(four_bar(tmp_path))
    rows = task.controller.reference.raw(task.controller.reference.table[[20, 70]])
    traced = jax.jit(jax.vmap(task.physics_state))(rows)
    np.testing.assert_allclose(traced, np.stack([*map(task.physics_state, rows)], 1), atol=1e-5)
