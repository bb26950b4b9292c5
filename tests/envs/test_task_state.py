"""A `Task` with state of its own, on both back ends, and the names of built-in columns."""

import dataclasses

import jax
import numpy as np
import pytest

import seail_jax
from seail_jax.envs.backends import native
from seail_jax.envs.backends.mjx import MjxEnv
from seail_jax.envs.tasks import TASKS
from seail_jax.envs.tasks.base import Control
from seail_jax.envs.tasks.locomotion import Locomotion
from tests.helpers import tiny_config, untimed, weights


@dataclasses.dataclass(frozen=True, kw_only=True)
class Late(Locomotion):
    """Actions arrive one step late. It observes the waiting one, and a random target."""

    def first_task_state(self, model):
        return {"waiting": np.zeros(1, "f4"), "target": np.zeros(1, "f4")}

    def draw_start(self, model, uniform, normal):
        start = super().draw_start(model, uniform, normal)
        return start._replace(task_state=start.task_state | {"target": uniform(1)})

    def control(self, model, state, action):
        own = state.task_state
        return Control(own["waiting"], state.qvel, own | {"waiting": action})

    def observed_parts(self, state):
        return [state.qpos, state.qvel, state.task_state["waiting"], state.task_state["target"]]

    def column_names(self, model):
        return ["cart", "pole", "cart speed", "pole speed", "waiting", "target"]

    def spec(self, name):
        return dataclasses.replace(super().spec(name), policy_columns=["cart", "pole", "waiting"])


LATE = Late(xml="inverted_pendulum.xml", frame_skip=2, episode_steps=40, fast_solver=(2, 4))
BACKENDS = ["mujoco", pytest.param("mjx", marks=pytest.mark.heavy)]


def play(backend, actions):
    if backend == "mujoco":
        batch = native.make("Late", task=LATE).open(1)
        batch.reset(np.array([0]), np.array([0]))
        return [batch.step(action[None]).observation[0] for action in actions]
    env = MjxEnv("Late", task=LATE)
    start = env.reset(jax.random.key(0))[0]
    return jax.lax.scan(lambda state, action: env.step(state, action)[:2], start, actions)[1]


@pytest.mark.parametrize("backend", BACKENDS)
def test_the_tasks_own_state_passes_from_step_to_step(backend):
    first, second = np.array(play(backend, np.float32([[1], [-2]])))
    assert abs(first[2]) < 1e-3 < 0.1 < second[2]  # The first push acts in the second step.
    assert (first[4], second[4]) == (1, -2)
    assert first[5] == second[5] != 0


@pytest.mark.parametrize("backend", ["mujoco", pytest.param("mjx", marks=pytest.mark.slow)])
def test_it_resumes_bit_for_bit(backend, tmp_path, monkeypatch):
    monkeypatch.setitem(TASKS, "Late", LATE)
    rows = np.random.default_rng(0).normal(size=(30, 6))
    demos = seail_jax.Demonstrations(rows, rows[:, :1])
    config = tiny_config(env="Late", backend=backend, method="gail", seeds=1)
    with pytest.warns(seail_jax.InputWarning):
        (whole,) = seail_jax.train(config, demos).members
    with pytest.warns(seail_jax.InputWarning):
        seail_jax.train(config.override({"steps": 100, "out": tmp_path}), demos)
    with pytest.warns(seail_jax.InputWarning):
        (parts,) = seail_jax.train(config.override({"out": tmp_path}), demos, resume=True).members
    np.testing.assert_array_equal(weights(parts.policy), weights(whole.policy))
    assert untimed(parts.metrics)[-1] == untimed(whole.metrics)[-1]


@pytest.mark.parametrize(
    ("task", "column", "name"),
    [
        ("HalfCheetah-v4", 0, "qpos[rootz]"),
        ("HalfCheetah-v4", 8, "qvel[rootx]"),
        ("Ant-v4", 1, "qpos[root.qw]"),
        ("Ant-v5", 27, "cfrc_ext[torso.0]"),
        ("Ant-v2", 110, "zero[83]"),
        ("Humanoid-v5", 253, "qfrc_actuator[abdomen_z]"),
    ],
)
def test_built_in_columns_have_the_models_names(task, column, name):
    """The places are those of Gymnasium's tables of observations."""
    assert seail_jax.env_spec(task).observation_names[column] == name
