"""A robot that sees its place would stop where a short recording of a walk ends."""

from pathlib import Path

import numpy as np
import pytest

from seail_jax import Config, InputError
from seail_jax.config.robot import RobotConfig
from seail_jax.envs.tasks.robot import robot_task
from seail_jax.envs.tasks.travel import outrun_recording
from seail_jax.robot.robot import read_robot
from seail_jax.training.train import imitation_job
from tests.clips import BEETLE, BEETLE_CLIP

TIMES = np.arange(240) / 40


@pytest.mark.parametrize(
    ("way", "options", "stops"),
    [
        (0.5 * TIMES, {}, True),
        (0.5 * TIMES, {"episode_steps": 300}, False),
        (0.5 * np.minimum(TIMES, 4.5), {}, False),
        (0.3 * np.sin(3 * TIMES), {}, False),
        (0 * TIMES, {}, False),
    ],
    ids=["walks on", "short episodes", "arrives", "sways", "stands"],
)
def test_only_a_walk_that_goes_on_is_outrun(way, options, stops):
    task = robot_task(read_robot(BEETLE), RobotConfig(**options))
    rows, heading = np.zeros((len(TIMES), 29)), [-0.6, 0.8]
    rows[:, :2], rows[:, 15:17] = np.outer(way, heading), np.outer(np.gradient(way, TIMES), heading)
    cause = outrun_recording(task, np.random.default_rng(0).permutation(rows))
    assert ("after 3 m" in cause) if stops else cause is None


@pytest.mark.filterwarnings("ignore::seail_jax.InputWarning")
def test_the_examples_trot_with_its_x_and_y_is_refused_with_the_flag(tmp_path):
    paths = BEETLE_CLIP, Path(BEETLE_CLIP).with_name("trot.csv")
    poses, states = (np.loadtxt(path, delimiter=",", skiprows=1) for path in paths)
    np.savez(tmp_path / "trot.npz", observations=np.hstack([poses[:, 1:3], states]))
    config = Config(env=BEETLE, demos=str(tmp_path / "trot.npz"))
    with pytest.raises(InputError, match=r"stop there\. Pass --robot\.hidden-positions 2"):
        imitation_job(config.override({"inputs.survey_steps": 500}))
