"""Every format gives the same motion as the clean data."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from seail_jax import load_demonstrations
from seail_jax.demos.robot.widths import MotionClipError
from tests.motion import samples as s
from tests.motion.samples import BASE, FPS, JOINTS, assert_same_poses, read
from tests.robots import robot_from

OTHER_LEGS = ("FL", "FR", "RL", "RR")


def times(qpos):
    return np.arange(len(qpos))[:, None] / FPS


def state(qpos):
    return np.hstack([qpos, s.mujoco_velocities(s.dog(), qpos)])


def shuffled_table(path, qpos, prefix=""):
    names = np.array(["time", *(prefix + name for name in BASE + JOINTS)])
    order = np.random.default_rng(0).permutation(len(names))
    return s.table(path, np.hstack([times(qpos), qpos])[:, order], names[order].tolist())


def table_with_units(path, qpos):
    euler = Rotation.from_quat(qpos[:, 3:7], scalar_first=True).as_euler("xyz", degrees=True)
    names = ["Time (ms)", *(f"Base {axis} [mm]" for axis in "XYZ")]
    names += [f"{name.removesuffix('_joint')} (deg)" for name in ["roll", "pitch", "yaw", *JOINTS]]
    values = [1000 * times(qpos), 1000 * qpos[:, :3], euler, np.degrees(qpos[:, 7:])]
    return s.table(path, np.hstack(values), names, ";")


def npy(path, content):
    with path.open("wb") as file:
        np.save(file, content)
    return path


WRITERS = {
    "motion_imitation": s.motion_imitation,
    "with toes": lambda p, q: s.motion_imitation(p, q, toes=s.LEGS),
    "a fork's legs": lambda p, q: s.motion_imitation(p, q, toes=OTHER_LEGS),
    "Isaac Lab": s.isaac_lab,
    "names as objects": lambda p, q: s.isaac_lab(p, q, dtype=object),
    "GMR": s.gmr,
    "GMR, protocol 2": lambda p, q: s.gmr(p, q, protocol=2),
    "MimicKit": s.mimickit,
    "npz": lambda p, q: s.npz(p, qpos=q, fps=FPS),
    "npz with times": lambda p, q: s.npz(p, qpos=q, qvel=state(q)[:, 19:], time=times(q) + 7),
    "stacked episodes": lambda p, q: s.npz(p, qpos=np.stack([q, q[::-1]]), dt=1 / FPS),
    "joined episodes": lambda p, q: s.npz(
        p, qpos=np.vstack([q, q]), fps=FPS, timeouts=np.arange(2 * len(q)) == len(q) - 1
    ),
    "a dict in npy": lambda p, q: npy(p, {"qpos": q, "fps": FPS}),
    "HDF5": lambda p, q: s.hdf5(p, {"log/qpos": q}, fps=FPS),
    "robomimic": lambda p, q: s.hdf5(
        p, {"data/demo_2/states": np.hstack([times(q), state(q)]), "data/demo_10/states": q}
    ),
    "Parquet": lambda p, q: s.parquet(p, {"qpos": q, "time": times(q)[:, 0]}),
    "named columns": shuffled_table,
    "a usual prefix": lambda p, q: shuffled_table(p, q, "qpos_"),
    "units": table_with_units,
    "numbered columns": lambda p, q: s.table(
        p, np.hstack([times(q), q]), ["t", *(f"qpos[{i}]" for i in range(19))]
    ),
    "numbered joints, named base": lambda p, q: s.table(
        p, np.hstack([times(q), q]), ["t", *BASE, *(f"qpos_{i}" for i in range(12))]
    ),
    "bare, with the time": lambda p, q: s.table(p, np.hstack([times(q), s.w_last(q)])),
    "bare, with velocities": lambda p, q: s.table(p, state(q), delimiter=" "),
}


@pytest.mark.parametrize("writer", WRITERS)
@pytest.mark.parametrize("heading", [0.0, 2.0])
def test_a_format_gives_the_clean_motion(path, writer, heading):
    qpos = s.trot(heading=heading, turning=0.3)
    motion = read(WRITERS[writer](path, qpos))
    assert_same_poses(motion.qpos, qpos)
    np.testing.assert_allclose(motion.qvel, s.mujoco_velocities(s.dog(), qpos), atol=1e-5)
    assert (motion.fps, motion.loops, motion.name) == (FPS, True, "clip")


@pytest.mark.parametrize("writer", ["motion_imitation", "a fork's legs", "Isaac Lab", "units"])
def test_a_model_with_its_legs_in_another_order_gets_the_same_legs(path, writer):
    legs = ("RL", "FL", "RR", "FR")
    motion = read(WRITERS[writer](path, s.trot()), s.dog(legs=legs))
    assert_same_poses(motion.qpos, s.in_leg_order(s.trot(), legs))


def test_a_bare_table_with_w_last_has_30_frames_a_second_and_says_so(path):
    motion = read(s.table(path, s.w_last(s.trot(fps=30))))
    assert_same_poses(motion.qpos, s.trot(fps=30))
    assert motion.fps == 30
    assert any("--clip.fps" in note for note in motion.assumptions)


@pytest.mark.parametrize("seed", range(12))
def test_the_quaternions_order_and_sign_are_settled_at_any_heading(path, seed):
    rng = np.random.default_rng(seed)
    qpos = s.trot(heading=seed * np.pi / 6, turning=rng.uniform(-0.3, 0.3))
    written = qpos.copy()
    written[:, 3:7] *= rng.choice([-1, 1], (len(qpos), 1)) * rng.uniform(0.99, 1.01)
    for rows in (written, s.w_last(written)):
        motion = read(s.table(path, rows), fps=FPS)
        assert_same_poses(motion.qpos, qpos)
        assert (np.sum(motion.qpos[1:, 3:7] * motion.qpos[:-1, 3:7], axis=1) > 0).all()


def test_what_is_not_the_robots_takes_the_first_keyframe(path):
    ball = '<body pos="1 0 1"><freejoint/><geom size=".1"/></body>'
    key = [3, 2, 1, 1, 0, 0, 0]
    pose = " ".join(map(str, [*key, *s.trot()[0]]))
    model = s.dog(before=ball, extra=f'<keyframe><key qpos="{pose}"/></keyframe>')
    logged = s.npz(path.with_name("log"), qpos=np.hstack([s.trot()[:, :7], s.trot()]), fps=FPS)
    for file in (s.gmr(path, s.trot()), logged):
        motion = read(file, model)
        assert (motion.qpos[:, :7] == key).all()
        assert not motion.qvel[:, :6].any()
        assert_same_poses(motion.qpos[:, 7:], s.trot())


@pytest.mark.parametrize("columns", [slice(2, None), slice(2, 19)])
def test_travel_comes_from_the_velocity_or_else_the_feet(path, columns):
    motion = read(s.table(path, state(s.trot())[:, columns]), fps=FPS, quaternion="wxyz")
    assert motion.qpos[-1, 0] == pytest.approx(s.trot()[-1, 0], rel=0.15)
    assert any("travel from" in note for note in motion.assumptions)


def test_recorded_velocities_are_kept_only_where_they_follow_the_positions(path):
    qpos = s.trot(heading=1.5)
    derived = s.mujoco_velocities(s.dog(), qpos)
    recorded = 1.02 * derived
    recorded[:, :3] = [s.SPEED, 0, 0]  # In the base's frame, where MuJoCo has the world's.
    motion = read(s.npz(path, qpos=qpos, qvel=recorded, fps=FPS))
    np.testing.assert_allclose(motion.qvel[:, :3], derived[:, :3], atol=1e-9)
    np.testing.assert_allclose(motion.qvel[:, 3:], recorded[:, 3:])
    assert "linear velocities derived, as the file's disagree" in motion.assumptions


def test_uneven_times_are_resampled_and_rounded_ones_are_not(path):
    uneven = np.delete(np.arange(91) / FPS, [10, 11, 40])
    motion = read(s.npz(path, qpos=s.trot(uneven), time=uneven))
    assert motion.fps == FPS
    assert_same_poses(motion.qpos, s.trot(), atol=0.1)
    rounded = read(s.npz(path, qpos=s.trot(fps=30), time=(np.arange(91) / 30).round(2)))
    assert rounded.fps == 30
    assert_same_poses(rounded.qpos, s.trot(fps=30))


def test_start_and_end_keep_the_frames_between_them(path):
    motion = read(s.gmr(path, s.trot()), start=0.2, end=0.58)
    assert_same_poses(motion.qpos, s.trot()[10:30])


@pytest.mark.parametrize(
    "names",
    [
        ["elbow.pos", "shoulder.pos"],
        {"motors": ["main_elbow", "main_shoulder"]},
    ],
)
def test_lerobot_gives_its_first_episode_by_name(path, names):
    episodes = [np.degrees(s.wave()[:, ::-1]), np.zeros((5, 2))]
    motion = read(s.lerobot(path, episodes, names), s.arm(), degrees=True)
    np.testing.assert_allclose(motion.qpos, s.wave())
    assert (motion.fps, motion.loops) == (FPS, False)
    assert "only the first of 2 episodes" in motion.assumptions


@pytest.mark.parametrize("names", [None, ["state"], ["motor_0", "motor_1"]])
def test_lerobot_without_joint_names_is_in_the_models_order(path, names):
    motion = read(s.lerobot(path, [s.wave()], names), s.arm())
    np.testing.assert_allclose(motion.qpos, s.wave())
    assert "joints in the model's order" in motion.assumptions


def test_an_arms_positions_are_told_from_its_other_columns(path):
    names = ["action_elbow", "elbow (rad/s)", "obs_pos_elbow", "shoulder (Nm)", "obs_pos_shoulder"]
    values = np.zeros((80, 5))
    values[:, [4, 2]] = s.wave()
    np.testing.assert_allclose(
        read(s.table(path, values, names), s.arm(), fps=9).qpos, s.wave(), 0, 1e-9
    )


@pytest.mark.parametrize("names", [(), ("a", "b", "c"), ("joint_1", "joint_2", "joint_3")])
def test_the_joints_flag_orders_and_skips_columns(path, names):
    s.table(path, s.wave()[:, [1, 1, 0]], names)
    motion = read(path, s.arm(), fps=FPS, joints=("elbow", "-", "shoulder"))
    np.testing.assert_allclose(motion.qpos, s.wave(), atol=1e-9)


def test_a_joint_that_the_file_lacks_is_held_and_named(path):
    motion = read(s.table(path, s.wave()[:, 1], ["elbow"]), s.arm(), fps=FPS)
    np.testing.assert_allclose(motion.qpos, s.wave() * [0, 1], atol=1e-9)
    assert "'shoulder' held at rest" in motion.assumptions


@pytest.mark.parametrize(
    "text",
    [
        "Arm test 3\n\ntime;elbow;shoulder\n0;0,5;0,25\n0,02;0,75;0,5\n",
        '\ufefftime,"elbow\n(rad)","shoulder\n(rad)",note\r\n0,.5,.25,up\r\n.02,.75,.5,\r\n',
        "time\telbow\tshoulder\nms\trad\trad\n0\t0.5\t0.25\n20\t0.75\t0.5\n",
        "# time elbow shoulder\n0 0.5 0.25\n0.02 0.75 0.5\n",
        ",time,elbow,shoulder\n0,0,0.5,0.25\n1,0.02,0.75,0.5\n",
        "Arm test 3\n0,0.25,0.5\n0.02,0.5,0.75\n",
    ],
)
def test_tables_as_people_save_them(path, text):
    path.write_bytes(text.encode())
    motion = read(path, s.arm())
    assert (motion.qpos.tolist(), motion.fps) == ([[0.25, 0.5], [0.5, 0.75]], FPS)


def test_a_pickle_is_never_run(path):
    class Touch:
        def __reduce__(self):
            return open, (str(path.with_name("ran")), "w")

    read(s.pickled(path, {"qpos": s.trot(), "fps": FPS, "extra": Touch()}))
    assert not path.with_name("ran").exists()


def test_mimickits_ball_joints_become_three_hinges(path):
    hinges = "".join(f'<joint axis="{axis}"/>' for axis in ("1 0 0", "0 1 0", "0 0 1"))
    model = robot_from(
        f'<mujoco><worldbody><body><freejoint/><geom size=".1"/><body>{hinges}<geom size=".1"/>'
        "</body></body></worldbody></mujoco>"
    )
    angles = np.array([[0.3, -0.5, 0.9], [0.4, -0.4, 1.0]])
    frames = np.hstack([np.zeros((2, 6)), Rotation.from_euler("XYZ", angles).as_rotvec()])
    motion = read(s.pickled(path, {"loop_mode": 0, "fps": FPS, "frames": frames}), model)
    np.testing.assert_allclose(motion.qpos[:, 7:], angles)


def test_only_a_clips_own_formats_look_like_motion(path):
    for writer in (s.gmr, s.mimickit, s.isaac_lab, s.motion_imitation):
        with pytest.raises(MotionClipError):
            load_demonstrations(writer(path, s.trot()))
    assert len(load_demonstrations(s.npz(path, observations=s.trot()))) == len(s.trot())
