"""The task of following a clip: its features, servos, reference, randomisation and steering."""

from pathlib import Path

import jax
import jax.numpy as jnp
import mujoco
import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from seail_jax import InputError, load_motion
from seail_jax.config.groups import SimulatorConfig
from seail_jax.envs.backends.native import NativeBatch
from seail_jax.envs.registry import make_env
from seail_jax.envs.tasks.base import Readout
from seail_jax.motion.feet import find_feet, foot_heights
from seail_jax.tracking.commands import COMMAND_UNIT
from seail_jax.tracking.controller import Controller
from seail_jax.tracking.dynamics import TrackingDynamics
from seail_jax.tracking.features import features_of
from seail_jax.tracking.randomization import Randomization
from seail_jax.tracking.reference import travel
from tests.clips import (
    BEETLE,
    BEETLE_CLIP,
    IDS,
    WEAK_SERVOS,
    arm_config,
    beetle_config,
    changed_clip,
    play,
    reach,
    task_of,
)
from tests.motion import samples


def wanted(task, observations):
    part = task.observer.parts.split(observations)
    return task.controller.reference.raw(part["state"] - part["error"])


@pytest.mark.parametrize("seed", range(5))
def test_features_match_mujoco_at_any_heading_and_lead_back_to_the_state(seed):
    task, rng = task_of(beetle_config()), np.random.default_rng(seed)
    model = task.load_model()
    data, own_frame = mujoco.MjData(model), np.zeros(6)
    data.qpos, data.qvel = rng.normal(size=model.nq), rng.normal(size=model.nv)
    data.qpos[3:7] = Rotation.from_rotvec(rng.normal(size=3)).as_quat(scalar_first=True)
    mujoco.mj_forward(model, data)
    mujoco.mj_objectVelocity(model, data, mujoco.mjtObj.mjOBJ_XBODY, 1, own_frame, True)
    gravity, joints = -data.xmat[1, 6:], (*data.qpos[7:], *data.qvel[6:])
    expected = [data.qpos[2], *own_frame[3:], *gravity, *own_frame[:3], *joints]
    features = features_of(task.robot, data.qpos, data.qvel)
    np.testing.assert_allclose(features, expected, atol=1e-9)
    again = features_of(task.robot, *task.physics_state(features))
    np.testing.assert_allclose(again, features, atol=1e-4)


@pytest.mark.parametrize(
    ("actuator", "limit"),
    [
        ('<motor joint="{}" gear="4" ctrlrange="-0.5 0.5"/>', 2.0),
        ('<motor joint="{}" gear="-2" forcerange="-0.4 0.4"/>', 0.8),
        ('<position joint="{}" gear="2" kp="3" kv="0.01" forcerange="-1 1"/>', 2.0),
    ],
)
def test_every_kind_of_motor_gives_the_stated_pd_torque_within_its_limit(actuator, limit, tmp_path):
    task = task_of(arm_config(tmp_path, actuator.format("elbow") + actuator.format("shoulder")))
    servos, model = task.controller.servos, task.load_model()
    np.testing.assert_allclose(servos.torque_limits, limit)
    if "position" in actuator:
        np.testing.assert_allclose([servos.kp, servos.kd], [[12, 12], [0.2, 0.2]])
    data = mujoco.MjData(model)
    data.qpos, data.qvel, targets = [0.3, -0.2], [0.1, 0.5], np.array([0.35, 2.0])
    data.ctrl[servos.actuators] = targets
    mujoco.mj_forward(model, data)
    torque = servos.kp * (targets - data.qpos) - servos.kd * data.qvel
    assert torque[0] < limit < torque[1]
    np.testing.assert_allclose(data.qfrc_actuator, torque.clip(-limit, limit), rtol=1e-5)


@pytest.mark.parametrize("actuator", ['<motor joint="{}"/>', '<position joint="{}" kp="12"/>'])
def test_the_gains_damp_a_joint_that_lacks_the_models_own_damping(actuator, tmp_path):
    task = task_of(arm_config(tmp_path, actuator.format("shoulder") + actuator.format("elbow")))
    model = task.load_model()
    model.dof_damping, model.opt.gravity = 0, 0
    data = mujoco.MjData(model)
    data.qpos = 0.2
    mujoco.mj_step(model, data, round(8 / model.opt.timestep))
    assert abs(np.r_[data.qpos, data.qvel]).max() < 0.02


