"""A user's own robot, from states alone and from a motion clip."""

import dataclasses
import shlex
import shutil

import mujoco
import numpy as np
import onnxruntime
import pytest
from markdown_it import MarkdownIt

import seail_jax
from benchmarks.robots.scoring import Conditions, Player, score, travel
from experiments.__main__ import main as experiments_main
from experiments.data.robots import ROBOTS
from seail_jax import Config, load_motion
from seail_jax.cli.main import main
from seail_jax.core.ranking import LEARNT_NOTHING
from seail_jax.envs.backends.native import NativeBatch
from seail_jax.envs.tasks.base import Episode
from seail_jax.envs.tasks.locomotion import model_file
from seail_jax.tracking.gait import episode_figures
from tests.clips import BEETLE, BEETLE_CLIP, WEAK_SERVOS, arm_config, task_of
from tests.helpers import ROOT, public_file
from tests.slow.scoring import SLOW, public, stock_return, train

pytestmark = SLOW


def test_the_guide_teaches_the_beetle_to_trot(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(ROOT / "examples", "examples")
    tokens = MarkdownIt().parse((ROOT / "docs" / "robot.md").read_text(encoding="utf-8"))
    commands = next(token.content for token in tokens if token.info == "sh").replace("\\\n", "")
    for command in commands.splitlines():
        main(shlex.split(command, comments=True)[1:])
    assert (tmp_path / "beetle.gif").stat().st_size > 10_000

    # As on the robot: MuJoCo and ONNX Runtime alone.
    session = onnxruntime.InferenceSession("beetle.onnx")
    model = mujoco.MjModel.from_xml_path("examples/robot/beetle.xml")
    data, states = mujoco.MjData(model), []
    for _ in range(280):
        states.append(np.float32([*data.qpos[2:], *data.qvel]))
        data.ctrl = session.run(None, {"observation": states[-1][None]})[0][0]
        mujoco.mj_step(model, data, nstep=5)
    shown, states = (
        np.loadtxt("examples/robot/trot.csv", delimiter=",", skiprows=1),
        np.array(states[40:]),
    )
    speed, shown_speed = (np.hypot(*x[:, 13:15].mean(axis=0)) for x in (states, shown))
    print(f"\n{speed:.2f} m/s, for the recording's {shown_speed:.2f}")
    assert speed > 0.8 * shown_speed
    assert states[:, 0].min() > 0.12
    front_left, front_right, _, hind_right = np.corrcoef(states[:, 5:13:2].T)[0]
    assert hind_right > 0.7 * front_left > -0.7 > front_right  # Diagonal hips swing together.


def test_a_plain_mjcf_half_cheetah_learns_from_states(tmp_path):
    demos = public("berkeley/HalfCheetah-v4.npz")
    path = model_file("half_cheetah.xml")
    robot = {"hidden_positions": 1, "reset_noise": 0.1}
    states = dataclasses.replace(demos, actions=None)
    result = train(tmp_path, states, env=str(path), robot=robot, steps=1_000_000)
    returns = [stock_return("HalfCheetah-v4", member.policy, 10) for member in result.members]
    assert np.mean(returns) >= 0.95 * demos.episode_returns.mean()


def test_the_guide_teaches_go2_a_trot_that_plays_in_plain_mujoco(tmp_path, monkeypatch):
    for name in ROBOTS:  # `fetch` keeps what is there, and so needs no network.
        (tmp_path / "data" / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(public_file(name), tmp_path / "data" / name)
    monkeypatch.chdir(tmp_path)
    tokens = MarkdownIt().parse((ROOT / "docs" / "motion.md").read_text(encoding="utf-8"))
    fetch, *commands = next(token.content for token in tokens if token.info == "bash").splitlines()
    experiments_main(shlex.split(fetch)[3:])
    for command in commands:
        main(shlex.split(command)[1:])
    assert (tmp_path / "trot.gif").stat().st_size > 100_000

    assert_follows("data/robots/go2/scene.xml", "data/clips/a1/trot1.txt", "trot.onnx")


def gait_figures(scene, clip_file, policy_file):
    clip = load_motion(clip_file, scene)
    figures = score(Player(scene, policy_file, Conditions()), clip.qpos, clip.fps)
    figures["speed"] = figures.get("forward", 0) / travel(clip.qpos, 1 / clip.fps)[0]
    print(f"\n{figures}")
    return figures


def assert_follows(scene, clip_file, policy_file):
    figures = gait_figures(scene, clip_file, policy_file)
    assert figures["falls"] == 0
    assert 0.9 < figures["speed"] < 1.1
    assert figures["joint_error"] <= 0.07
    assert figures["jitter"] <= 1.5
    assert abs(figures["turning"]) < 0.1


def test_a_leap_without_a_push_off_is_not_called_learnt(tmp_path):
    """The control: the base flies 0.6 m high while the legs only sway, which no policy can do."""
    times = np.arange(101) / 50
    qpos = np.tile([0, 0, 0.152, 1, *[0.0] * 11], (len(times), 1))
    qpos[:, 2] += np.maximum(0.6 - 9.81 / 2 * (times - 1) ** 2, 0)
    qpos[:, 7::2] = -0.1 * np.sin(np.pi * times[:, None] / 2) ** 2
    np.savez(tmp_path / "leap.npz", qpos=qpos, fps=50)
    config = Config(env=BEETLE, motion=str(tmp_path / "leap.npz"), seeds=1, steps=60_000)
    poor = seail_jax.train(config).members[0]
    good = seail_jax.train(config.override({"motion": BEETLE_CLIP})).members[0]
    assert good.distance < 0.5 < LEARNT_NOTHING <= poor.distance


@pytest.mark.parametrize("kp", [3, 60])
def test_an_arms_hand_is_nearer_to_the_clip_than_under_its_servos_alone(kp, tmp_path):
    servos = WEAK_SERVOS.replace('kp="3"', f'kp="{kp}" dampratio="1"')
    config = arm_config(tmp_path, servos, seeds=1, seed=3)
    arm = tmp_path / "arm.xml"  # With Euler's steps, the stiff servos diverge without any policy.
    arm.write_text(arm.read_text().replace("<option ", '<option integrator="implicitfast" '))
    learnt, task = seail_jax.train(config).members[0].measures, task_of(config).for_scoring()
    batch = NativeBatch(task, 1)
    batch.reset(np.array([0]), np.array([0]))
    steps = [batch.step(np.zeros((1, 2))) for _ in range(task.episode_steps)]
    seen, qpos = (
        np.vstack(each) for each in zip(*((x.observation, x.measures) for x in steps), strict=True)
    )
    (replayed,) = episode_figures(task, [Episode(seen, qpos, False)])
    for name in ("hand_error", "final_hand_error"):
        print(f"\n{name}: {learnt[name].mean():.4f} m, and replayed {replayed[name]:.4f} m")
        assert learnt[name].mean() < replayed[name]


@pytest.mark.parametrize(
    ("robot", "clip"), [("a1", "a1/trot1.txt"), ("go2", "a1/trot1.txt"), ("g1", "g1/G1_walk.npz")]
)
def test_a_public_robot_trains_on_mjx(robot, clip):
    scene, clip = public_file(f"robots/{robot}/scene.xml"), public_file(f"clips/{clip}")
    config = Config(env=str(scene), motion=str(clip), backend="mjx", seeds=1, steps=2000)
    settings = {"simulator": {"draft_contacts": True, "mjx_contacts": 8}, "job.final_episodes": 1}
    last = seail_jax.train(config.override(settings)).members[0].metrics[-1]
    assert last["policy_gradient_norm"] > 0
    assert last["blow_ups"] == 0


def test_a1_learns_its_trot_on_mjx(tmp_path):
    scene, clip = str(public_file("robots/a1/scene.xml")), str(public_file("clips/a1/trot1.txt"))
    run, policy = str(tmp_path / "run"), str(tmp_path / "trot.onnx")
    physics = "--backend mjx --simulator.draft-contacts --simulator.mjx-contacts 8"
    main(
        ["train", "--env", scene, "--motion", clip, "--seeds", "1", "--out", run, *physics.split()]
    )
    main(["export", run, "--out", policy])
    assert_follows(scene, clip, policy)  # On the stock model, whose friction cones are others.
