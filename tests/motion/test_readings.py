"""What a file leaves open is settled by the feet and the limits, or else refused with its cause."""

import re

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from seail_jax import InputError
from tests.motion import moves
from tests.motion import samples as s
from tests.motion.samples import FPS, JOINTS, assert_same_poses, read
from tests.robots import robot_from

TROT = s.trot()
Y_UP = Rotation.from_euler("x", -90, degrees=True)
SWAPPED = ("FL", "FR", "RL", "RR")
SIDES = {"L": 0.1, "R": -0.1}


def scaled(columns, factor):
    qpos = TROT.copy()
    qpos[:, columns] *= factor
    return qpos


def turned(world=None, base=None):
    world, base, qpos = world or Rotation.identity(), base or Rotation.identity(), TROT.copy()
    orientations = world * Rotation.from_quat(TROT[:, 3:7], scalar_first=True) * base
    qpos[:, :3], qpos[:, 3:7] = world.apply(TROT[:, :3]), orientations.as_quat(scalar_first=True)
    return qpos


@pytest.mark.parametrize(
    ("qpos", "cause"),
    [
        (scaled(np.s_[:3], 1000), "in millimetres"),
        (scaled(np.s_[:3], 100), "in centimetres"),
        (scaled(np.s_[:3], 39.37), "39 times .* not in metres"),
        (scaled(np.s_[:3], 2), "2 times .* another size"),
        (scaled(np.s_[:3], 0.6), "0.59 times .* another size"),
        (scaled(np.s_[:2], 2), "twice as far"),
        (turned(world=Y_UP), "y as up"),
        (turned(world=Y_UP, base=Y_UP.inv()), "y as up"),
        (turned(base=Rotation.from_quat([0.5] * 4)), "other axes"),
        (turned(base=Rotation.from_euler("z", 90, degrees=True)), "other axes"),
        (scaled(np.s_[9::3], -1), "opposite signs for 'FR_knee_joint', 'FL_knee_joint'"),
        (scaled(np.s_[7:], -1), "opposite signs"),
    ],
)
def test_a_wrong_reading_is_refused_with_its_cause_and_no_flag(path, qpos, cause):
    with pytest.raises(InputError, match=cause) as caught:
        read(s.motion_imitation(path, qpos))
    assert "--clip" not in str(caught.value)


def test_a_wrong_flag_is_named(path):
    with pytest.raises(InputError, match=r"Pass --clip\.quaternion xyzw\.$"):
        read(s.gmr(path, s.trot(heading=3)), quaternion="wxyz")
    with pytest.raises(InputError, match=r"Leave out --clip\.degrees"):
        read(s.npz(path, qpos=s.wave(), fps=FPS), s.arm(), degrees=True)


def rocking():
    """It rolls from side to side over feet that stay on the floor."""
    roll = 0.15 * np.sin(np.arange(90) / 4)
    sides = [moves.standing(s.HIP_HEIGHT + s.hip(leg)[1] * np.sin(roll)) for leg in s.LEGS]
    qpos = moves.standing(np.full(90, s.HIP_HEIGHT))
    qpos[:, 3], qpos[:, 4] = np.cos(roll / 2), np.sin(roll / 2)
    qpos[:, 7:] = np.hstack([side[:, 7:10] for side in sides])
    qpos[:, 7::3] = -roll[:, None]
    return qpos


def test_legs_in_another_order_are_put_right_where_the_feet_show_it(path):
    qpos = rocking()
    motion = read(s.gmr(path, s.in_leg_order(qpos, SWAPPED)))
    assert_same_poses(motion.qpos, qpos)
    assert "legs in the order that keeps the feet on the floor" in motion.assumptions
    assert "joints in the model's order" not in motion.assumptions


def test_legs_that_only_the_height_casts_doubt_on_are_refused_with_their_order(path):
    """With its hips set outwards, as Go2's are, a leg that leans in reaches further down."""
    xml = re.sub(
        r'(?=><joint name=".(.)_thigh)', lambda m: f' pos="0 {SIDES[m[1]]} 0"', s.dog_xml()
    )
    model, qpos = robot_from(xml), s.trot(fps=30, sway=0)
    qpos[:, 7::3] = [-0.2, 0.2, -0.2, 0.2]
    qpos[:, 2] = s.TOE + s.HIP_HEIGHT * np.cos(0.2) - 0.1 * np.sin(0.2)
    s.table(path, s.w_last(s.in_leg_order(qpos, SWAPPED)))
    with pytest.raises(InputError, match=r"another order\. Pass --clip\.joints") as caught:
        read(path, model)
    names = tuple(str(caught.value).split(": ")[-1].split())
    assert_same_poses(read(path, model, joints=names).qpos, qpos)
    assert_same_poses(read(s.table(path, s.w_last(qpos)), model).qpos, qpos)


def test_named_legs_are_never_reordered(path):
    qpos = s.in_leg_order(rocking(), SWAPPED)
    assert_same_poses(read(s.table(path, qpos, s.BASE + JOINTS), fps=FPS).qpos, qpos)


@pytest.mark.parametrize("fps", [60, 120])
def test_a_bare_table_in_slow_motion_is_not_taken_for_30_frames_a_second(path, fps):
    s.table(path, s.w_last(s.trot(3 * fps, fps=fps)))
    with pytest.raises(InputError, match=r"slow motion.*--clip\.fps"):
        read(path)
    assert read(path, fps=fps).fps == fps


@pytest.mark.parametrize("seed", range(6))
def test_a_bare_table_has_w_last_whatever_the_robot_does(path, seed):
    rng = np.random.default_rng(seed)
    still = moves.standing(np.full(60, s.HIP_HEIGHT))
    qpos = [still, moves.lying_down()[60:], moves.lying_down()][seed % 3]
    qpos = moves.joined(s.trot(1, heading=rng.uniform(-3, 3) * (seed > 2), sway=0), qpos)[1:]
    qpos[:, 7:] += rng.normal(0, 0.001, (len(qpos), 12))
    motion = read(s.table(path, s.w_last(qpos)))
    assert_same_poses(motion.qpos, qpos)
    assert motion.fps == 30


def test_a_frames_duration_in_milliseconds_is_refused_with_its_rate(path):
    s.motion_imitation(path, TROT)
    path.write_text(path.read_text().replace('"FrameDuration": 0.02', '"FrameDuration": 20'))
    with pytest.raises(InputError, match=r"--clip\.fps 50 if it is milliseconds"):
        read(path)


def test_velocities_that_follow_the_positions_loosely_give_no_rate(path):
    speeds = np.gradient(s.wave(), axis=0) * 17
    assert read(s.npz(path, qpos=s.wave(), qvel=speeds), s.arm()).fps == 17
    speeds += np.random.default_rng(0).normal(0, 0.35 * speeds.std(), speeds.shape)
    with pytest.raises(InputError, match=r"--clip\.fps"):
        read(s.npz(path, qpos=s.wave(), qvel=speeds), s.arm())
