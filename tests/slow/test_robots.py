"""A user's own robot, from states alone."""

import dataclasses
import shlex
import shutil

import mujoco
import numpy as np
import onnxruntime
from markdown_it import MarkdownIt

from seail_jax.cli.main import main
from seail_jax.envs.tasks.locomotion import model_file
from tests.helpers import ROOT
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
