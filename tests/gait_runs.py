"""Two tiny --motion runs, each trained once and then shared by the tests that only read it."""

import contextlib
import functools
import io
from pathlib import Path
from typing import NamedTuple

import numpy as np

from seail_jax.cli.main import main
from tests.helpers import ROOT, as_flags

BEETLE = ROOT / "examples" / "robot" / "beetle.xml"
STRIDE_RATE, SPEED = 2.0, 0.3

_ARM = """<mujoco model="arm"><option timestep="0.005" integrator="implicitfast"/><worldbody>
  <body pos="0 0 1"><joint name="shoulder" axis="0 1 0" damping="0.2"/>
    <geom type="capsule" size="0.02" fromto="0 0 0 0 0 -0.2" rgba="0.9 0.4 0.1 1"/>
    <body pos="0 0 -0.2"><joint name="elbow" axis="0 1 0" damping="0.2"/>
      <geom type="capsule" size="0.02" fromto="0 0 0 0 0 -0.2" rgba="0.9 0.4 0.1 1"/></body>
  </body></worldbody>
  <actuator>
    <motor joint="elbow" gear="2" ctrlrange="-4 4"/><motor joint="shoulder" ctrlrange="-8 8"/>
  </actuator>
</mujoco>"""
_TINY = {
    "learner": "trpo",
    "method": "gail",
    "steps": 200,
    "rollout.envs": 4,
    "rollout.length": 25,
    "rollout.short_envs": 2,
    "rollout.short_episode_steps": 30,
    "robot.episode_steps": 100,
    "policy.hidden_sizes": (8,),
    "value.hidden_sizes": (8,),
    "value.steps": 2,
    "trpo.cg_steps": 3,
    "discriminator.hidden_sizes": (8,),
    "discriminator.steps": 2,
    "job.eval_episodes": 1,
    "job.final_episodes": 2,
}
_FPS = 50
_TIMES = np.arange(2 * _FPS + 1) / _FPS


class Trained(NamedTuple):
    path: Path
    printed: str


def beetle_run(tmp_path_factory):
    """Two seeds of a steered robot with a free base and position servos."""
    return _beetle_run(tmp_path_factory.getbasetemp() / "beetle")


def arm_run(tmp_path_factory):
    """One seed of a robot with a fixed base and torque motors."""
    return _arm_run(tmp_path_factory.getbasetemp() / "arm")


def seail(*arguments):
    """What a command prints."""
    with contextlib.redirect_stdout(io.StringIO()) as out:
        main(list(map(str, arguments)))
    return out.getvalue()


@functools.cache
def _beetle_run(folder):
    folder.mkdir(exist_ok=True)
    phases = 2 * np.pi * (STRIDE_RATE * _TIMES[:, None] + [0, 0.5, 0.5, 0])  # A trot.
    qpos = np.zeros((len(_TIMES), 15))
    qpos[:, 0], qpos[:, 2], qpos[:, 3] = SPEED * _TIMES, 0.152, 1
    qpos[:, 7::2], qpos[:, 8::2] = 0.25 * np.sin(phases), 0.4 * np.cos(phases).clip(max=0)
    np.savez(folder / "trot.npz", qpos=qpos, fps=_FPS)
    return _train(BEETLE, folder / "trot.npz", "--robot.steer", "--seeds", 2)


@functools.cache
def _arm_run(folder):
    folder.mkdir(exist_ok=True)
    (folder / "arm.xml").write_text(_ARM)
    np.savez(folder / "wave.npz", qpos=0.6 * np.sin(np.pi * _TIMES[:, None] + [0, 1]), fps=_FPS)
    return _train(folder / "arm.xml", folder / "wave.npz", "--seeds", 1)


def _train(robot, clip, *flags):
    run = clip.parent / "run"
    settings = [*as_flags(_TINY), "--clip.loop", "wrap", *flags]
    return Trained(run, seail("train", "--env", robot, "--motion", clip, *settings, "--out", run))
