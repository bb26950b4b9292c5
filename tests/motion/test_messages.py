"""What is ambiguous or wrong is refused, with its cause and its flag."""

import numpy as np
import pytest

from seail_jax import InputError
from tests.motion import samples as s
from tests.motion.samples import BASE, FPS, JOINTS, read

TROT, WAVE = s.trot(), s.wave()
ARM_NAMES = ["shoulder", "elbow"]


def changed(values, index, value):
    values = values.copy()
    values[index] = value
    return values


def text(content):
    return lambda path: path.write_text(content)


def timed(times):
    return lambda path: s.npz(path, qpos=WAVE, time=times)


def timed_table(path):
    """Marching on the spot, which fits facing either way."""
    return s.table(path, np.column_stack([np.arange(91) / FPS, s.w_last(s.trot(speed=0, sway=0))]))


ON_ITS_SIDE = changed(TROT, np.s_[:, 3:7], 0.5)
DOG_CASES = [
    (lambda p: s.table(p, TROT), {}, "does not state its rate. Pass --clip.fps"),
    (timed_table, {}, "where its quaternions have their w. Pass --clip.quaternion"),
    (lambda p: s.table(p, s.trot(speed=-0.5, heading=np.pi)), {}, "does not state its rate"),
    (lambda p: s.npz(p, qpos=s.w_last(TROT), fps=FPS), {}, r"Pass --clip.quaternion xyzw\.$"),
    (lambda p: s.npz(p, qpos=s.w_last(s.trot(heading=3)), fps=FPS), {}, "--clip.quaternion xyzw"),
    (lambda p: s.motion_imitation(p, ON_ITS_SIDE), {}, "a robot with other axes"),
    (lambda p: s.gmr(p, changed(TROT, np.s_[4, 3:7], 0)), {}, "length 0 in frame 4"),
    (lambda p: s.gmr(p, changed(TROT, (5, 9), np.nan)), {}, "'dof_pos' is NaN .* frame 5"),
    (lambda p: s.gmr(p, TROT[:, :-2]), {}, "has 10 joints, and the model has 12"),
    (lambda p: s.gmr(p, TROT[:1]), {}, "at least 2 frames"),
    (lambda p: s.gmr(p, TROT), {"start": 5}, "fewer than 2 frames. The clip lasts 1.8 s"),
    (lambda p: s.gmr(p, TROT), {"joints": ("FR_rol_joint",) * 12}, "Did you mean 'FR_roll_joint'"),
    (lambda p: s.gmr(p, TROT), {"joints": (JOINTS[0],) * 12}, "twice"),
    (lambda p: s.gmr(p, TROT), {"joints": tuple(JOINTS[:3])}, "3 names, but the clip has 12"),
    (lambda p: s.table(p, TROT[:, :-3]), {}, "16 columns.* 19 for qpos, or 37 with qvel"),
    (lambda p: s.table(p, TROT[:, :-1]), {}, "18 columns are not what this model's would be"),
    (lambda p: s.table(p, TROT[:5, :-2] * [1, 1, 0.3, *[1] * 14]), {}, "another robot"),
    (lambda p: s.table(p, TROT[:, :13]), {}, "another robot"),
    (lambda p: s.isaac_lab(p, TROT, ["FR_abduct", *JOINTS[1:]]), {}, "'FR_roll_joint'.*'FR_abd"),
    (lambda p: s.motion_imitation(p, TROT, toes=("FR",) * 4), {}, "toes do not show"),
    (lambda p: s.motion_imitation(p, TROT, loop="Bounce"), {}, "Wrap or Clamp, not 'Bounce'"),
    (lambda p: s.table(p, TROT[:, :-1], BASE[:-1] + JOINTS), {}, "but no 'qz'"),
    (lambda p: s.npz(p, qpos=TROT, time=np.arange(5) / FPS), {}, "differ in length"),
    (lambda p: s.npz(p, qpos=TROT, fps=0), {}, "not a number above 0"),
    (lambda p: s.npz(p, poses=TROT), {}, "not a motion clip.*'poses'"),
    (text('{"FrameDuration": 0.1, "Frames": [[1, 2], [3]]}'), {}, "all of one length"),
    (text('{"FrameDuration": 0.1,\n"Frames": [[1, 2'), {}, "Line 2 is not valid JSON"),
    (text("version https://git-lfs.github.com/spec/v1"), {}, "Git LFS"),
    (text("nothing here"), {}, "no rows of numbers"),
    (text(""), {}, "empty"),
    (lambda p: p.mkdir(), {}, "not a LeRobot dataset"),
    (lambda p: None, {}, "No such file"),
]
ARM_CASES = [
    (lambda p: s.table(p, np.degrees(WAVE), ARM_NAMES), {"fps": FPS}, "'shoulder'.*--clip.degrees"),
    (lambda p: s.table(p, WAVE, ["pan", "tilt"]), {}, "'pan', 'tilt'.*--clip.joints"),
    (lambda p: s.table(p, WAVE, ["left_elbow", "right_elbow"]), {}, "Both.*--clip.joints"),
    (lambda p: s.table(p, WAVE, ["elbow", "elbow"]), {}, "'elbow' twice"),
    (lambda p: s.table(p, np.hstack([WAVE, WAVE])), {"fps": FPS}, "the velocities"),
    (lambda p: s.table(p, s.w_last(TROT[:, :9])), {}, "the model's is fixed"),
    (timed(np.arange(80) * 20), {}, "not to be seconds. Pass --clip.fps 50 if"),
    (timed(np.arange(80) % 50 / FPS), {}, "does not rise at frame 50"),
    (timed(np.append(np.arange(79) / FPS, 1e6)), {}, "jump by .* after frame 78"),
    (lambda p: s.npz(p, qpos=WAVE, fps=30, time=np.arange(80) / FPS), {}, "30 .* give 50"),
    (text("shoulder,elbow\n0,0\n0,oops\n0,0\n"), {"fps": FPS}, "Line 3, column 'elbow'"),
    (text("shoulder,elbow\n0,0\n0\n0,0\n"), {"fps": FPS}, "Line 3 has 1 cells"),
    (text("elbow,shoulder\n0,0,0\n1,0,0\n"), {"fps": FPS}, "Line 2 has 3 cells"),
]


