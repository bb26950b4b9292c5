"""One policy for several clips that each play once, and for clips that it has never seen."""

import json
import re
import runpy
import shutil
import sys

import numpy as np
import onnxruntime
import pytest
from scipy.spatial.transform import Rotation

import seail_jax
from seail_jax import InputError, Motion
from seail_jax.core.batches import take
from seail_jax.envs.backends.native import NativeBatch
from seail_jax.envs.tasks.base import Readout
from seail_jax.motion.cycles import playable
from seail_jax.robot.geoms import geom_heights
from seail_jax.runs.folder import open_run
from seail_jax.runs.robots import stored_task
from seail_jax.tracking import clips
from seail_jax.tracking.memory import base_velocity
from seail_jax.training.train import imitation_job
from tests.clips import BEETLE, BEETLE_CLIP, beetle_config, task_of
from tests.gait_runs import seail
from tests.helpers import ROOT, weights

pytestmark = pytest.mark.filterwarnings("ignore::seail_jax.InputWarning")

FPS, HEIGHT, ONE = 50, 0.152, np.array([0])


def sway(seconds, size, start=0.1):
    """The beetle's hips swing, ever faster, while it rolls and turns a little on the spot."""
    times = np.arange(round(seconds * FPS) + 1) / FPS
    wave = np.sin(2 * times + 0.2 * times**1.5)
    qpos = np.tile([0, 0, HEIGHT, 1, *[0.0] * 11], (len(times), 1))
    qpos[:, 7::2] = start + size * wave[:, None] * [1, -1, -1, 1]
    turns = Rotation.from_rotvec(np.outer(wave, [0.03, 0, 0.1]))
    qpos[:, 3:7] = turns.as_quat(scalar_first=True)
    return qpos


def roll_over():
    """It turns onto its back in two seconds, with its lowest point on the floor."""
    times = np.arange(3 * FPS + 1) / FPS
    qpos = np.tile([0, 0, HEIGHT, 1, *[0.0] * 11], (len(times), 1))
    angles = np.pi * np.sin(np.pi / 4 * times.clip(max=2)) ** 2
    qpos[:, 3:7] = Rotation.from_rotvec(np.outer(angles, [1, 0, 0])).as_quat(scalar_first=True)
    robot = task_of(beetle_config()).robot
    qpos[:, 2] -= geom_heights(robot.model, qpos, robot.geoms).min(axis=1)
    return qpos


def saved(path, qpos):
    path.parent.mkdir(parents=True, exist_ok=True)
    np.savez(path, qpos=qpos, fps=FPS)
    return path


def config_of(motion, **settings):
    return beetle_config(motion=motion, clip__loop="none", **settings)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("library")
    saved(folder / "clips/small.npz", sway(3, 0.1))
    saved(folder / "clips/more/wide.npz", sway(12, 0.2))
    (folder / "clips/README.txt").write_text("Two clips.")
    saved(folder / "other.npz", sway(2, 0.15, start=0.0))
    return folder


@pytest.fixture(scope="module")
def run(folder):
    config = config_of(folder / "clips", out=folder / "run", job__final_episodes=6)
    seail_jax.train(config)
    return open_run(folder / "run")


def exported(run, path, *flags):
    seail("export", run.path, "--seed", 0, "--out", path, *flags)
    session = onnxruntime.InferenceSession(path)
    metadata = session.get_modelmeta().custom_metadata_map
    return session, {name: json.loads(text) for name, text in metadata.items()}


def call(session, qpos, qvel, memory, **more):
    sensors = {"joint_positions": qpos[7:], "joint_velocities": qvel[6:], "gyro": qvel[3:6]}
    inputs = sensors | {"orientation": qpos[3:7], "memory": memory, **more}
    shapes = {each.name: (1, *each.shape[1:]) for each in session.get_inputs()}
    outputs = session.run(None, {n: np.full(shapes[n], x, "f") for n, x in inputs.items()})
    return [each[0] for each in outputs]


def test_each_clip_goes_from_standing_to_standing_without_a_jump(folder):
    task = task_of(config_of(folder / "clips"))
    reference, angles = task.controller.reference, task.controller.features["angles"]
    assert task.clip_names == ("wide.npz", "small.npz")
    table, standing = reference.raw(reference.table), reference.raw(reference.standing)
    for (lead_in, first, end, after), qpos in zip(
        reference.spans, (sway(12, 0.2), sway(3, 0.1)), strict=True
    ):
        np.testing.assert_allclose(table[first:end, angles], qpos[:, 7:], atol=1e-5)
        np.testing.assert_allclose(table[[lead_in, after - 1]], [standing] * 2, atol=1e-4)
    assert abs(np.diff(table[:, angles], axis=0)).max() < 0.02
    assert not reference.leaves_its_feet


