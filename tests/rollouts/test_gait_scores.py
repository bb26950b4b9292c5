"""The scores of episodes whose faults are known, since they are posed and not simulated."""

import functools

import mujoco
import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from seail_jax import Config
from seail_jax.core.ranking import LEARNT_NOTHING
from seail_jax.envs.backends.native import NativeBatch
from seail_jax.envs.tasks.base import Episode
from seail_jax.tracking.features import features_of
from seail_jax.tracking.gait import clip_figures, episode_figures
from tests.clips import BEETLE, BEETLE_CLIP, arm_config, task_of

PERIOD, HEIGHT = 0.02, 0.152


def bump(times, start, end):
    return np.sin(np.pi * np.clip((times - start) / (end - start), 0, 1)) ** 2


def turned(qpos, angles):
    """As if the robot had turned by `angles` on the spot."""
    turn = Rotation.from_rotvec(np.outer(angles, [0, 0, 1]))
    orientation = turn * Rotation.from_quat(qpos[:, 3:7], scalar_first=True)
    return np.hstack([qpos[:, :3], orientation.as_quat(scalar_first=True), qpos[:, 7:]])


def standing(seconds):
    times = PERIOD * np.arange(round(seconds / PERIOD) + 1)
    return times, np.tile([0, 0, HEIGHT, 1, *[0.0] * 11], (len(times), 1))


def once(folder, qpos):
    np.savez(folder / "clip.npz", qpos=qpos, fps=1 / PERIOD)
    config = Config(env=BEETLE, motion=str(folder / "clip.npz"))
    return task_of(config.override({"clip.loop": "none"}))


@functools.cache
def trot():
    return task_of(Config(env=BEETLE, motion=BEETLE_CLIP))


def wanted_rows(task, steps):
    """The rows and the standardised features wanted after each step, from a clip's start."""
    controller = task.controller
    memory, rows, features = controller.memory.split(np.zeros(controller.memory.size)), [], []
    memory["rows"] += controller.reference.spans[0, 1]
    for _ in range(steps):
        memory = controller.advance(controller.library, memory, np.zeros(3))
        rows.append(memory["rows"])
        features.append(controller.wanted(controller.library, memory))
    return np.array(rows), np.array(features)


def figures_of(task, qpos):
    """Those of an episode that starts at the first pose, and goes through the others."""
    model, parts = task.robot.model, task.observer.parts
    qvel = np.zeros((len(qpos) - 1, model.nv))
    for velocity, before, after in zip(qvel, qpos, qpos[1:], strict=False):
        mujoco.mj_differentiatePos(model, velocity, task.controller.period, before, after)
    state = task.controller.standardised(features_of(task.robot, qpos[1:], qvel))
    seen = np.zeros((len(state), parts.size))
    seen[:, parts["state"]] = state
    seen[:, parts["rows"]], wanted = wanted_rows(task, len(state))
    seen[:, parts["error"]] = state - wanted
    seen[:, parts["last_targets"]] = qpos[1:, task.robot.joint_qpos]
    return episode_figures(task, [Episode(seen, qpos[1:], False)])[0]


def followed(task, steps):
    """The wanted poses from standing on, without travel."""
    reference = task.controller.reference
    rows = reference.raw(np.vstack([reference.standing, wanted_rows(task, steps)[1]]))
    return np.array([task.physics_state(row)[0] for row in rows])


def held(qpos, seconds):
    return np.vstack([qpos, np.tile(qpos[-1], (round(seconds / PERIOD), 1))])


