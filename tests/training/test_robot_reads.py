"""A job reads and compiles its robot's file no more often than it must."""

import collections
import shutil
import warnings
from pathlib import Path

import mujoco
import numpy as np
import pytest

from seail_jax import Config, InputWarning
from seail_jax.robot.robot import read_robot
from seail_jax.training import simulators
from seail_jax.training.train import imitation_job
from tests.clips import BEETLE, beetle_config
from tests.envs.test_model_files import urdf
from tests.robots import MESH


@pytest.fixture
def counts(monkeypatch):
    """How often the user's own files are read, and how often MuJoCo compiles anything."""
    counts = collections.Counter()

    def count(owner, name, label):
        original = getattr(owner, name)

        def counted(*arguments, **keywords):
            counts[label] += 1
            return original(*arguments, **keywords)

        monkeypatch.setattr(owner, name, counted)

    count(mujoco, "mju_getXMLDependencies", "read")
    count(mujoco.MjSpec, "compile", "compiled")
    with warnings.catch_warnings(action="ignore", category=InputWarning):
        yield counts


@pytest.fixture
def beetle(tmp_path):
    """A copy that no other test has compiled."""
    return str(shutil.copytree(Path(BEETLE).parent, tmp_path / "robot") / "beetle.xml")


def test_a_job_that_follows_clips_reads_and_compiles_once(beetle, counts):
    imitation_job(beetle_config(env=beetle, robot__steer=True, randomize__terrain=0))
    assert counts == {"read": 1, "compiled": 1}


def test_the_tiles_of_uneven_ground_are_added_once(beetle, counts):
    imitation_job(beetle_config(env=beetle, robot__steer=True))
    # As it is, to number its geoms, to write it with the tiles, and as written.
    assert counts == {"read": 1, "compiled": 4}


def test_draft_contacts_cost_one_more_compilation(beetle, counts):
    config = Config(env=beetle).override({"simulator": {"draft": True, "draft_contacts": True}})
    found = simulators.for_job(config, None)
    found.training.open(2).close()
    assert counts == {"read": 1, "compiled": 2}


def test_the_same_files_are_not_compiled_again_but_changed_ones_are(beetle, counts):
    assert read_robot(beetle).model is read_robot(beetle).model
    Path(beetle).write_text(Path(beetle).read_text() + "\n")
    read_robot(beetle)
    assert counts["compiled"] == 2


# As it is, to write it as MJCF, and as that MJCF. A floating one also to measure it from the floor.
@pytest.mark.parametrize(("floats", "compiled"), [(False, 3), (True, 4)])
def test_a_urdf_is_completed_once(floats, compiled, counts, tmp_path):
    (tmp_path / "r.urdf").write_text(urdf("part.obj"))
    (tmp_path / "part.obj").write_text(MESH.format(0.1))
    times = np.arange(30) / 30
    columns = {"time": times, "hip": 0.1 * times, "wheel": times}
    if floats:
        columns |= {"x": 0.03 * times, "y": 0 * times, "z": 0 * times + 0.35}
    rows = np.column_stack(list(columns.values()))
    np.savetxt(tmp_path / "clip.csv", rows, delimiter=",", header=",".join(columns), comments="")
    config = Config(env=str(tmp_path / "r.urdf"), motion=str(tmp_path / "clip.csv"))
    assert simulators.for_job(config, None).task.robot.floats == floats
    assert counts == {"read": 1, "compiled": compiled}
