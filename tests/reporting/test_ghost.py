"""Films of a robot beside its clip, and of a script of commands."""

import contextlib

import mujoco
import numpy as np
import pytest
from PIL import Image, ImageSequence

from seail_jax.config.robot import RobotConfig
from seail_jax.core.errors import InputError, InputWarning
from seail_jax.envs.tasks.robot import robot_task
from seail_jax.reporting.video.camera import camera_for
from seail_jax.reporting.video.envs import TaskEnv, ghost_pose
from seail_jax.reporting.video.gl import choose_library
from seail_jax.robot.robot import read_robot
from seail_jax.runs.folder import open_run
from seail_jax.runs.robots import stored_task
from seail_jax.tracking.commands import COMMAND_UNIT
from seail_jax.tracking.scripts import scripted
from tests.gait_runs import arm_run, beetle_run, seail
from tests.robots import FLOOR, write_walker


@pytest.fixture
def _opengl():
    try:
        choose_library()
    except InputError as error:
        pytest.skip(str(error))


@pytest.fixture
def task(tmp_path_factory):
    return stored_task(open_run(beetle_run(tmp_path_factory).path), 0)


def robot_and_ghost(picture):
    """Masks of what is orange and of what is blue. The floor and the sky are grey."""
    warmth = picture[..., 0].astype(int) - picture[..., 2]
    return warmth > 40, warmth < -40


def assert_side_by_side(picture):
    robot, ghost = robot_and_ghost(picture)
    for mask in (robot, ghost):
        assert 20 < mask.sum() == mask[1:-1, 1:-1].sum()
    assert np.nonzero(ghost)[1].max() < np.nonzero(robot)[1].min()


def placed(task, heading, pitch=0.0):
    qpos = task.rest(task.robot.model)[0].copy()
    qpos[:2] = 40, -7
    mujoco.mju_euler2Quat(qpos[3:7], np.array([heading, pitch, 0.0]), "zyx")
    return qpos


def test_the_ghost_has_the_wanted_pose_at_the_robots_place_and_heading(task):
    parts, reference = task.observer.parts, task.controller.reference
    observation = np.zeros(parts.size)
    observation[parts["state"]] = reference.standing
    observation[parts["error"]] = reference.standing - reference.table[30]
    ghost = ghost_pose(task, placed(task, heading=2.5, pitch=0.4), observation)
    angles = reference.raw(reference.table[30])[task.controller.features["angles"]]
    np.testing.assert_allclose(ghost[7:], angles, atol=1e-5)
    np.testing.assert_allclose(ghost[:7], placed(task, heading=2.5)[:7], atol=0.01)


def test_a_script_gives_each_command_in_turn_and_holds_the_last(task):
    commands = np.array([[0.2, 0.0, 0.5], [0.0, 0.0, -9.0]])
    with pytest.warns(InputWarning, match="clipped"):
        env = TaskEnv(scripted(task, commands, seconds=7), width=64)
    env.reset(seed=0)
    seen = np.array([env.step(np.zeros(8))[0] for _ in range(350)])
    given = task.observer.parts.split(seen)["command"] * COMMAND_UNIT
    clipped = [0, 0, task.controller.command_limits[0, 2] * COMMAND_UNIT[2]]
    expected = [commands[0], commands[0], clipped, clipped]
    np.testing.assert_allclose(given[[0, 145, 155, -1]], expected, atol=1e-6)


@pytest.mark.usefixtures("_opengl")
def test_both_stay_in_view_at_every_heading(task):
    with contextlib.closing(camera_for(task, 160, 90)) as camera:
        for heading in np.arange(6.0):
            assert_side_by_side(camera.draw(placed(task, heading), placed(task, heading)))


@pytest.mark.usefixtures("_opengl")
def test_a_fixed_base_is_filmed_large_beside_its_ghost(tmp_path_factory, tmp_path):
    seail("video", arm_run(tmp_path_factory).path, "--seconds", 0.04, "--out", tmp_path / "a.gif")
    with Image.open(tmp_path / "a.gif") as gif:
        assert gif.size == (768, 432)
        assert_side_by_side(np.asarray(gif.convert("RGB")))


@pytest.mark.usefixtures("_opengl")
def test_a_film_covers_its_script_and_shows_each_command(tmp_path_factory, tmp_path):
    run, out = beetle_run(tmp_path_factory).path, tmp_path / "a.gif"
    printed = seail("video", run, "--commands", "0,0,0", "0.01,0,0", "--width", 192, "--out", out)
    assert "300 steps" in printed
    with Image.open(out) as gif:
        captions = [np.asarray(frame.convert("L"))[:9] for frame in ImageSequence.Iterator(gif)]
    assert captions[0].min() < 200
    assert len({caption.tobytes() for caption in captions}) == 2


@pytest.mark.usefixtures("_opengl")
def test_the_camera_follows_the_base_and_not_the_first_body(tmp_path):
    ball = '<body pos="3 0 0.2"><freejoint/><geom size="0.2" rgba="0 0 1 1"/></body>'
    orange = '<default><geom rgba="0.9 0.4 0.1 1"/></default>'
    file = write_walker(tmp_path, scene=FLOOR + ball, option=orange)
    task = robot_task(read_robot(str(file)), RobotConfig())
    qpos = task.robot.model.qpos0.copy()
    qpos[7] = -50
    with contextlib.closing(camera_for(task, 64, 48)) as camera:
        robot, _ = robot_and_ghost(camera.draw(qpos))
    assert 50 < robot.sum() == robot[1:-1, 1:-1].sum()
