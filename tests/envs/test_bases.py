"""A floating base: where its origin is, where its IMU is, and what stands in its way."""

import mujoco
import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from seail_jax import InputError, load_motion
from seail_jax.config.clip import ClipConfig
from seail_jax.tracking.clips import read_robot_and_clips
from seail_jax.tracking.features import features_of
from tests.clips import ARM, BEETLE, BEETLE_CLIP, WEAK_SERVOS, beetle_config, task_of
from tests.mechanisms import RISE, changed_beetle, config_of, with_imu

FLOOR = '<include file="floor.xml"/>'
WALL = '<geom name="wall" type="box" pos="0.1 0 0.2" size="0.1 1 0.2"/>'


def with_origin_lowered(folder, drop):
    """The example's robot and clip, but for where the trunk's frame is."""
    opening = '<body name="trunk" pos="0 0 0.152">\n      <freejoint/>'
    lowered = f'<body name="trunk" pos="0 0 {0.152 - drop}"><freejoint/><frame pos="0 0 {drop}">'
    closing = "</body>\n  </worldbody>"
    motion = load_motion(BEETLE_CLIP, BEETLE)
    qpos = motion.qpos.copy()
    qpos[:, :3] -= Rotation.from_quat(qpos[:, 3:7], scalar_first=True).apply([0, 0, drop])
    np.savez(folder / "clip.npz", qpos=qpos, fps=motion.fps)
    changes = (opening, lowered), (closing, "</frame>" + closing)
    return changed_beetle(folder, *changes, motion=str(folder / "clip.npz"))


def random_state(model, seed):
    data, rng = mujoco.MjData(model), np.random.default_rng(seed)
    data.qpos, data.qvel = rng.normal(size=model.nq), rng.normal(size=model.nv)
    mujoco.mj_normalizeQuat(model, data.qpos)
    mujoco.mj_forward(model, data)
    return data


@pytest.mark.parametrize("drop", [0.13, 0.152, 0.2])
def test_a_base_at_the_soles_has_the_units_and_the_falls_of_the_same_robot(drop, tmp_path):
    config = with_origin_lowered(tmp_path, drop)
    low, usual = task_of(config), task_of(beetle_config())
    reference = low.controller.reference
    assert reference.standing_height == pytest.approx(0.152, rel=0.15)
    pushes = [task.facts()["following"].push for task in (low, usual)]
    assert pushes[0] == pytest.approx(pushes[1], rel=0.1)
    assert low.controller.features.widths == usual.controller.features.widths
    for sunk, stands in [(0.02, True), (0.09, False)]:
        qpos, qvel, _ = low.rest(low.robot.model)
        qpos[2] -= sunk
        features = features_of(low.robot, qpos, qvel)
        assert (low.observer.margin(features, reference.raw(reference.standing)) > 0) == stands


@pytest.mark.parametrize("seed", range(3))
def test_its_features_are_those_of_its_centre_and_lead_back_to_the_state(seed, tmp_path):
    task = task_of(with_origin_lowered(tmp_path, 0.152))
    data = random_state(task.robot.model, seed)
    frame, jacobian = data.xmat[1].reshape(3, 3), np.zeros((3, len(data.qvel)))
    centre = data.xpos[1] + frame @ task.robot.centre
    mujoco.mj_jac(task.robot.model, data, jacobian, None, centre, 1)
    features = features_of(task.robot, data.qpos, data.qvel)
    np.testing.assert_allclose(features[:4], [centre[2], *(jacobian @ data.qvel) @ frame])
    again = features_of(task.robot, *task.physics_state(features))
    np.testing.assert_allclose(again, features, atol=1e-4)


@pytest.mark.parametrize("name", ["unit", "unit_on_trunk"])
@pytest.mark.parametrize("seed", range(3))
def test_the_imus_readings_become_the_bases(name, seed, tmp_path):
    site = f'<site name="{name}" pos="0.01 0.02 0" euler="0.4 1.5 -2"/>'
    hip = '<joint name="front_left_hip"'
    skewed = hip, f'<joint name="twist" axis="1 0 1"/>{hip} ref="0.1"'
    tie = '<equality><joint joint1="twist" joint2="hind_left_hip" polycoef="0.02 0.1"/></equality>'
    changes = *with_imu(site, f'<gyro site="{name}"/>'), skewed, ("<actuator>", tie + "<actuator>")
    task = task_of(changed_beetle(tmp_path, *changes))
    model, robot = task.robot.model, task.robot
    data = random_state(model, seed)
    data.qpos, data.qvel = robot.linkage.state(data.qpos, data.qvel)
    mujoco.mj_forward(model, data)
    joints = data.qpos[list(robot.joint_qpos)], data.qvel[list(robot.joint_qvel)]
    found = task.controller.imu.on_base(-data.site_xmat[0, 6:], data.sensordata, *joints)
    np.testing.assert_allclose(found, [-data.xmat[1, 6:], data.qvel[3:6]], atol=1e-6)


