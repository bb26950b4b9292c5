"""An exported graph and `play.py` serve grippers, gears, closed loops and IMUs as training does."""

import dataclasses
import runpy
import sys

import jax
import numpy as np
import pytest

from seail_jax import Policy
from seail_jax.core.spec import narrowed
from seail_jax.envs.backends.native import NativeBatch
from seail_jax.export.robots import write_robot_onnx
from seail_jax.networks.policy import Actor
from seail_jax.networks.policy_network import PolicyNetwork
from seail_jax.networks.units import Normalizer
from seail_jax.runs import controllers
from tests.clips import ARM, task_of
from tests.helpers import ROOT
from tests.mechanisms import (
    FOUR_BAR,
    GRASP,
    GRIPPERS,
    HAND,
    RISE,
    changed_beetle,
    config_of,
    with_imu,
)

STEPS = 40
GEARED = """<motor joint="elbow" gear="-20" armature="1e-3" damping="1e-3" ctrlrange="-0.02 0.3"/>
  <general joint="shoulder" gear="2" gainprm="1" biastype="affine" biasprm="0.3 -4 -0.1"/>"""
TILTED_IMU = with_imu('<site name="unit" euler="0.4 1.5 -2"/>')
OPEN_KEYFRAME = '<keyframe><key qpos="1 0 0"/></keyframe></mujoco>'
LOOP = FOUR_BAR.format(rod="hinge", rocker="").replace("</mujoco>", OPEN_KEYFRAME)
ROBOTS = {
    "gripper": lambda f: config_of(f, HAND.format(**GRIPPERS["tendon and equality"]), GRASP),
    "gears": lambda f: config_of(f, ARM.format(GEARED), {"shoulder": RISE, "elbow": RISE}),
    "loop": lambda f: config_of(f, LOOP, {"crank": 1 + RISE}),
    "imu": lambda f: changed_beetle(f, *TILTED_IMU),
}


def random_policy(spec):
    network, size = PolicyNetwork((8,), spec.action_size, False), len(spec.policy_columns)
    shapes, rng = (
        jax.eval_shape(network.init, jax.random.key(0), np.zeros(size)),
        np.random.default_rng(0),
    )
    params = jax.tree.map(lambda x: 0.05 * rng.standard_normal(x.shape, np.float32), shapes)
    normalizer = Normalizer(np.zeros(size, "f4"), np.ones(size, "f4"), np.float32(1e9))
    return Policy(narrowed(spec, spec.policy_columns), 0, network, Actor(params, normalizer))


@pytest.mark.parametrize("kind", ROBOTS)
def test_it_ends_where_the_library_does(kind, tmp_path, monkeypatch):
    config, path = ROBOTS[kind](tmp_path), tmp_path / "controller.npz"
    task = task_of(config, reset_noise=0.0)
    spec, batch = task.spec("robot"), NativeBatch(task, 1)
    policy = random_policy(spec)
    observation = batch.reset(np.array([0]), np.array([0]))
    if task.robot.floats:  # If feet just touch the floor, rounding decides which of them do.
        start = batch.snapshot()
        start["qpos"][0, 2] += 0.003
        batch.restore(start)
        observation = task.observe(batch._state)
    for _ in range(STEPS):
        observation = batch.step(policy(observation[:, spec.policy_columns])).observation

    controllers.keep(path, task.stored_arrays())
    stored = dataclasses.replace(task, controller=controllers.stored(path))
    write_robot_onnx(file := tmp_path / "policy.onnx", policy, stored)
    seconds = (STEPS - 0.5) * task.controller.period
    monkeypatch.setattr(sys, "argv", ["play.py", config.env, str(file), str(seconds)])
    script = runpy.run_path(str(ROOT / "examples" / "robot" / "play.py"))
    assert script["meta"]["imu"] == ("unit" if kind == "imu" else "")
    assert script["fault"] is None
    np.testing.assert_allclose(script["data"].qpos, batch.snapshot()["qpos"][0], atol=1e-4)