@pytest.mark.parametrize("kp", ["30 el=7", {"elbow": 7, "sh*r": 30}])
def test_gains_by_name_reach_their_joints_and_leave_the_others(kp, tmp_path):
    chosen, alike = (
        task_of(arm_config(tmp_path).override(gains)).controller.servos
        for gains in ({"robot.kp": kp, "robot.kd": "elbow=0"}, {"robot.kp": 30})
    )
    assert (chosen.kp.tolist(), chosen.kd.tolist()) == ([30, 7], [alike.kd[0], 0])


@pytest.mark.parametrize(
    ("kp", "cause"),
    [
        ("knee=3", "matches no driven joint.*elbow"),
        ("elbow=0", "above 0"),
        ("elbow=x", "not elbow"),
    ],
)
def test_a_gain_for_no_joint_or_without_a_number_is_refused(kp, cause, tmp_path):
    with pytest.raises(InputError, match=cause):
        task_of(arm_config(tmp_path).override({"robot.kp": kp}))


def test_a_clip_that_does_not_repeat_is_wanted_on_time_and_then_held(tmp_path):
    task = task_of(arm_config(tmp_path))
    angles = wanted(task, play(task, 300)[1])[:, 0, task.controller.features["angles"]]
    np.testing.assert_allclose(angles, reach(0.02 * np.arange(301)), atol=2e-3)


def test_a_cycle_starts_from_standing_and_keeps_the_clips_rate_and_speed():
    task = task_of(beetle_config())
    features = wanted(task, play(task, 400)[1])[:, 0]
    np.testing.assert_allclose(travel(features[0]), 0, atol=1e-6)
    np.testing.assert_allclose(features[-20:], features[-220:-200], atol=0.05)  # 2.5 a second.
    clip = load_motion(BEETLE_CLIP, BEETLE)
    speed = np.hypot(*(clip.qpos[-1, :2] - clip.qpos[0, :2])) / clip.seconds
    assert travel(features[-200:]).mean(axis=0)[[0, 2]] == pytest.approx([speed, 0], abs=0.05)


@pytest.mark.parametrize("command", [(0, 0, 0), (0.2, 0, 0), (0.1, -0.2, 0.6), (-0.3, 0, 0)])
def test_a_command_replaces_the_clips_velocity_and_zero_stands_still(command):
    script = (tuple(command / COMMAND_UNIT),)
    task = task_of(beetle_config(robot__steer=True), script=script)
    features = wanted(task, play(task, 200)[1])[-100:, 0]
    assert travel(features).mean(axis=0) == pytest.approx(command, abs=0.03)
    swing = np.ptp(features[:, task.controller.features["angles"]], axis=0).max()
    assert swing > 0.1 if any(command) else swing < 1e-4


@pytest.mark.parametrize(
    "command", [(0.15, 0, 0), (0.5, 0.25, 0), (0, 0, -0.7), (0.3, -0.2, 0.5), (-0.5, 0, 0)]
)
def test_steered_feet_hold_still_on_the_ground_at_the_commanded_velocity(command, tmp_path):
    (tmp_path / "dog.xml").write_text(samples.dog_xml())
    np.savez(tmp_path / "trot.npz", qpos=samples.trot(sway=0.0), fps=samples.FPS)
    files = {"env": str(tmp_path / "dog.xml"), "motion": str(tmp_path / "trot.npz")}
    task = task_of(beetle_config(**files, robot__steer=True))
    controller, model = task.controller, task.load_model()
    data, slips = mujoco.MjData(model), []
    for row in range(0, controller.reference.lengths[0], 10):
        memory = {
            "rows": np.array([row]),
            "weights": np.ones(1),
            "smoothed_command": command / COMMAND_UNIT,
        }
        data.qpos, data.qvel = task.physics_state(
            controller.reference.raw(controller.wanted(controller.library, memory))
        )
        mujoco.mj_forward(model, data)
        toe, velocity = data.geom_xpos[1:, 2].argmin() + 1, np.zeros(6)
        mujoco.mj_objectVelocity(model, data, mujoco.mjtObj.mjOBJ_GEOM, toe, velocity, False)
        slips.append(np.linalg.norm(velocity[3:5]))
    assert np.median(slips) < 0.06  # The unchanged steps would slide at 0.25 m/s or more.