@pytest.mark.parametrize(
    ("on_trunk", "on_leg", "gyros", "chosen"),
    [
        ("a", "b", "ba", "a"),
        ("a", "b", "b", "b"),
        ("maximum", "leg_imu", "", "leg_imu"),
        ("maximum", "b", "", None),
    ],
)
def test_the_imu_is_the_declared_one_nearest_the_base(on_trunk, on_leg, gyros, chosen, tmp_path):
    sensors = "".join(f'<gyro site="{name}"/>' for name in gyros)
    trunk = "<freejoint/>", f'<freejoint/><site name="{on_trunk}"/>'
    config = changed_beetle(tmp_path, trunk, *with_imu(f'<site name="{on_leg}"/>', sensors))
    assert getattr(task_of(config).controller.imu, "site", None) == chosen


def test_an_imu_beyond_a_passive_joint_is_refused(tmp_path):
    mast = (
        '<body><joint name="sway" stiffness="1"/><geom size="0.01 0.01"/><site name="unit"/></body>'
    )
    with pytest.raises(InputError, match="IMU 'unit' is beyond the joint 'sway'"):
        task_of(changed_beetle(tmp_path, *with_imu(mast)))


def touched(robot):
    """The geoms that the robot touches within a second, and where the scene's bodies end."""
    model, data, geoms = robot.model, mujoco.MjData(robot.model), set()
    for _ in range(200):
        mujoco.mj_step(model, data)
        geoms.update(data.contact.geom.ravel().tolist())
    is_scenery = model.body_rootid[model.geom_bodyid] != model.body("trunk").id
    return [geom for geom in sorted(geoms) if is_scenery[geom]], data.xpos


@pytest.mark.parametrize(
    ("obstacle", "name"),
    [
        (WALL, "wall"),
        ('<geom type="plane" size="0 0 1" zaxis="-1 0 0" pos="0.1 0 0"/>', "plane 1"),
        (f'<body name="crate"><freejoint/>{WALL}</body>', "crate"),
    ],
)
def test_an_obstacle_is_left_out_and_named(obstacle, name, tmp_path):
    solid = obstacle.replace("<geom", '<geom conaffinity="1"')
    config = changed_beetle(tmp_path, ("</worldbody>", solid + "</worldbody>"))
    robot, (motion,) = read_robot_and_clips(config.env, [BEETLE_CLIP], ClipConfig())
    assert motion.assumptions[-1] == f"level ground, with {name!r} left out"
    geoms, places = touched(robot)
    assert geoms == [0]
    assert abs(places).max() < 1


def test_a_slab_as_the_floor_stays_and_a_raised_one_is_refused(tmp_path):
    def scene(top):
        slab = f'<geom type="box" size="9 9 0.1" pos="0 0 {top - 0.1}" conaffinity="1"/>'
        wall = WALL.replace('pos="0.1', 'conaffinity="1" pos="1')
        config = changed_beetle(tmp_path, (FLOOR, f"<worldbody>{slab}{wall}</worldbody>"))
        return read_robot_and_clips(config.env, [BEETLE_CLIP], ClipConfig())

    robot, (motion,) = scene(top=0.0)
    assert ("'wall'" in motion.assumptions[-1], touched(robot)[0]) == (True, [0])
    with pytest.raises(InputError, match=r"box whose top is at a height of -0\.05 m"):
        scene(top=-0.05)


def test_markers_and_an_arms_table_are_no_obstacles(tmp_path):
    (tmp_path / "arm").mkdir()
    table = ARM.format(WEAK_SERVOS).replace("</worldbody>", WALL + "</worldbody>")
    arm = config_of(tmp_path / "arm", table, {"shoulder": RISE, "elbow": RISE})
    for config in (arm, changed_beetle(tmp_path, ("</worldbody>", WALL + "</worldbody>"))):
        robot, (motion,) = read_robot_and_clips(config.env, [config.motion], ClipConfig())
        assert robot.model.geom("wall").rgba[3] == 1
        assert "left out" not in " ".join(motion.assumptions)
