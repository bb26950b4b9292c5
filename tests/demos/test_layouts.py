"""What is particular to one layout."""

import json
import pickle
import sys
import types

import h5py
import numpy as np
import pytest

from seail_jax.config.reading import ReadOptions
from seail_jax.core.errors import InputError, InputWarning
from seail_jax.core.spec import EnvSpec
from seail_jax.demos.loading import load_demonstrations, load_for_env
from tests.demos import writers
from tests.demos.episodes import FIXTURE_EPISODES, assert_holds, flat

PAIRS = {"obs": np.arange(8).reshape(4, 2), "actions": [0, 1, 1, 0]}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "demos"


def test_a_plain_array_is_split_by_the_environment_or_an_option(path):
    writers.save(path, np.eye(5))
    discrete, continuous = EnvSpec("A", 4, 2), EnvSpec("B", 3, 2, (-1, -1), (1, 1))
    assert load_for_env(path, discrete).actions.shape == (5, 1)
    assert load_for_env(path, continuous).actions.shape == (5, 2)
    with pytest.raises(InputError, match=r"--read\.observation-size"):
        load_demonstrations(path)
    with pytest.raises(InputError, match="only 5 columns"):
        load_for_env(path, discrete, ReadOptions(observation_size=6))


@pytest.mark.parametrize("text", [None, "0\n0.25\n0.5\n1\n", "Confidence\n0\n0,25\n0,5\n1\n"])
def test_confidences_come_from_a_second_file(path, tmp_path, text):
    second = writers.save(tmp_path / "second", [[0], [0.25], [0.5], [1]])
    if text:
        second.write_text(text)
    demos = load_demonstrations(writers.savez(path, **PAIRS), confidence_file=second)
    assert demos.confidences.tolist() == [0, 0.25, 0.5, 1]


def test_a_confidence_file_of_another_length_is_named(path, tmp_path):
    second = writers.save(tmp_path / "second", [0.5])
    with pytest.raises(InputError, match="second: There are 4 actions but 1 confidences"):
        load_demonstrations(writers.savez(path, **PAIRS), confidence_file=second)


def test_done_flags_are_told_apart_by_timeouts(path):
    writers.savez(path, **PAIRS, dones=[0, 1, 0, 1], timeouts=[0, 0, 0, 1])
    demos = load_demonstrations(path)
    assert demos.terminated.tolist() == [0, 1, 0, 0]
    assert demos.truncated.tolist() == [0, 0, 0, 1]


def test_interleaved_episodes_are_only_pairs(path):
    with pytest.warns(InputWarning, match="mixed"):
        demos = load_demonstrations(writers.savez(path, **PAIRS, episode=[0, 1, 0, 1]))
    assert demos.episode_lengths is None


def test_stable_baselines_unfinished_episode_has_no_return(path):
    writers.savez(path, **PAIRS, rewards=[1] * 4, episode_starts=[1, 0, 0, 1], episode_returns=[3])
    assert load_demonstrations(path).episode_returns.tolist() == [3]


def test_robomimic_needs_a_choice_of_keys(path):
    writers.robomimic(path, FIXTURE_EPISODES)
    with pytest.raises(InputError, match=r"'object', 'robot'.*--read\.observation-keys"):
        load_demonstrations(path)
    with pytest.raises(InputError, match="Did you mean 'robot'"):
        load_demonstrations(path, observation_keys=["robt"])
    assert load_demonstrations(path, observation_keys="object").observations.shape == (7, 2)


def test_the_arrays_of_a_group_for_each_episode_can_be_chosen(path):
    expected = writers.robomimic(path, FIXTURE_EPISODES)
    demos = load_demonstrations(path, observation_columns="states", action_columns="rewards")
    np.testing.assert_allclose(demos.observations, expected["observations"] + 1, atol=1e-6)
    np.testing.assert_allclose(demos.actions.ravel(), expected["rewards"], atol=1e-6)


def test_pickled_trajectory_objects_and_dicts(path):
    trajectories = [
        types.SimpleNamespace(obs=e.seen, acts=e.actions, rews=e.rewards, terminal=e.terminal)
        for e in FIXTURE_EPISODES
    ]
    expected = flat(FIXTURE_EPISODES)
    path.write_bytes(pickle.dumps(trajectories))
    assert_holds(load_demonstrations(path, allow_pickle=True), expected)
    assert_holds(load_demonstrations(writers.save(path, expected), allow_pickle=True), expected)


