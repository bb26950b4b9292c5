"""Closing a loop, finding a stride, and standing a clip on the floor."""

import subprocess
import sys

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from seail_jax import Motion
from seail_jax.motion.cycles import playable, travel
from seail_jax.motion.feet import find_feet, foot_contacts, foot_heights
from seail_jax.motion.strides import stride_rate
from tests.motion import moves
from tests.motion import samples as s
from tests.motion.samples import FPS, PERIOD, SPEED, read

STRIDE = round(PERIOD * FPS)


def assert_closed(motion, robot):
    qpos, qvel = motion.qpos, motion.qvel
    first, last = Rotation.from_quat(qpos[[0, -1], 3:7], scalar_first=True)
    turn = last * first.inv()
    np.testing.assert_allclose(
        qpos[-1, [2, *range(7, robot.model.nq)]], qpos[0, [2, *range(7, robot.model.nq)]]
    )
    np.testing.assert_allclose(turn.as_rotvec()[:2], 0, atol=1e-9)
    np.testing.assert_allclose(qvel[-1], [*turn.apply(qvel[0, :3]), *qvel[0, 3:]], atol=1e-9)
    derived = s.mujoco_velocities(robot, qpos, motion.fps)
    np.testing.assert_allclose(qvel[1:-1], derived[1:-1], atol=1e-6)


@pytest.mark.parametrize("seed", range(8))
def test_a_loop_with_a_gap_closes_and_keeps_its_speed_and_turning(seed):
    rng = np.random.default_rng(seed)
    turning = rng.choice([-1, 1]) * rng.uniform(0.3, 8)  # Up to more than half a turn.
    clean = s.trot(STRIDE + 1, turning=turning, heading=rng.uniform(-3, 3))
    gap = np.concatenate([[0, 0], rng.normal(0, 0.01, 5), rng.uniform(-0.25, 0.25, 12)])
    drifting = clean + np.linspace(0, 1, STRIDE + 1)[:, None] * gap
    drifting[:, 3:7] /= np.linalg.norm(drifting[:, 3:7], axis=1, keepdims=True)
    motion = Motion(drifting, s.mujoco_velocities(s.dog(), drifting), FPS, loops=True)
    played = playable(motion, s.dog())
    assert len(played.qpos) == STRIDE + 1
    assert_closed(played, s.dog())
    np.testing.assert_allclose(played.qpos[:, 7:], clean[:, 7:] + gap[7:] / 2, atol=0.02)
    np.testing.assert_allclose(played.qpos[:, :2], clean[:, :2], atol=1e-9)
    assert travel(played, s.dog())[1] == pytest.approx(turning, abs=0.1)


@pytest.mark.parametrize("frames", [STRIDE, STRIDE + 1, 2 * STRIDE, 2 * STRIDE + 1])
def test_a_marked_loop_is_used_whole_whether_or_not_it_repeats_its_first_frame(path, frames):
    played = playable(read(s.motion_imitation(path, s.trot(frames))), s.dog())
    assert len(played.qpos) == frames // STRIDE * STRIDE + 1
    assert travel(played, s.dog()) == pytest.approx((SPEED, 0), abs=1e-6)
    assert stride_rate(played.qpos[:, 7:], FPS) == pytest.approx(1 / PERIOD, rel=0.01)


def test_a_kink_at_the_seam_is_smoothed(path):
    qpos = s.trot(STRIDE + 1)
    qpos[:, 7] = 0.5 * np.sin(np.linspace(0, np.pi, STRIDE + 1))
    speeds = np.diff(playable(read(s.motion_imitation(path, qpos)), s.dog()).qpos[:, 7])
    assert abs(speeds[0] - speeds[-1]) < 0.3 * 2 * (qpos[1, 7] - qpos[0, 7])


def test_a_marked_loop_that_is_far_from_closing_gives_one_stride(path):
    s.motion_imitation(path, s.trot(round(2.5 * STRIDE)))
    assert np.diff(read(path).cycle) == STRIDE


