"""The parts of video that need no OpenGL."""

import os
import sys

import gymnasium
import numpy as np
import pytest
from PIL import Image, ImageSequence

from seail_jax.core.errors import InputError
from seail_jax.envs.tasks import TASKS
from seail_jax.reporting.video import gl
from seail_jax.reporting.video.encoding import check_format, write_video
from seail_jax.reporting.video.envs import TaskEnv
from seail_jax.reporting.video.episode import FilmedEpisode
from tests.helpers import stock_env


class Clock(gymnasium.Env):
    """Draws its step count as a shade of grey, and pays each action."""

    def __init__(self, steps_per_second, last_step=None):
        self.metadata, self.last_step = {"render_fps": steps_per_second}, last_step

    def reset(self, *, seed=None, options=None):
        self.count = 0
        return 0, {}

    def step(self, action):
        self.count += 1
        return self.count, action, self.count == self.last_step, False, {}

    def render(self):
        return np.full((20, 40, 3), self.count, np.uint8)


def greys(count, size=(32, 24)):
    return [Image.new("RGB", size, (8 * index,) * 3) for index in range(count)]


def test_a_fast_simulation_skips_frames_to_keep_real_time():
    episode = FilmedEpisode(Clock(125), lambda _: 2.0, seed=0, seconds=0.2, width=80)
    frames = list(episode)
    assert [frame.getpixel((0, 0))[0] for frame in frames] == [5, 10, 15, 20, 25]
    assert (frames[0].size, episode.frame_seconds) == ((80, 40), 0.04)
    assert (episode.steps, episode.total_reward, episode.ended) == (25, 50, False)


def test_filming_stops_with_the_episode():
    episode = FilmedEpisode(Clock(125, last_step=7), lambda seen: seen, seed=0, seconds=9, width=40)
    assert [frame.getpixel((0, 0))[0] for frame in episode] == [5, 7]
    assert (episode.total_reward, episode.ended) == (sum(range(7)), True)


@pytest.mark.parametrize("count", [1, 30])
def test_a_gif_keeps_time_although_its_delays_are_rounded(tmp_path, count):
    write_video(tmp_path / "a.gif", greys(count), 1 / 30)
    with Image.open(tmp_path / "a.gif") as gif:
        total = sum(frame.info["duration"] for frame in ImageSequence.Iterator(gif))
    assert total == pytest.approx(1000 * count / 30, abs=5)


@pytest.mark.filterwarnings("error")
def test_an_mp4_keeps_time_and_takes_odd_sizes(tmp_path):
    ffmpeg = pytest.importorskip("imageio_ffmpeg")
    write_video(tmp_path / "a.MP4", greys(20, size=(33, 25)), 0.05)
    frames, seconds = ffmpeg.count_frames_and_secs(str(tmp_path / "a.MP4"))
    assert (frames, seconds) == (20, pytest.approx(1.0, abs=0.06))


def test_a_failed_ffmpeg_leaves_no_file(tmp_path, monkeypatch):
    pytest.importorskip("imageio_ffmpeg")
    monkeypatch.setenv("IMAGEIO_FFMPEG_EXE", sys.executable)  # It refuses ffmpeg's options.
    with pytest.raises(OSError, match="ffmpeg failed"):
        write_video(tmp_path / "a.mp4", greys(20, size=(320, 240)), 0.05)
    assert not list(tmp_path.iterdir())


def test_mp4_names_the_missing_extra(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "imageio_ffmpeg", None)
    with pytest.raises(InputError, match="`video` extra"):
        check_format(tmp_path / "a.mp4")


@pytest.mark.parametrize("name", ["Ant-v5", "InvertedPendulum-v5"])
def test_the_filmed_task_is_gymnasiums(name):
    env, stock = TaskEnv(TASKS[name], width=32), stock_env(name)
    np.testing.assert_allclose(env.reset(seed=3)[0], stock.reset(seed=3)[0], atol=1e-12)
    for action in np.random.default_rng(0).uniform(-1, 1, (10, *stock.action_space.shape)):
        for filmed, expected in zip(env.step(action)[:4], stock.step(action), strict=False):
            np.testing.assert_allclose(filmed, expected, atol=1e-6)


@pytest.fixture
def install(monkeypatch):
    """Pretends that only the given libraries work, on Linux."""
    monkeypatch.setattr(gl, "_CANDIDATES", ("egl", "osmesa"))
    monkeypatch.setenv("MUJOCO_GL", "")
    return lambda *names: monkeypatch.setattr(gl, "_can_draw", names.__contains__)


@pytest.mark.parametrize("working", [("egl", "osmesa"), ("osmesa",)])
def test_the_first_working_library_is_chosen(install, working):
    install(*working)
    assert gl.choose_library() == os.environ["MUJOCO_GL"] == working[0]


def test_a_requested_library_is_never_swapped(install, monkeypatch):
    monkeypatch.setenv("MUJOCO_GL", "osmesa")
    install("egl", "osmesa")
    assert gl.choose_library() == "osmesa"
    install("egl")
    with pytest.raises(InputError, match="cannot draw with MUJOCO_GL=osmesa"):
        gl.choose_library()


def test_no_library_says_what_to_install(install):
    install()
    with pytest.raises(InputError, match=r"no OpenGL library.*Install"):
        gl.choose_library()