def test_lying_down_is_no_fall_and_is_held_and_shows_the_back(tmp_path):
    task = task_of(config_of(saved(tmp_path / "roll.npz", roll_over())))
    controller, reference = task.controller, task.controller.reference
    lying, standing = reference.raw(reference.table[-1]), reference.raw(reference.standing)
    assert reference.spans[0, 2] == reference.spans[0, 3]
    assert task.observer.margin(lying, lying) > 0 > task.observer.margin(standing, lying)
    assert task.observer.margin(lying, standing) < 0
    part, tips = controller.features.split(lying), controller.points.tips
    clearances = part["height"] - part["depths"]
    assert abs(clearances[tips:].min()) < 0.005 < 0.05 < clearances[:tips].min()
    assert task.facts()["following"].lies_down


def test_a_fall_is_tried_again_from_a_little_earlier(folder):
    task = task_of(config_of(folder / "clips"), randomised=True)
    first, rng = task.first_task_state(task.robot.model), np.random.default_rng(0)
    first["context"][task.observer.context["rows"]] = 400

    def rows_after(height):
        qpos, qvel, _ = task.rest(task.robot.model)
        qpos[2] = height
        uniform, ended = lambda size: rng.uniform(-1, 1, size), Readout(qpos, qvel, {}, first)
        starts = [task.draw_restart(task.robot.model, uniform, None, ended) for _ in range(200)]
        return np.array([each.task_state["context"][0] for each in starts])

    fallen, upright = (np.mean((x >= 300) & (x <= 375)) for x in map(rows_after, (0.03, HEIGHT)))
    assert upright < 0.15 < 0.7 < fallen < 0.9


def test_the_legs_measure_the_velocity_of_a_base_that_sways_over_its_feet():
    controller, velocity, gyro = task_of(beetle_config()).controller, [0.3, -0.1, 0], [0, 0, 0.8]
    features, now = controller.features, controller.reference.raw(controller.reference.standing)
    now[features["gyro"]] = gyro
    tips = now[features["tips"]].reshape(3, -1).T
    earlier = tips + 0.02 * (velocity + np.cross(gyro, tips))
    earlier[0] += 0.05  # This foot is in the air, and swings.
    now[features["depths"].start] -= 0.12
    measured = base_velocity(features, now, earlier.T.ravel(), 0.02)
    np.testing.assert_allclose(measured, velocity, atol=2e-3)


def test_windows_are_spread_over_the_clips_and_the_report_lists_them(run, tmp_path):
    measures = run.outcomes()[0]["measures"]
    assert measures["clip"] == [0, 0, 0, 0, 0, 1]
    results = run.results()
    results["members"][0]["measures"] |= {"fell": [0, 0, 0, 0, 0, 1], "end_time": [1.5] * 6}
    copy = shutil.copytree(run.path, tmp_path / "run")
    (copy / "results.json").write_text(json.dumps(results))
    seail("report", copy, "--out", tmp_path / "report")
    page = (tmp_path / "report/report.md").read_text()
    rows = re.findall(r"(\w+)\\?\.npz \| +(\d) \| +(\d+)%", page)
    assert rows == [("small", "1", "0"), ("wide", "5", "100")]
    assert (tmp_path / "report/falls.png").stat().st_size > 1000


def test_the_export_plays_the_clips_in_turn_as_training_does(run, tmp_path):
    session, metadata = exported(run, tmp_path / "policy.onnx")
    task, policy = stored_task(run, 0), seail_jax.load_policy(run.path)
    assert metadata["lead_in"] == pytest.approx(1)
    batch, memory = NativeBatch(task, 1), 0
    observation = batch.reset(ONE, ONE)
    for _ in range(80):
        state = (batch.snapshot()[name][0] for name in ("qpos", "qvel"))
        targets, memory = call(session, *state, memory)
        observation = batch.step(policy(observation)).observation
        sent = observation[0, task.observer.parts["last_targets"]]
        np.testing.assert_allclose(targets, sent, atol=1e-4)
    memory[0] = end = task.controller.reference.spans[0, -1] - 1
    assert call(session, *task.rest(task.robot.model)[:2], memory)[1][0] == end + 1


