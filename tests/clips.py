"""Small robots that follow clips, and settings that keep their runs quick."""

import dataclasses
import warnings
from pathlib import Path

import numpy as np

from seail_jax import Config, InputWarning
from seail_jax.envs.backends.native import NativeBatch
from seail_jax.tracking.building import for_training
from seail_jax.training import motions
from tests.helpers import ROOT

BEETLE, BEETLE_CLIP = (str(ROOT / "examples/robot" / name) for name in ("beetle.xml", "clip.csv"))
IDS = np.arange(6)

ARM = """<mujoco><compiler angle="radian"/><option timestep="0.005"/><worldbody>
<body pos="0 0 1"><joint name="shoulder" axis="0 1 0" range="-3 3" damping="0.2"/>
<geom type="capsule" size="0.02" fromto="0 0 0 0 0 -0.25"/>
<body pos="0 0 -0.25"><joint name="elbow" axis="0 1 0" range="-3 3" damping="0.2"/>
<geom type="capsule" size="0.02" fromto="0 0 0 0 0 -0.25"/></body></body></worldbody>
<actuator>{}</actuator></mujoco>"""
WEAK_SERVOS = '<position joint="shoulder" kp="3"/><position joint="elbow" kp="3"/>'

TINY_MOTION = {
    "seeds": 1,
    "steps": 200,
    "robot.episode_steps": 40,
    "rollout.envs": 4,
    "rollout.length": 25,
    "rollout.short_envs": 3,
    "rollout.short_episode_steps": 20,
    "policy.hidden_sizes": (8,),
    "value.hidden_sizes": (8,),
    "discriminator.hidden_sizes": (8,),
    "repr.state_hidden_sizes": (8,),
    "repr.action_channels": (4,),
    "model.hidden_sizes": (8,),
    "model.first_steps": 3,
    "model.steps": 2,
    "model.annealing": 50,
    "model.policy_steps": 1,
    "model.starts": 8,
    "model.horizon": 4,
    "model.buffer_size": 250,
    "model.start_buffer_size": 250,
    "randomize.push_interval": 0.2,
    "job.eval_episodes": 1,
    "job.final_episodes": 1,
}


def beetle_config(**settings):
    """Write `a__b` for the setting `a.b`."""
    named = {name.replace("__", "."): value for name, value in settings.items()}
    return Config(env=BEETLE, motion=BEETLE_CLIP).override(TINY_MOTION | named)


def reach(times):
    """An arm's angles on a path that starts at rest and never repeats."""
    rise = (1 - np.cos(np.pi * np.minimum(times / 3, 1))) / 2
    return np.column_stack([1.2 * rise, -0.9 * np.sin(2.5 * rise) * rise])


def arm_config(folder, actuators=WEAK_SERVOS, **settings):
    times = np.arange(121) / 30
    (folder / "arm.xml").write_text(ARM.format(actuators))
    rows = np.column_stack([times, reach(times)])
    np.savetxt(folder / "reach.csv", rows, delimiter=",", header="time,shoulder,elbow", comments="")
    named = {name.replace("__", "."): value for name, value in settings.items()}
    return Config(env=str(folder / "arm.xml"), motion=str(folder / "reach.csv")).override(named)


def task_of(config, randomised=False, **changes):
    with warnings.catch_warnings(action="ignore", category=InputWarning):
        (task,) = motions.tasks_for_job(config, None)
    if randomised:
        task = for_training(task, config.robot, config.randomize)
    return dataclasses.replace(task, **changes)


def changed_clip(path, factors):
    """The beetle's clip with its columns multiplied: time, the base's 7, then the joints."""
    header = Path(BEETLE_CLIP).read_text().splitlines()[0]
    rows = np.loadtxt(BEETLE_CLIP, delimiter=",", skiprows=1) * factors
    np.savetxt(path, rows, delimiter=",", header=header, comments="")
    return str(path)


def play(task, steps, noise=0.0, ids=IDS):
    """The batch, `[steps + 1, envs, ...]` observations, and the actions."""
    batch, joints = NativeBatch(task, len(ids)), len(task.robot.joint_names)
    actions = noise * np.random.default_rng(0).normal(size=(steps, len(ids), joints))
    seen = [batch.reset(ids, ids), *(batch.step(action).observation for action in actions)]
    return batch, np.array(seen), actions


def beetle_in(folder, scenery):
    plane = '<geom name="ground" type="plane" size="0 0 1" conaffinity="1"/>'
    floor = f"<worldbody>{plane}{scenery}</worldbody>"
    text = Path(BEETLE).read_text().replace('<include file="floor.xml"/>', floor)
    (folder / "scene.xml").write_text(text)
    return str(folder / "scene.xml")
