"""Published robots and clips. Skipped where the folder of public data lacks them."""

import functools
from pathlib import Path

import numpy as np
import pytest

from seail_jax import InputError
from seail_jax.motion.cycles import playable, travel
from seail_jax.motion.feet import find_feet, foot_contacts
from seail_jax.motion.suitability import serious_findings
from seail_jax.robot.robot import read_robot
from tests.helpers import public_file
from tests.motion.samples import assert_same_poses, read, table, w_last
from tests.motion.test_cycles import assert_closed


@functools.cache
def model(name):
    return read_robot(public_file(name))


def case(name, robot="beetle", **options):
    return read(public_file(f"cases/robots/{name}"), model(f"cases/robots/{robot}.xml"), **options)


@pytest.mark.parametrize(
    ("robot", "clip", "frames", "speed", "turning", "feet"),
    [
        *(
            (robot, *row, 4)
            for robot in ("a1", "go2")
            for row in [
                ("a1/trot0.txt", 33, 1.17, 0),
                ("a1/trot1.txt", 33, 1.15, 0),
                ("a1/pace0.txt", 39, 0.71, 0),
                ("a1/leftturn0.txt", 46, 0.06, 1.84),
                ("a1/rightturn0.txt", 89, 0.22, -0.93),
            ]
        ),
        ("g1", "g1/G1_walk.npz", 89, 0.68, 0, 2),
    ],
)
def test_a_published_clip_gives_a_cycle_that_suits(robot, clip, frames, speed, turning, feet):
    robot = model(f"robots/{robot}/scene.xml")
    motion = read(public_file(f"clips/{clip}"), robot)
    played = playable(motion, robot)
    assert len(played.qpos) == frames
    assert travel(played, robot) == pytest.approx((speed, turning), abs=0.01)
    assert np.abs(motion.qvel[:, 3:6]).max() < 6
    assert len(foot_contacts(robot, played.qpos)[0]) == feet
    assert serious_findings(motion, robot) == []
    assert_closed(played, robot)


def test_each_leg_moves_alike_on_robots_that_order_them_differently():
    robots = [model(f"robots/{name}/scene.xml") for name in ("a1", "go2")]
    motions = [read(public_file("clips/a1/pace0.txt"), robot) for robot in robots]
    for name in (robots[0].model.joint(joint).name for joint in range(1, 13)):
        columns = [robot.model.joint(name).qposadr for robot in robots]
        a1, go2 = (motion.qpos[:, at] for motion, at in zip(motions, columns, strict=True))
        assert (a1 == go2).all()


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("positions_only.csv", {"fps": 40}),
        ("gmr_headerless.csv", {"fps": 40}),
        *((name, {}) for name in ("named_other_order.csv", "negq.csv", "xyzw.csv", "gmr.pkl")),
        *((name, {}) for name in ("full_state_headerless.csv", "robomimic_states.hdf5")),
    ],
)
def test_the_beetles_walk_is_the_same_in_every_layout(name, options):
    motion = case(name, **options)
    np.testing.assert_allclose(motion.qpos[:60, 2:], case("qpos_qvel.npz").qpos[:60, 2:], atol=1e-9)
    assert motion.fps == 40
    assert travel(motion, model("cases/robots/beetle.xml"))[0] == pytest.approx(0.43, abs=0.06)


def test_the_arms_wave_is_the_same_in_every_layout():
    wanted = case("arm.csv", "arm").qpos
    for name, options in [
        ("arm_named_swapped.csv", {}),
        ("arm_positions.csv", {"fps": 40}),
        ("arm_degrees.csv", {"degrees": True}),
    ]:
        np.testing.assert_allclose(case(name, "arm", **options).qpos, wanted, atol=1e-4)
    with pytest.raises(InputError, match=r"--clip\.degrees"):
        case("arm_degrees.csv", "arm")


def test_every_cut_of_unitrees_lafan1_files_loads_exactly(path):
    """`lafan1/g1` holds the CSV files. The cuts begin anywhere, and together leave out little."""
    robot, rng, frames = model("robots/g1/scene.xml"), np.random.default_rng(0), 300
    files = sorted(Path(public_file("lafan1/g1")).glob("*.csv"))
    assert files
    for file in files:
        rows = np.loadtxt(file, delimiter=",")
        starts = range(rng.integers(frames), len(rows) - frames, frames)
        cuts = [(start, read(table(path, rows[start:][:frames]), robot)) for start in starts]
        start = rng.choice(starts)
        cuts.append((start, read(file, robot, start=start / 30, end=(start + frames - 1) / 30)))
        for start, motion in cuts:
            assert motion.fps == 30
            assert find_feet(robot, motion.qpos).names
            assert_same_poses(w_last(motion.qpos), rows[start:][:frames], atol=1e-5)