def lacking_a_final_observation():
    first, *others = FIXTURE_EPISODES
    return [*others, first._replace(seen=first.seen[:-1]), first]


def test_a_missing_final_observation_is_reported_by_episode(path):
    writers.imitation_arrow(path, lacking_a_final_observation())
    with pytest.raises(InputError, match=r"Episode 2 .*4 actions need 5 observations, not 4"):
        load_demonstrations(path)


def test_a_missing_final_observation_shifts_nothing_in_imitations_npz(path):
    writers.imitation_npz(path, lacking_a_final_observation())
    with pytest.raises(InputError, match="need 15 observations, not 14"):
        load_demonstrations(path)


@pytest.mark.parametrize("data_format", ["hdf5", "arrow"])
def test_a_missing_final_observation_is_reported_in_minari(path, data_format):
    pytest.importorskip("minari")
    writers.minari_dataset(path, lacking_a_final_observation(), data_format)
    with pytest.raises(InputError, match="Episode 2 "):
        load_demonstrations(path)


@pytest.mark.parametrize("data_format", ["hdf5", "arrow"])
def test_minari_dict_observations_are_joined(path, data_format):
    minari = pytest.importorskip("minari")
    from gymnasium.spaces import Box, Dict, Discrete

    space = Dict({"b": Box(0, 9, (1,)), "a": Box(0, 9, (2,))})
    storage = minari.dataset.minari_storage.MinariStorage.new(
        path, space, Discrete(2), data_format=data_format
    )
    episode = minari.data_collector.EpisodeBuffer(
        observations={"b": np.float32([[3], [6]]), "a": np.float32([[1, 2], [4, 5]])},
        actions=[1],
        rewards=[0.0],
        terminations=[True],
        truncations=[False],
    )
    storage.update_episodes([episode])
    assert load_demonstrations(path).observations.tolist() == [[1, 2, 3]]
    reordered = load_demonstrations(path, observation_keys=("b", "a"))
    assert reordered.next_observations.tolist() == [[6, 4, 5]]


def test_minari_says_what_is_missing(path, monkeypatch):
    path.mkdir()
    metadata = {"data_format": "hdf5", "total_steps": 1, "action_space": ""}
    (path / "metadata.json").write_text(json.dumps(metadata))
    with pytest.raises(InputError, match="no 'observation_space'"):
        load_demonstrations(path)
    (path / "metadata.json").write_text(json.dumps(metadata | {"observation_space": ""}))
    monkeypatch.setitem(sys.modules, "minari.dataset.minari_storage", None)
    with pytest.raises(InputError, match=r"`minari` extra"):
        load_demonstrations(path)
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(path))
    with pytest.raises(InputError, match="minari download a/b-v0"):
        load_demonstrations("a/b-v0")


def test_an_object_array_with_a_vector_for_each_step(path):
    writers.savez(path, **PAIRS | {"obs": np.fromiter(PAIRS["obs"], object)})
    assert load_demonstrations(path, allow_pickle=True).observations.shape == (4, 2)


@pytest.mark.parametrize(
    ("dones", "terminated", "known"),
    [
        (([0, 0, 1], [0, 0, 1]), [False, False], False),  # Every last step is marked.
        (([0, 1, 1], [0, 0, 1]), [True, False], False),  # So are the steps after a success.
        (([0, 0, 1], [0, 0, 0]), [True, False], False),  # Only successes are.
        (([0, 1, 1], [1, 1, 1]), [True, True], True),
    ],
)
def test_robomimics_dones_are_terminations_only_where_they_show_one(dones, terminated, known, path):
    with h5py.File(path, "w") as file:
        for number, flags in enumerate(dones):
            group = file.create_group(f"data/demo_{number}")
            group["states"], group["actions"], group["dones"] = np.eye(3), np.ones(3), flags
    demos = load_demonstrations(path)
    assert (demos.terminated[2::3].tolist(), demos.endings_known) == (terminated, known)
    assert demos.episode_lengths.tolist() == [3, 3]