def test_several_gaits_stay_apart_or_are_chosen_by_the_command(tmp_path):
    both = [BEETLE_CLIP, changed_clip(tmp_path / "slow.csv", [2] + [1] * 15)]
    reference = task_of(beetle_config(motion=both)).controller.reference
    fast, slow = (travel(reference.raw(clip))[:, 0].mean() for clip in reference.clips)
    assert fast == pytest.approx(2 * slow, rel=0.1)
    controller = task_of(beetle_config(motion=both, robot__steer=True)).controller
    weights = controller.weights_for(np.array([[0.5, 0, 0], [0.2, 0, 0]]) / COMMAND_UNIT)
    np.testing.assert_array_equal(weights, np.eye(2))


def test_a_foots_error_is_the_change_of_its_height():
    task, rng = task_of(beetle_config()), np.random.default_rng(0)
    robot, controller, reference = task.robot, task.controller, task.controller.reference
    rows = reference.table[::10]
    before, after = (
        np.array([task.physics_state(row)[0] for row in reference.raw(rows + change)])
        for change in (0, rng.normal(size=len(reference.mean)))
    )
    feet = find_feet(robot, before)
    lift = foot_heights(robot, after, feet) - foot_heights(robot, before, feet)
    assert abs(lift).max() > 1e-2
    error = (
        controller.standardised(features_of(robot, after, np.zeros((len(rows), robot.model.nv))))
        - rows
    )
    shown = 0.02 * reference.standing_height * error @ controller.terms.foot_error
    np.testing.assert_allclose(np.sort(shown[:, :4]), np.sort(lift), atol=2e-4)  # A capsule rolls.


def test_the_policy_sees_nothing_that_hardware_lacks():
    task = task_of(beetle_config(), randomised=True)
    batch, seen, _ = play(task, 10, noise=0.2)
    saved, columns = batch.snapshot(), list(task.spec("beetle").policy_columns)
    saved["qpos"][:, :3] += 0.05
    saved["qvel"][:, :3] += 0.3
    for hidden in ("body", "drift", "push"):
        saved["task_state"]["context"][:, task.observer.context[hidden]] += 1
    changed = task.observe(Readout(saved["qpos"], saved["qvel"], {}, saved["task_state"]))
    np.testing.assert_array_equal(changed[:, columns], seen[-1][:, columns])
    assert not np.allclose(changed, seen[-1])


def test_an_imagined_step_equals_the_real_one_when_given_the_real_physics():
    randomization = Randomization(delay=0.5, max_delay=2, joint_offset=0.05, mass=(0.8, 1.2))
    config = beetle_config(robot__steer=True, randomize__terrain=0)
    task = task_of(config, randomization=randomization, clip_starts=0.5)
    seen, actions = map(jnp.asarray, play(task, 30, noise=0.2)[1:])
    dynamics = task.known_dynamics()
    states = dynamics.state(dynamics.unpack(seen[1:]))
    imagined = dynamics.observe(dynamics.unpack(seen[:-1]), actions, states, 0.0)
    np.testing.assert_allclose(dynamics.pack(imagined), seen[1:], atol=1e-4)


def test_an_imagined_start_gets_a_level_push_within_the_trained_range():
    task = task_of(beetle_config())
    seen, at = np.repeat(play(task, 1)[1][0], 100, axis=0), task.observer.parts["push"]
    pushed = np.array(
        TrackingDynamics.of(task.observer, 0.8).disturb(jnp.asarray(seen), jax.random.key(0))
    )
    assert 0.75 < np.linalg.norm(pushed[:, at], axis=1).max() <= 0.8
    assert abs(pushed[:, at].mean(axis=0)).max() < 0.1
    pushed[:, at.start : at.stop - 1] = 0
    np.testing.assert_array_equal(pushed, np.float32(seen))


@pytest.mark.parametrize(
    ("command", "clip"),
    [
        ((0.3, 0, 0), "slow"),
        ((0.7, 0, 0), "slow"),
        ((1.1, 0, 0), "fast"),
        ((0, 0, 0.8), "turn"),
        ((0, 0.3, 0), "fast"),
        ((0.7, 0, 0.8), "fast"),
    ],
)
def test_a_clip_serves_shares_of_its_own_velocity_and_the_fastest_all_else(command, clip):
    own = {"slow": (0.7, 0, 0), "fast": (1.2, 0, 0), "turn": (0, 0, 1.8)}
    controller = Controller(None, None, None, 0.02, True, None, command_limits=np.zeros((2, 3)))
    vars(controller)["clip_commands"] = np.float32([*own.values()]) / COMMAND_UNIT
    weights = controller.weights_for(np.float32(command) / COMMAND_UNIT)
    assert weights.tolist() == [name == clip for name in own]


