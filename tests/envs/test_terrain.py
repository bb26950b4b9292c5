"""Uneven ground: its tiles against MuJoCo's own rays, and what the task makes of it."""

import dataclasses
import functools
from pathlib import Path

import jax.numpy as jnp
import mujoco
import numpy as np
import pytest

from seail_jax import InputError
from seail_jax.config.robot import RobotConfig
from seail_jax.envs.backends.native import NativeBatch
from seail_jax.envs.tasks.base import Readout
from seail_jax.motion.feet import find_feet, foot_heights
from seail_jax.tracking import terrain
from seail_jax.tracking.ground import Ground
from seail_jax.tracking.randomization import Randomization
from seail_jax.tracking.scenes import in_scene
from tests.clips import arm_config, beetle_config, beetle_in, play, task_of

SIZE, MANY = 0.04, np.arange(40)
STEP = '<geom type="box" size="1 1 0.05" pos="{} 0 0.05" conaffinity="1"/>'


@functools.cache
def rough():
    """Every episode has the full size."""
    task = task_of(beetle_config(robot__steer=True, randomize__terrain=SIZE)).on_terrain(SIZE)
    return dataclasses.replace(task, clip_starts=0.5, script=())


def state_of(batch):
    saved = batch.snapshot()
    return Readout(saved["qpos"], saved["qvel"], {}, saved["task_state"])


def test_the_ground_that_the_task_knows_is_the_one_that_mujoco_has():
    task, rng = rough(), np.random.default_rng(0)
    state, model = state_of(play(task, 5, noise=0.3, ids=MANY)[0]), task.load_model()
    points = rng.uniform(-0.1, 0.1, (len(MANY), 3, 6))
    known = terrain.underfoot(task.ground.place(state), points.reshape(len(MANY), -1))
    data, found = mujoco.MjData(model), []
    model.geom_group[:] = model.body_mocapid[model.geom_bodyid] < 0
    for qpos, tiles, own in zip(state.qpos, task.ground.tiles(state), points, strict=True):
        data.qpos, data.mocap_pos, data.mocap_quat = qpos, tiles[:, :3], tiles[:, 3:]
        mujoco.mj_kinematics(model, data)
        for x, y, _ in data.xpos[1] + own.T @ data.xmat[1].reshape(3, 3).T:
            ray = [x, y, 2.0], [0, 0, -1.0], np.eye(6, dtype=np.uint8)[0], True, -1, None
            found.append(2 - mujoco.mj_ray(model, data, *ray))
    heights, is_clear = task.ground.under(state)[0] + known.height, abs(known.offset) > 0.005
    np.testing.assert_allclose(heights[is_clear], np.reshape(found, (-1, 6))[is_clear], atol=1e-5)
    assert np.ptp(found) > 5 * SIZE


def test_the_course_has_no_step_or_slope_beyond_its_size():
    along = np.arange(-1, terrain.LENGTH + 1, 0.001)[:, None]
    place = np.hstack([along, np.tile([1, 0, 0, SIZE], (len(along), 1))])
    heights = terrain.level(place)[0] + terrain.underfoot(place, np.zeros((len(along), 3))).height
    rises = abs(np.diff(heights[:, 0]))
    assert rises.max() == pytest.approx(SIZE, rel=0.01)
    assert rises[rises < 2e-4].max() == pytest.approx(0.001 * SIZE / 0.3, rel=0.01)


def test_a_robot_stands_on_the_tiles_and_is_measured_from_them():
    task = dataclasses.replace(rough(), clip_starts=0.0, script=((0.0, 0.0, 0.0),))
    batch, seen, _ = play(task, 40, ids=MANY)
    state, part = state_of(batch), task.observer.parts.split(seen[-1])
    standing = task.controller.reference.standing_height
    assert state.qpos[:, 2].max() > standing + 5 * SIZE
    assert abs(task.controller.reference.raw(part["state"])[:, 0] - standing).max() < 1.5 * SIZE
    assert task.stands(state).all()
    # Its lowest foot is on the ground, however high or low that is under the base.
    on_the_floor = play(dataclasses.replace(task, ground=Ground()), 40)[1][-1]
    sunk = task.observer.parts.split(on_the_floor)["foot_error"].min()
    assert np.median(part["foot_error"].min(axis=1)) == pytest.approx(sunk, abs=0.15)


def test_an_imagined_step_keeps_its_place_on_the_course():
    task = rough()
    seen, actions = map(jnp.asarray, play(task, 30, noise=0.1)[1:])
    dynamics = task.known_dynamics()
    parts, later = dynamics.unpack(seen[:-1]), dynamics.unpack(seen[1:])
    imagined = dynamics.observe(parts, actions, later["state"], 0.0)["place"]
    assert abs(imagined - later["place"]).mean() < 0.2 * abs(parts["place"] - later["place"]).mean()


