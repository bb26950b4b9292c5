"""The parts of dictionary observations are matched to the live task by key."""

import dataclasses
import pickle

import h5py
import numpy as np
import pytest

from seail_jax.config.reading import ReadOptions
from seail_jax.core.errors import InputError, InputWarning
from seail_jax.core.spec import EnvSpec
from seail_jax.demos.demonstrations import Demonstrations
from seail_jax.demos.fitting import fit_to_env
from seail_jax.demos.loading import load_demonstrations, load_for_env

pytestmark = pytest.mark.filterwarnings("error::seail_jax.core.errors.InputWarning")

SPEC = EnvSpec("Toy-v0", 6, 2, observation_parts=[("z", 1), ("gear", 3, (3,), (1,)), ("arm/q", 2)])
SEEN = {
    "arm": {"q": np.float32([[1, 2], [3, 4]])},
    "extra": np.float32([[9], [9]]),
    "gear": np.int64([3, 1]),
    "z": np.float32([[5], [6]]),
}
FIRST = [[5, 0, 0, 1, 1, 2]]
TRUSTED = ReadOptions(allow_pickle=True)


def pickled(path, seen=SEEN):
    path.write_bytes(pickle.dumps([{"obs": seen, "actions": [1]}]))
    return path


def hdf5(path, prefix):
    with h5py.File(path, "w") as file:
        file[f"{prefix}actions"] = [1]
        for name, values in {"arm/q": SEEN["arm"]["q"], "gear": [3], "z": [5], "rgb": [0]}.items():
            file[f"{prefix}obs/{name}"] = values[:1]


def minari(path, data_format):
    library = pytest.importorskip("minari")
    from gymnasium.spaces import Box, Dict, Discrete

    one, two = Box(0, 9, (1,)), Box(0, 9, (2,))
    space = Dict(z=one, gear=Discrete(3, start=1), arm=Dict(q=two), extra=one)
    storage = library.dataset.minari_storage.MinariStorage.new(
        path, space, Discrete(2), data_format=data_format
    )
    episode = library.data_collector.EpisodeBuffer(
        observations=SEEN, actions=[1], rewards=[0.0], terminations=[True], truncations=[False]
    )
    storage.update_episodes([episode])


WRITERS = {
    "pickle": pickled,
    "robomimic": lambda path: hdf5(path, "data/demo_0/"),
    "flat HDF5": lambda path: hdf5(path, ""),
    "Minari HDF5": lambda path: minari(path, "hdf5"),
    "Minari Arrow": lambda path: minari(path, "arrow"),
    "CSV": lambda path: path.write_text("obs.arm.q.0,obs.arm.q.1,obs.gear,obs.z,act\n1,2,3,5,1\n"),
}


@pytest.mark.parametrize("name", WRITERS)
def test_parts_are_ordered_and_made_one_hot(tmp_path, name):
    WRITERS[name](tmp_path / "demos")
    demos = load_for_env(tmp_path / "demos", SPEC, TRUSTED)
    assert demos.observations.tolist() == FIRST
    assert fit_to_env(demos, SPEC).digest == demos.digest


def test_demonstrations_loaded_without_the_task_are_matched_later(tmp_path):
    demos = load_demonstrations(pickled(tmp_path / "demos"), allow_pickle=True)
    assert demos.observations.tolist() == [[1, 2, 9, 3, 5]]
    assert fit_to_env(demos, SPEC).next_observations.tolist() == [[6, 1, 0, 0, 3, 4]]


@pytest.mark.parametrize(
    ("seen", "cause"),
    [
        ({"arm": SEEN["arm"], "z": SEEN["z"]}, r"also needs 'gear'.*--read\.observation-keys"),
        (SEEN | {"gear": [0, 1]}, "'gear' must be whole numbers from 1 to 3"),
        (SEEN | {"z": np.ones((2, 2))}, "'z' is 2 wide, but that of Toy-v0 is 1 wide"),
    ],
)
def test_parts_that_do_not_fit(tmp_path, seen, cause):
    with pytest.raises(InputError, match=cause):
        load_for_env(pickled(tmp_path / "demos", seen), SPEC, TRUSTED)


def test_a_task_without_parts_gets_the_files_order_and_a_notice(tmp_path):
    path, flat = pickled(tmp_path / "demos"), EnvSpec("Flat-v0", 5, 2)
    with pytest.warns(InputWarning, match="in the order 'arm/q', 'extra', 'gear', 'z'"):
        load_for_env(path, flat, TRUSTED)
    options = dataclasses.replace(TRUSTED, observation_keys=("z", "gear", "extra", "arm"))
    assert load_for_env(path, flat, options).observations.tolist() == [[5, 3, 9, 1, 2]]


def test_a_flat_recording_of_a_tuple_is_made_one_hot():
    spec = EnvSpec("Cards-v0", 4, 2, observation_parts=[("0", 1), ("1", 3, (3,), (0,))])
    for seen in ([[7, 2]], [[7, 0, 0, 1]]):
        assert fit_to_env(Demonstrations(seen), spec).observations.tolist() == [[7, 0, 0, 1]]
