"""`seail video`, and real rendering where there is an OpenGL library."""

import contextlib

import gymnasium
import jax
import numpy as np
import pytest
from PIL import Image, ImageSequence

from seail_jax.cli import video
from seail_jax.config.robot import RobotConfig
from seail_jax.core.errors import InputError
from seail_jax.core.spec import EnvSpec
from seail_jax.envs.registry import env_spec
from seail_jax.envs.tasks import TASKS
from seail_jax.envs.tasks.robot import robot_task
from seail_jax.networks import PolicyNetwork
from seail_jax.networks.policy import Actor, Policy
from seail_jax.networks.units import Normalizer
from seail_jax.reporting.video.camera import camera_for
from seail_jax.reporting.video.doubles import bare_floor
from seail_jax.reporting.video.gl import choose_library
from seail_jax.robot.robot import read_robot
from seail_jax.runs.policy_files import write_policy
from tests.helpers import finish, start_seail


class Lamp(gymnasium.Env):
    """Brightens for three steps."""

    observation_space = gymnasium.spaces.Box(0, 255, (1,))
    action_space = gymnasium.spaces.Discrete(2)

    def __init__(self, render_mode=None):
        self.render_mode = render_mode

    def reset(self, *, seed=None, options=None):
        self.level = np.zeros(1, np.float32)
        return self.level, {}

    def step(self, action):
        self.level = self.level + 80
        return self.level, 1.0, self.level[0] == 240, False, {}

    def render(self):
        assert self.render_mode == "rgb_array"
        return np.full((10, 20, 3), self.level, np.uint8)


class VisibleLamp(Lamp):
    metadata = {"render_modes": ["rgb_array"], "render_fps": 10}  # noqa: RUF012


