"""The robots' benchmark: its page, and its measures on motions whose figures are known."""

import types

import mujoco
import numpy as np
import pytest

from benchmarks import motions, steering
from benchmarks.robots import scoring, tables, tracking
from benchmarks.robots.courses import BEGINS, Course
from tests.helpers import ROOT
from tests.motion import samples


def test_the_page_shows_the_committed_results():
    page = (ROOT / "docs" / "robot-results.md").read_text(encoding="utf-8")
    rendered = tables.render(tables.read(ROOT / "benchmarks" / "results" / "robots"))
    rendered |= motions.render(ROOT / "benchmarks" / "results" / "motions")
    rendered |= steering.render(ROOT / "benchmarks" / "results" / "steering")
    assert all(table in page for table in rendered.values())


@pytest.mark.parametrize(("speed", "turning"), [(0.5, 0.0), (0.3, 2.0), (0.0, -1.0)])
def test_travel_is_measured_in_the_robots_own_heading(speed, turning):
    qpos = samples.trot(frames=301, speed=speed, turning=turning, heading=2.5)
    np.testing.assert_allclose(
        scoring.travel(qpos, 1 / samples.FPS), [speed, 0, turning], atol=1e-3
    )


def test_poses_between_frames_turn_the_short_way_whatever_the_quaternions_signs():
    turns = np.array([0.0, 0.2, 0.4])[:, None]
    quaternions = np.cos(turns / 2) * [1, 0, 0, 0] + np.sin(turns / 2) * [0, 0, 0, 1]
    clip = types.SimpleNamespace(qpos=np.c_[np.eye(3), quaternions * [[1], [-1], [1]]], fps=10)
    poses = tracking.poses_at(clip, np.array([-1, 0.05, 0.15, 1]))
    np.testing.assert_allclose(scoring.headings(poses), [0, 0.1, 0.3, 0.4], atol=1e-9)


@pytest.mark.parametrize("lag", [0.0, 0.25, 0.5])
def test_the_limb_phase_tells_a_pace_from_a_walk_and_a_trot(lag):
    strides = np.linspace(0, 7.3, 400)[:, None] - [lag, lag + 0.5, 0, 0.5]
    heights = [0.08, 0.08, 0.02, 0.05] * np.sin(2 * np.pi * strides).clip(0)
    found = scoring.footfalls(heights)
    assert found["limb_phase"] == pytest.approx(lag, abs=0.01)
    assert found["least_lift"] == pytest.approx(0.02, rel=0.1)


def test_short_swings_at_a_rate_between_two_bins_keep_their_limb_phase():
    strides = 1.25 * 0.02 * np.arange(900)[:, None] - [0.3, 0.8, 0.0, 0.5]
    heights = np.maximum(np.cos(2 * np.pi * strides) - 0.6, 0)
    assert scoring.footfalls(heights)["limb_phase"] == pytest.approx(0.3, abs=0.01)


@pytest.mark.parametrize(
    ("course", "heights"),
    [
        (Course(0.08, stairs=1), {-0.01: 0, 0.01: 0.08, 1.19: 0.08, 1.21: 0}),
        (Course(0.08, stairs=5), {0.01: 0.08, 0.31: 0.16, 1.21: 0.4, 3.59: 0.08, 3.61: 0}),
        (Course(degrees=15), {1: 0.268, 2.5: 0.536, 4.2: 0.268, 5.3: 0}),
    ],
)
def test_a_course_has_its_stated_heights(course, heights):
    spec = mujoco.MjSpec()
    spec.worldbody.add_geom(type=mujoco.mjtGeom.mjGEOM_PLANE, size=(0, 0, 1))
    course.add_to(spec)
    model = spec.compile()
    mujoco.mj_forward(model, data := mujoco.MjData(model))
    rays = (([BEGINS + x, 0, 1.0], [0, 0, -1.0], None, True, -1, None) for x in heights)
    found = [1 - mujoco.mj_ray(model, data, *ray) for ray in rays]
    np.testing.assert_allclose(found, list(heights.values()), atol=1e-3)