@pytest.mark.parametrize("seed", range(6))
def test_a_steady_straight_stride_is_found_in_a_walk_from_standing(path, seed):
    rng = np.random.default_rng(seed)
    fps, period = (30, 50, 240)[seed % 3], rng.uniform(0.4, 1.2)
    pace = np.clip(np.arange(10 * fps) / fps - 1.5, 0, 1)
    qpos = s.trot(np.cumsum(pace) / fps, period=period, speed=0.3, turning=0.08)
    qpos[:, 7:] += rng.normal(0, 0.004, qpos[:, 7:].shape)
    motion = read(s.npz(path, qpos=qpos, fps=fps))
    played = playable(motion, s.dog())
    assert motion.cycle[0] > 2 * fps
    assert played.seconds == pytest.approx(period, abs=1.5 / min(fps, 100))
    assert travel(played, s.dog()) == pytest.approx((0.3, 0), abs=0.01)
    assert any("straightened" in note for note in played.assumptions)
    assert_closed(played, s.dog())


def test_a_walk_in_a_circle_keeps_its_turn(path):
    played = playable(read(s.gmr(path, s.trot(300, turning=-0.6))), s.dog())
    assert travel(played, s.dog())[1] == pytest.approx(-0.6, abs=0.01)


def test_a_walk_that_starts_and_stops_is_a_cycle(path):
    motion = read(s.gmr(path, moves.paced([0, 0, 1, 1, 1, 1, 0, 0])))
    assert np.diff(motion.cycle) == STRIDE


def test_a_long_steady_walk_is_a_cycle(path):
    assert np.diff(read(s.gmr(path, s.trot(5000))).cycle) == STRIDE


WALK = s.trot(10 * STRIDE + 1)
NO_GAITS = {
    "a jump": moves.hop(),
    "a jump with a turn": moves.hop(turn=np.pi),
    "three jumps, with pauses": moves.joined(*[moves.hop()] * 3),
    "a kick": moves.kick(),
    "a dance": moves.dance(),
    "a dance, then a walk": moves.joined(moves.dance(), WALK),
    "a walk, then a jump": moves.joined(WALK, moves.hop()),
    "a walk, then a kick": moves.joined(WALK, moves.kick()),
    "a walk with a stop": moves.paced([1, 1, 1, 1, 0, 0, 1, 1, 1, 1]),
    "a walk at two speeds": moves.paced([1] * 8 + [1.6] * 3),
    "a walk round a corner": moves.joined(WALK, s.trot(2 * STRIDE + 1, turning=1.2), WALK),
}


@pytest.mark.parametrize("name", NO_GAITS)
def test_only_a_steady_gait_is_a_cycle(path, name):
    motion = read(s.gmr(path, NO_GAITS[name]))
    assert not motion.loops
    np.testing.assert_allclose(playable(motion, s.dog()).qpos[:, 7:], NO_GAITS[name][:, 7:])


@pytest.mark.parametrize(
    ("write", "options"),
    [
        (lambda path: s.gmr(path, s.trot(speed=0)), {}),
        (lambda path: s.gmr(path, s.trot()), {"loop": "none"}),
        (lambda path: s.motion_imitation(path, s.trot(), loop="Clamp"), {}),
        (lambda path: s.mimickit(path, s.trot(), loop=0), {}),
    ],
)
def test_anything_else_is_played_once_and_ends_at_rest(path, write, options):
    motion = read(write(path), **options)
    played = playable(motion, s.dog())
    assert not played.loops
    assert (played.qpos[:, 3:] == motion.qpos[:, 3:]).all()
    assert (played.qvel[:-1] == motion.qvel[:-1]).all()
    assert motion.qvel[-1].any()
    assert not played.qvel[-1].any()


@pytest.mark.parametrize("frames", [2, 3, 8])
def test_an_arm_loops_when_asked(path, frames):
    motion = read(s.npz(path, qpos=s.wave(frames), fps=FPS), s.arm(), loop="wrap")
    played = playable(motion, s.arm())
    assert (played.qpos[0] == played.qpos[-1]).all()
    assert foot_contacts(s.arm(), played.qpos)[1].shape == (len(played.qpos), 0)