@pytest.mark.parametrize("seed", range(6))
def test_any_motionless_robot_scores_one_however_short_and_small_the_clip(seed, tmp_path):
    rng = np.random.default_rng(seed)
    seconds, joints = rng.uniform(0.6, 2), 7 + rng.permutation(8)[: rng.integers(1, 4)]
    times, clip = standing(seconds)
    clip[:, joints] = -rng.uniform(0.08, 0.5) * bump(times, 0, seconds)[:, None]
    task = once(tmp_path, clip)
    for pose in (clip[0], clip.mean(axis=0), clip[len(clip) // 2]):
        assert figures_of(task, held(pose[None], 20))["distance"] == pytest.approx(1, abs=0.02)
    assert figures_of(task, held(clip, 19))["distance"] < 0.1


def test_holding_the_end_of_a_clip_does_not_water_down_its_errors(tmp_path):
    times, clip = standing(1)
    clip[:, 7] = -0.4 * bump(times, 0, 1)
    task, half = once(tmp_path, clip), (clip + clip[0]) / 2
    short, long = (figures_of(task, held(half, seconds)) for seconds in (0, 19))
    assert long["joint_error"] == pytest.approx(0.2 * np.sqrt(3 / 8 / 8), rel=0.02)
    assert long | {"end_time": 0} == pytest.approx(short | {"end_time": 0})


def test_a_swerve_in_the_first_seconds_shows_even_if_it_is_undone():
    qpos = followed(trot(), 1000)
    straight = figures_of(trot(), qpos)
    swerve = np.radians(47) * bump(PERIOD * np.arange(len(qpos)), 0.2, 1.8)
    swerving = figures_of(trot(), turned(qpos, swerve))
    assert np.degrees(swerving["heading_error"]) == pytest.approx(47, abs=4)
    assert swerving["body_error"] == pytest.approx(straight["body_error"], abs=1e-9)
    assert straight["body_error"] < 1e-6


def hop(rise, turn):
    """A ballistic hop from 0.5 s on, with a turn that is undone after it."""
    times, qpos = standing(2)
    flight = np.sqrt(8 * rise / 9.81)
    qpos[:, 2] += np.maximum(rise - 9.81 / 2 * (times - 0.5 - flight / 2) ** 2, 0)
    qpos[:, 7::2] = -0.2 * bump(times, 0.2, 1.2)[:, None]
    return turned(qpos, turn * bump(times, 0.2, 1.8))


def test_a_hop_with_a_turn_shows_its_height_and_its_turn_and_needs_both(tmp_path):
    task = once(tmp_path, hop(0.1, 1.2))
    own, same = clip_figures(task.controller), figures_of(task, hop(0.1, 1.2))
    for figures in (own, same):
        assert figures["top_height"] == pytest.approx(HEIGHT + 0.1, abs=0.005)
        assert figures["turn"] == pytest.approx(1.2, abs=0.02)
        assert not {"speed", "turning", "stride_rate"} & figures.keys()
    grounded, unturned = (figures_of(task, hop(*sizes)) for sizes in ((0, 1.2), (0.1, 0)))
    assert grounded["height_error"] == pytest.approx(0.1, abs=0.005)
    assert unturned["heading_error"] == pytest.approx(1.2, abs=0.02)
    assert same["distance"] < 0.2 < LEARNT_NOTHING < min(grounded["distance"], unturned["distance"])


def test_a_wobble_is_no_turn(tmp_path):
    times, clip = standing(10)
    tilt = 0.1 * bump(times, 0, 10) * np.array([np.cos(6 * times), np.sin(6 * times), 0 * times])
    clip[:, 3:7] = Rotation.from_rotvec(tilt.T).as_quat(scalar_first=True)
    clip[:, 7] = -0.3 * bump(times, 0, 10)
    assert (
        figures_of(once(tmp_path, clip), clip)["heading_error"] < 0.02
    )  # Its yaw rates add to 0.1.


def test_a_trunk_on_the_floor_is_a_stray_contact_and_a_foot_is_not():
    qpos = followed(trot(), 200)
    qpos[:, 2] -= 0.005
    assert figures_of(trot(), qpos)["stray_contacts"] == 0
    qpos[151:, 2] = 0.035
    assert figures_of(trot(), qpos)["stray_contacts"] == pytest.approx(0.25)


def test_an_arm_has_a_hand_error_and_no_stride_rate(tmp_path):
    task = task_of(arm_config(tmp_path))
    bent = followed(task, 400)
    bent[:, 1] += 0.1
    figures, forearm = figures_of(task, bent), 0.25 + 0.02
    chord = 2 * forearm * np.sin(0.05)
    assert (figures["hand_error"], figures["final_hand_error"]) == pytest.approx((chord, chord))
    assert figures["body_error"] == pytest.approx(0, abs=1e-9)  # The elbow is where it should be.
    assert "stride_rate" not in figures | clip_figures(task.controller)


def test_each_scored_episode_has_a_start_and_sensor_noise_of_its_own():
    task, ids = trot().for_scoring(), np.arange(40)
    first = task.observer.parts.split(NativeBatch(task, len(ids)).reset(ids, ids))
    features, scale = task.controller.features, task.controller.reference.scale
    errors = features.split(first["error"] * scale)
    assert 0.028 < abs(errors["angles"]).max() <= 0.03
    noise = (first["sensed"] - first["error"][:, 4:]) * scale[4:]
    assert noise[
        :, features["speeds"].start - 4 : features["speeds"].stop - 4
    ].std() == pytest.approx(0.5, rel=0.15)
