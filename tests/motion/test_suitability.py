"""A clip that the robot cannot follow is refused, and one with a blemish is not."""

import numpy as np
import pytest

from seail_jax import InputError
from seail_jax.motion.suitability import serious_findings
from tests.motion import moves
from tests.motion import samples as s
from tests.motion.samples import FPS, read

TROT = s.trot(200)


def added(amount, column, frames=np.s_[:]):
    qpos = TROT.copy()
    qpos[frames, column] += amount
    return qpos


GLITCHES = [
    (added(3, 9, 150), r"'FR_knee_joint' goes 2\.\d\d rad past its limit, at 3.00 s"),
    (added(1.9, 8, 150), r"'FR_thigh_joint' reaches \d+ rad/s at (2.98|3.00) s"),
    (added(10, 0, np.s_[150:]), "base reaches 500 m/s at 2.98 s"),
    (added(np.linspace(0.2, 0.4, 90), 2, np.s_[110:]), "Nothing touches the floor from 2.4"),
]


@pytest.mark.parametrize(("qpos", "cause"), GLITCHES)
def test_a_fault_is_refused_with_its_time_unless_it_is_cut_out(path, qpos, cause):
    for start in (None, 1):
        with pytest.raises(InputError, match=cause + r".*--clip\.start and --clip\.end"):
            read(s.gmr(path, qpos), start=start)
    s.assert_same_poses(read(path, end=2).qpos, TROT[:101])


@pytest.mark.parametrize(
    ("qpos", "options", "cause"),
    [
        (added(1.0, 7), {}, "'FR_roll_joint' goes 0.22 rad past its limit"),
        (TROT * [1000, *[1] * 18], {}, "base reaches 500 m/s .* in metres"),
        (TROT * [0, *[1] * 18], {}, "feet slide .* treadmill"),
        (np.hstack([TROT[:, :7], 0 * TROT[:, 7:] + TROT[0, 7:]]), {}, "feet slide"),
        (TROT * [1.5, 1.5, 1.5, *[1] * 16], {}, "another size"),
        (TROT[:46], {"loop": "wrap"}, "from where it starts"),
        (moves.lying_down()[60:] + 0.5 * np.eye(19)[2], {}, "90° from upright"),
    ],
)
def test_a_clip_that_cannot_be_followed_is_refused(path, qpos, options, cause):
    with pytest.raises(InputError, match=cause):
        read(s.gmr(path, qpos), **options)


def test_an_arm_is_held_to_its_limits_and_its_speed(path):
    with pytest.raises(InputError, match=r"rad/s .* Check the rate \(--clip\.fps\)"):
        read(s.npz(path, qpos=s.wave(400), fps=25 * FPS), s.arm())
    with pytest.raises(InputError, match=r"'shoulder' goes 0\.50 rad past its limit"):
        read(s.npz(path, qpos=2.5 * s.wave(), fps=FPS), s.arm())


@pytest.mark.parametrize(
    ("qpos", "finding"),
    [
        (added(0.95 * moves.bump(11), 7, np.s_[100:111]), "'FR_roll_joint' briefly goes 0.1"),
        (added(1.0, 8, 150), "'FR_thigh_joint' briefly reaches"),
        (moves.standing(np.full(9, s.HIP_HEIGHT)), "barely move"),
        (added(0.5, 2), "0.50 m above the floor"),
        (added(-0.28, 9), "'FR_foot' stays above"),
    ],
)
def test_a_blemish_is_only_mentioned(path, qpos, finding):
    assert finding in " ".join(serious_findings(read(s.gmr(path, qpos), loop="none"), s.dog()))


@pytest.mark.parametrize("seed", range(8))
def test_a_noisy_trot_of_any_pace_and_rate_is_taken_as_it_is(path, seed):
    rng = np.random.default_rng(seed)
    fps, period = (30, 50, 200, 1000)[seed % 4], rng.uniform(0.3, 0.9)
    speed, turning, heading = rng.uniform([-0.7, -1, -3], [0.7, 1, 3])
    qpos = s.trot(2 * fps, fps, period, speed, turning, heading)
    qpos[:, 7:] += rng.normal(0, 0.003, qpos[:, 7:].shape)
    s.assert_same_poses(read(s.npz(path, qpos=qpos, fps=fps)).qpos, qpos)


def test_a_clean_clip_has_no_findings(path):
    for qpos in (TROT, moves.hop(turn=1), moves.dance()):
        assert serious_findings(read(s.gmr(path, qpos)), s.dog()) == []
    assert serious_findings(read(s.npz(path, qpos=s.wave(), fps=FPS), s.arm()), s.arm()) == []