@pytest.mark.parametrize(
    "toe",
    [
        'size=".02"',
        'type="capsule" size=".01 .02"',
        'type="cylinder" size=".02 .01"',
        'type="ellipsoid" size=".03 .02 .01"',
        'type="box" size=".03 .02 .01"',
        'type="mesh" mesh="toe"',
    ],
)
def test_feet_of_any_shape_are_put_on_the_floor(path, toe):
    corners = "-.03 0 0 .03 0 0 0 .03 0 0 0 -.03 0 -.03 0"
    robot = s.dog(
        floor=-0.4, toe=toe, extra=f'<asset><mesh name="toe" vertex="{corners}"/></asset>'
    )
    played = playable(read(s.gmr(path, s.trot(sway=0)), robot), robot)
    data, feet = s.mujoco.MjData(robot.model), find_feet(robot, played.qpos)
    distances = []
    for data.qpos in played.qpos:
        s.mujoco.mj_kinematics(robot.model, data)
        distances.append(
            [s.mujoco.mj_geomDistance(robot.model, data, 0, g, 1, None) for (g,) in feet.geoms]
        )
    np.testing.assert_allclose(foot_heights(robot, played.qpos, feet), distances, atol=1e-6)
    assert np.median(np.min(distances, axis=1)) == pytest.approx(0, abs=0.001)


def test_time_in_the_air_does_not_push_the_feet_into_the_floor(path):
    qpos = moves.hop()[35:60]
    played = playable(read(s.gmr(path, qpos)), s.dog())
    assert played.qpos[0, 2] == pytest.approx(qpos[0, 2], abs=0.001)


def test_lying_with_a_limb_in_the_floor_does_not_lift_the_standing_part(path):
    qpos = moves.lying_down()
    played = playable(read(s.gmr(path, qpos)), s.dog())
    assert foot_heights(s.dog(), qpos[-1:], find_feet(s.dog(), qpos[:1])).min() < -0.03
    assert played.qpos[0, 2] == pytest.approx(qpos[0, 2], abs=0.001)


def test_contacts_show_the_gait_and_the_same_feet_apply_to_other_frames():
    qpos = s.trot(STRIDE, sway=0)
    names, contacts = foot_contacts(s.dog(), qpos)
    assert names == tuple(f"{leg}_foot" for leg in s.LEGS)
    assert contacts[7].tolist() == [True, False, False, True]
    assert contacts[22].tolist() == [False, True, True, False]
    feet = find_feet(s.dog(), qpos)
    assert (foot_contacts(s.dog(), qpos, feet)[1] == contacts).all()
    assert not foot_contacts(s.dog(), qpos + 0.05 * np.eye(19)[2], feet)[1].any()


@pytest.mark.parametrize("rate", [0.6, 1.5, 3.3, 9.0])
def test_the_stride_rate_of_a_noisy_policy_is_its_fundamental(rate):
    rng = np.random.default_rng(0)
    phases = 2 * np.pi * np.cumsum(rate * (1 + rng.normal(0, 0.1, 1000))) / FPS
    angles = np.column_stack([0.3 * np.sin(phases), 0.4 * np.sin(2 * phases), 0.2 * np.cos(phases)])
    assert stride_rate(angles + rng.normal(0, 0.03, angles.shape), FPS) == pytest.approx(rate, 0.03)


def test_standing_has_no_stride_rate():
    assert stride_rate(np.ones((500, 12)), FPS) == 0
    assert stride_rate(np.ones((1, 12)), FPS) == 0


def test_reading_imports_neither_jax_nor_scipy():
    code = "import sys, seail_jax.motion.summary, seail_jax.motion.loading\n"
    code += "assert not {'jax', 'scipy'} & sys.modules.keys()"
    subprocess.run([sys.executable, "-c", code], check=True)