def test_the_policy_is_blind_to_the_ground():
    task = rough()
    batch, seen, _ = play(task, 3)
    state, columns = state_of(batch), list(task.spec("beetle").policy_columns)
    state.task_state["course"][:, 0] += 0.45
    changed = task.observe(state)
    np.testing.assert_allclose(changed[:, columns], seen[-1][:, columns], atol=1e-6)
    assert not np.allclose(changed, seen[-1])


@pytest.mark.parametrize(("falls", "largest"), [(False, (0.8, 1)), (True, (0.1, 0.2))])
def test_the_ground_rises_only_for_a_robot_that_copes(falls, largest):
    task = task_of(beetle_config(robot__steer=True, randomize__terrain=SIZE), randomised=True)
    batch, sizes = NativeBatch(task, len(MANY)), []
    batch.reset(MANY, MANY)
    for episode in range(8):
        sizes.append(task.ground.under(state_of(batch))[1] / SIZE)
        batch._state.qpos[:, 2] -= falls
        batch.restart(MANY, MANY + 100 * (1 + episode))
    assert 0 < sizes[0].max() <= 0.2
    assert largest[0] < sizes[-1].max() <= largest[1]
    assert 0.15 < np.mean(np.array(sizes) == 0) < 0.35


def test_tiles_take_over_the_floors_contact_pairs(tmp_path):
    scene = Path(beetle_in(tmp_path, ""))
    pair = '<contact><pair geom1="toe" geom2="ground" friction="0.3 0.3"/></contact><actuator>'
    text = scene.read_text().replace('<geom class="shin"/>', '<geom name="toe" class="shin"/>', 1)
    scene.write_text(text.replace("<actuator>", pair))
    task = task_of(beetle_config(env=str(scene))).on_terrain(SIZE)
    assert task.load_model().pair_friction[:, 0].tolist() == [0.3] * (1 + task.ground.count)


@pytest.mark.parametrize(("size", "rises"), [(0.001, False), (SIZE, True)])
def test_a_gait_lifts_its_feet_over_the_steps_and_keeps_its_stance(size, rises):
    def heights(task):
        rows = task.controller.reference.raw(task.controller.reference.table[::5])
        qpos = np.array([task.physics_state(row)[0] for row in rows])
        return foot_heights(task.robot, qpos, find_feet(task.robot, qpos))

    level, high = (heights(task_of(beetle_config(randomize__terrain=x))) for x in (0, size))
    assert np.ptp(level, axis=0).min() < SIZE / 2
    assert np.ptp(high, axis=0).min() > size
    assert np.allclose(high.max(axis=0), level.max(axis=0), atol=1e-4) != rises
    np.testing.assert_allclose(high.min(axis=0), level.min(axis=0), atol=2e-3)


@pytest.mark.parametrize(
    ("settings", "size"),
    [({}, 0), ({"robot__steer": True}, 0.01), ({"robot__steer": True, "randomize__terrain": 0}, 0)],
)
def test_only_a_steered_run_has_uneven_ground_by_default(settings, size):
    config = beetle_config(**settings)
    task = task_of(config, randomised=True)
    assert config.knowing(**task.facts()).randomize.terrain == pytest.approx(size, abs=1e-3)
    assert getattr(task.ground, "size", 0) == pytest.approx(size, abs=1e-3)


def test_ground_that_the_robot_cannot_walk_on_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"steps of 0\.5 m.*from 0 to 0\.068"):
        task_of(beetle_config(randomize__terrain=0.5))
    with pytest.raises(InputError, match="needs a robot that walks"):
        task_of(arm_config(tmp_path, randomize__terrain=0.01))


@pytest.mark.parametrize(("x", "level"), [(0, 0.1), (3, 0)])
def test_in_a_scene_the_height_counts_from_the_obstacle_under_the_robot(x, level, tmp_path):
    task = task_of(beetle_config(robot__steer=True), script=((0.0, 0.0, 0.0),))
    moved = in_scene(task, beetle_in(tmp_path, STEP.format(x)), RobotConfig())
    moved = dataclasses.replace(moved, script=task.script, randomization=Randomization())
    (batch, seen, _), (usual, expected, _) = play(moved, 20), play(task, 20)
    np.testing.assert_allclose(state_of(batch).qpos[:, 2] - level, state_of(usual).qpos[:, 2], 0.01)
    at = task.observer.parts["state"].start
    np.testing.assert_allclose(seen[-1, :, at], expected[-1, :, at], atol=0.1)


def test_a_scene_with_another_robot_is_refused(tmp_path):
    scene = Path(beetle_in(tmp_path, ""))
    scene.write_text(scene.read_text().replace("hind_left_knee", "tail"))
    with pytest.raises(InputError, match="other joints"):
        in_scene(task_of(beetle_config()), str(scene), RobotConfig())