def test_each_simulation_gets_its_drawn_body_also_in_contact_pairs(tmp_path):
    paired = '<contact><pair geom1="ground" geom2="belly" friction="0.8 0.8"/></contact>'
    text = Path(BEETLE).read_text().replace('<include file="floor.xml"/>', paired)
    text = text.replace(
        "<worldbody>", '<worldbody><geom name="ground" type="plane" size="0 0 1" conaffinity="1"/>'
    )
    (tmp_path / "paired.xml").write_text(
        text.replace('type="ellipsoid"', 'name="belly" type="ellipsoid"')
    )
    randomization = Randomization(
        mass=(1.1, 1.3), friction=(0.4, 0.6), gain=(0.7, 0.9), damping=(0.1, 0.5), centre=0.02
    )
    task = task_of(beetle_config(env=str(tmp_path / "paired.xml")), randomization=randomization)
    stock, batch = task.load_model(), play(task, 1)[0]
    models = [batch._batch.get_model(index) for index in IDS]
    for read, (low, high) in [
        (lambda model: model.body_mass.sum(), randomization.mass),
        (lambda model: model.geom_friction[-1, 0], randomization.friction),
        (lambda model: model.pair_friction[0, 1], randomization.friction),
        (lambda model: model.actuator_biasprm[0, 1], randomization.gain),
        (lambda model: model.dof_damping[-1], randomization.damping),
    ]:
        factors = np.array([read(model) / read(stock) for model in models])
        assert low <= factors.min() < factors.max() <= high
    assert 0 < np.abs(models[0].body_ipos[1] - stock.body_ipos[1]).max() <= 0.02


def test_a_late_robot_gets_the_last_targets_and_a_pushed_one_its_push():
    randomization = Randomization(delay=1.0, push=(1.0, 1.0), push_interval=0.2, sideways=True)
    task = task_of(beetle_config(), randomization=randomization)
    batch, seen, _ = play(task, 25, noise=0.1)
    part = task.observer.parts.split(seen)
    np.testing.assert_allclose(batch._controls, part["last_targets"][-2], atol=1e-6)
    times, envs = np.nonzero(part["push"][:-1].any(axis=-1))
    assert np.all(np.diff(times[envs == 0]) == 10)
    pushes = part["push"][times, envs]
    np.testing.assert_allclose(abs(pushes), [[0, 1, 0]] * len(times), atol=1e-6)
    leftward = travel(task.controller.reference.raw(part["state"]))[..., 1]
    assert np.all(np.diff(leftward, axis=0)[times, envs] * pushes[:, 1] > 0.4)


def test_no_strength_changes_nothing():
    config = beetle_config(randomize__strength=0, randomize__push_interval=3, robot__clip_starts=0)
    np.testing.assert_array_equal(
        play(task_of(config, randomised=True), 20, 0.1)[1], play(task_of(config), 20, 0.1)[1]
    )


@pytest.mark.heavy
def test_mjx_takes_the_same_randomised_steps():
    task = task_of(beetle_config(robot__steer=True), randomised=True)
    env = make_env(BEETLE, "mjx", SimulatorConfig(), robot=task)
    states, first = jax.jit(jax.vmap(env.reset))(jax.random.split(jax.random.key(0), len(IDS)))
    assert np.ptp(task.observer.parts.split(first)["body"], axis=0).min() > 0
    batch, step, errors = NativeBatch(task, len(IDS)), jax.jit(jax.vmap(env.step)), []
    for action in 0.1 * np.random.default_rng(0).normal(size=(15, len(IDS), 8)):
        batch.restore(jax.device_get(states._asdict()))
        states, observation, *_ = step(states, action)
        errors.append(abs(observation - batch.step(action).observation).max(axis=1))
    assert np.median(errors) < 1e-3


@pytest.mark.parametrize(
    ("actuators", "settings", "message"),
    [
        ('<velocity joint="shoulder"/><motor joint="elbow"/>', {}, "on shoulder. Its actuator is"),
        (WEAK_SERVOS + '<motor joint="shoulder"/>', {}, "one actuator on shoulder"),
        ('<motor joint="elbow"/>', {"clip__joints": ("-", "elbow")}, "unactuated joint shoulder"),
        (WEAK_SERVOS, {"robot__steer": True}, "has a fixed base"),
        (WEAK_SERVOS, {"robot__max_height": 2}, "neither --robot.max-height"),
    ],
)
def test_a_robot_that_cannot_follow_a_clip_is_refused(actuators, settings, message, tmp_path):
    with pytest.raises(InputError, match=message):
        task_of(arm_config(tmp_path, actuators, **settings))