@pytest.fixture(autouse=True)
def _workplace(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for kind in (Lamp, VisibleLamp):
        spec = gymnasium.envs.registration.EnvSpec(f"{kind.__name__}-v0", kind)
        monkeypatch.setitem(gymnasium.registry, spec.id, spec)


@pytest.fixture
def _opengl():
    try:
        choose_library()
    except InputError as error:
        pytest.skip(str(error))


def untrained_policy(folder, spec):
    size = spec.observation_size
    network = PolicyNetwork((4,), spec.action_size, spec.discrete)
    params = network.init(jax.random.key(0), np.zeros(size))
    actor = Actor(params, Normalizer(np.zeros(size), np.ones(size), np.array(10.0)))
    write_policy(folder / "policy.npz", Policy(spec, 0, network, actor))
    return "policy.npz"


def read_gif(path):
    with Image.open(path) as gif:
        return np.array([frame.convert("RGB") for frame in ImageSequence.Iterator(gif)], int)


def robot_pixels(picture):
    """The floor and the sky are grey, and robots are not."""
    return np.ptp(picture, axis=-1) > 30


@pytest.mark.usefixtures("_opengl")
def test_a_bundled_expert_under_its_v2_id(capsys):
    video.main(["bundled:HalfCheetah-v2", "--seconds", "0.3", "--width", "64"])
    frames = read_gif("video.gif")
    assert frames.shape == (6, 48, 64, 3)
    assert all(robot_pixels(frame).sum() > 20 for frame in frames)
    assert "first 6 steps" in capsys.readouterr().out


@pytest.mark.usefixtures("_opengl")
@pytest.mark.parametrize(
    "name", [name for name in TASKS if name.endswith("v5") or "cheetah" in name]
)
def test_the_camera_frames_the_whole_robot_wherever_it_is(name):
    qpos = TASKS[name].load_model().qpos0.copy()
    qpos[0] = 0.5 if name.startswith("InvertedPendulum") else 300.0
    with contextlib.closing(camera_for(TASKS[name], 64, 48)) as camera:
        picture = camera.draw(qpos)
    robot = robot_pixels(picture)
    assert 15 < robot.sum() == robot[1:-1, 1:-1].sum()
    assert picture[0].min() > 150
    assert (picture[-1].mean() < 250) == (not name.startswith("InvertedPendulum"))  # The floor.


@pytest.mark.usefixtures("_opengl")
def test_the_camera_fits_a_users_robot_of_any_size(tmp_path):
    for size in (0.02, 5):
        (tmp_path / "ball.xml").write_text(
            f'<mujoco><worldbody><geom type="plane" size="0 0 1"/><body pos="0 0 {size}">'
            f'<joint name="roll"/><geom size="{size}" rgba="0.8 0.6 0.4 1"/></body></worldbody>'
            '<actuator><motor joint="roll"/></actuator></mujoco>'
        )
        task = robot_task(read_robot("ball.xml"), RobotConfig())
        with contextlib.closing(camera_for(task, 64, 48)) as camera:
            robot = robot_pixels(camera.draw(np.zeros(1)))
        assert 200 < robot.sum() == robot[1:-1, 1:-1].sum()


@pytest.mark.usefixtures("_opengl")
def test_the_shadow_on_a_bare_floor_falls_where_mujocos_own_does(tmp_path):
    def shadow(scenery):
        (tmp_path / "bar.xml").write_text(
            '<mujoco><worldbody><light directional="true"/>'
            f'<geom type="plane" size="0 0 1" pos="0 0 -0.3"/>{scenery}'
            '<body pos="0 0 0.2"><joint name="yaw"/>'
            '<geom type="box" size="0.5 0.2 0.1" rgba="1 0 0 1"/></body></worldbody>'
            '<actuator><motor joint="yaw"/></actuator></mujoco>'
        )
        task = robot_task(read_robot("bar.xml"), RobotConfig())
        assert bare_floor(task.robot.model) == (None if scenery else -0.3)
        with contextlib.closing(camera_for(task, 160, 120)) as camera:
            red, green, _ = camera.draw(np.array([0.6])).T
        return (red == green) & (red < 165)

    planar, mapped = shadow(""), shadow('<geom size="0.1" pos="0 -50 0"/>')
    assert (planar & mapped).sum() > 0.8 * (planar | mapped).sum() > 100


@pytest.mark.slow
@pytest.mark.usefixtures("_opengl")
def test_a_control_suite_task_draws_itself(tmp_path):
    policy = untrained_policy(tmp_path, env_spec("dm_control/hopper-hop-v0"))
    finish(start_seail("video", policy, "--seconds", "0.04", "--width", "64", MUJOCO_GL=""))
    assert robot_pixels(read_gif("video.gif")[0]).any()


@pytest.mark.usefixtures("_opengl")
def test_gymnasiums_own_mujoco_environments(tmp_path):
    policy = untrained_policy(tmp_path, env_spec("Reacher-v5"))
    video.main([policy, "--seconds", "0.01", "--width", "64"])
    (frame,) = read_gif("video.gif")
    assert robot_pixels(frame).any()


def test_a_gymnasium_environment_draws_itself(tmp_path, capsys):
    policy = untrained_policy(tmp_path, env_spec("VisibleLamp-v0"))
    video.main([policy, "--width", "40", "--out", "films/lamp.gif"])
    frames = read_gif("films/lamp.gif")
    assert (frames.shape, frames[:, 0, 0, 0].tolist()) == ((3, 20, 40, 3), [80, 160, 240])
    assert "a whole episode of 3 steps (return 3.0)" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("physics", "message"),
    [
        ("gymnasium", "no rgb_array"),
        ("brax-spring", "Brax"),
        ("playground", "in Playground"),
        ("custom", "your own JAX"),
    ],
)
def test_what_cannot_be_drawn_says_so(tmp_path, physics, message):
    policy = untrained_policy(tmp_path, EnvSpec("Lamp-v0", 1, 2, physics=physics))
    with pytest.raises(InputError, match=message):
        video.main([policy])
    assert [path.name for path in tmp_path.iterdir()] == [policy]


def test_a_broken_mujoco_gl_is_one_error(monkeypatch):
    monkeypatch.setenv("MUJOCO_GL", "crayons")
    with pytest.raises(InputError, match="MUJOCO_GL=crayons"):
        video.main(["bundled:HalfCheetah-v4"])


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--seconds 0", "--seconds"),
        ("--seconds nan", "--seconds"),
        ("--width 5000", "--width"),
        ("--start-seed -1", "--start-seed"),
        ("--out a.avi", r"\.gif or \.mp4"),
        ("--out mine.gif", "--overwrite"),
    ],
)
def test_bad_flags_are_refused_before_the_run_is_read(tmp_path, flags, message):
    (tmp_path / "mine.gif").touch()
    with pytest.raises(InputError, match=message):
        video.main(["missing", *flags.split()])