def test_a_streamed_clip_gives_the_targets_of_one_that_is_inside(run, folder, tmp_path):
    flags = ("--motion", folder / "other.npz", "--clip.loop", "none")
    inside, stated = exported(run, tmp_path / "inside.onnx", *flags)
    streamed, metadata = exported(run, tmp_path / "streamed.onnx", "--stream")
    clip, steps = sway(2, 0.15, start=0.0), np.array(metadata["reference_steps"])
    clip[:, 2] = playable(
        seail_jax.load_motion(flags[1], BEETLE, loop="none"), stored_task(run, 0).robot
    ).qpos[:, 2]
    # Neither the reference's place, its heading nor its quaternions' signs may matter.
    turn = Rotation.from_euler("z", 2.0) * Rotation.from_quat(clip[:, 3:7], scalar_first=True)
    signs = np.random.default_rng(0).choice([-1, 1], (len(clip), 1))
    poses = np.c_[clip[:, :3] + [3, 4, 0], signs * turn.as_quat(scalar_first=True), clip[:, 7:]]
    own = np.zeros(inside.get_inputs()[-1].shape[1])
    own[0], memory, state = round(stated["lead_in"] * FPS) + 5, 0, (clip[0], np.zeros(14))
    for frame in range(5, 70):
        expected, own = call(inside, *state, own)
        targets, memory = call(streamed, *state, memory, reference=poses[frame + steps])
        np.testing.assert_allclose(targets, expected, atol=2e-3)
    for faulty in (np.nan, 0.0):
        held, kept = call(streamed, *state, memory, reference=faulty)
        np.testing.assert_allclose(held, targets, atol=1e-6)
        np.testing.assert_array_equal(kept, memory)


def test_the_example_streams_a_file(run, tmp_path, monkeypatch, capsys):
    exported(run, file := tmp_path / "streamed.onnx", "--stream")
    for hips in (-0.2, 0.2):
        np.save(poses := tmp_path / "poses.npy", sway(1, 0.0, start=hips))
        monkeypatch.setattr(sys, "argv", ["play.py", BEETLE, str(file), str(poses), "0.5"])
        runpy.run_path(str(ROOT / "examples/robot/play.py"))
        qpos = json.loads(capsys.readouterr().out.partition("qpos is")[2])
        assert np.mean(qpos[7::2]) == pytest.approx(hips, abs=0.1)


def test_eval_scores_clips_that_the_run_never_saw(run, folder):
    flags = ("--motion", folder / "other.npz", BEETLE_CLIP, "--episodes", 2, "--json")
    report = json.loads(seail("eval", run.path, *flags))
    assert report["clips"] == ["other.npz", "clip.csv"]
    assert report["members"][0]["measures"]["clip"] == [0, 1]


def test_a_run_starts_from_anothers_networks_and_units(run, folder):
    settings = {"env": BEETLE, "motion": folder / "other.npz", "clip.loop": "none", "seeds": 2}
    config = seail_jax.Config(start_from=run.path).override(settings)
    job = imitation_job(config.override({"model.buffer_size": 800, "model.start_buffer_size": 800}))
    assert job.config.policy.hidden_sizes == (8,)
    own, first = job.setup.simulators.task.controller, stored_task(run, 0).controller
    np.testing.assert_array_equal(own.reference.scale, first.reference.scale)
    states = job.first_states(np.arange(2))
    for policy in job.policies(states.exploring_actor, 0):
        np.testing.assert_array_equal(weights(policy), weights(seail_jax.load_policy(run.path)))
    seen = np.random.default_rng(0).normal(size=(3, job.algorithm.spec.observation_size))
    rewards = job.algorithm.reward(take(states, 1), seen, np.zeros((3, 8)))
    np.testing.assert_allclose(
        rewards, seail_jax.load_reward(run.path)(seen, np.zeros((3, 8))), atol=1e-5
    )
    for change, message in [
        ({"robot.kp": 9}, "has --robot.kp None"),
        ({"motion": BEETLE_CLIP, "clip.loop": "auto", "robot.steer": True}, "do not suit"),
        ({"start_from": folder}, "not a run folder"),
    ]:
        with pytest.raises(InputError, match=message):
            imitation_job(config.override(change))


def test_too_much_motion_is_refused_before_it_is_all_read(folder, tmp_path, monkeypatch):
    with pytest.raises(InputError, match="20,000 clips at most"):
        clips.read_clips(None, [Motion(None, None, 1, False)] * 20_001, None, None)
    monkeypatch.setattr(clips, "_MOST_HOURS", 10 / 3600)
    with pytest.raises(InputError, match=r"pass that at wide\.npz"):
        task_of(config_of([folder / "clips", tmp_path / "missing.npz"]))
    with pytest.raises(InputError, match="holds no clips"):
        task_of(config_of(tmp_path))


def test_an_older_run_is_not_given_other_clips(tmp_path, capsys):
    for flags in (["--stream"], ["--motion", BEETLE_CLIP]):
        with pytest.raises(SystemExit):
            seail(
                "export",
                ROOT / "tests/stored/version_3/steered",
                "--seed",
                0,
                "--out",
                tmp_path / "a.onnx",
                *flags,
            )
        assert "only their own clips" in capsys.readouterr().err