@pytest.mark.parametrize(
    ("model", "write", "options", "message"),
    [(s.dog, *case) for case in DOG_CASES] + [(s.arm, *case) for case in ARM_CASES],
)
def test_the_message_names_the_file_and_the_cause(path, model, write, options, message):
    write(path)
    with pytest.raises(InputError, match=message) as caught:
        read(path, model(), **options)
    assert str(caught.value).startswith(f"{path}: ")
    assert "\n" not in str(caught.value)


def test_the_flag_that_a_message_names_settles_it(path):
    s.assert_same_poses(read(timed_table(path), quaternion="xyzw").qpos, s.trot(speed=0, sway=0))
    s.npz(path, qpos=s.w_last(TROT), fps=FPS)
    s.assert_same_poses(read(path, quaternion="xyzw").qpos, TROT)
    timed(np.arange(80) * 20)(path)
    assert read(path, s.arm(), fps=FPS).fps == FPS


@pytest.mark.parametrize("write", [s.gmr, s.mimickit, s.isaac_lab, s.motion_imitation])
def test_a_damaged_file_is_read_or_refused_and_never_crashes(path, write):
    whole, rng = write(path, TROT[:4]).read_bytes(), np.random.default_rng(0)
    for trial in range(60):
        damaged = bytearray(whole[: rng.integers(len(whole))] if trial % 3 == 0 else whole)
        if damaged:
            damaged[rng.integers(len(damaged))] = rng.integers(256)
        path.write_bytes(damaged)
        try:
            motion = read(path)
        except InputError:
            continue
        assert np.isfinite(motion.qpos).all()
        assert np.isfinite(motion.qvel).all()
