"""Several files, and folders of them."""

import numpy as np
import pytest

from seail_jax.core.errors import InputError, InputWarning
from seail_jax.core.spec import EnvSpec
from seail_jax.demos.demonstrations import Demonstrations
from seail_jax.demos.loading import load_demonstrations, load_for_env
from seail_jax.demos.native import save_demonstrations
from tests.demos import writers

pytestmark = pytest.mark.filterwarnings("error")


def episode(path, value=1, steps=2, **more):
    ones = np.ones(steps)
    return writers.savez(path, **{"obs": value * ones, "acts": ones, "rews": ones} | more)


def test_each_files_end_ends_an_episode(tmp_path):
    (tmp_path / "b").write_text("obs,act,reward\n5,0,7\n")
    demos = load_demonstrations([episode(tmp_path / "a"), str(tmp_path / "b")])
    assert demos.observations.ravel().tolist() == [1, 1, 5]
    assert demos.episode_returns.tolist() == [2, 7]
    assert (demos.endings_known, demos.format) == (False, "named arrays, CSV")


def test_the_files_own_endings_are_kept(tmp_path):
    files = [episode(tmp_path / str(i), terminals=[0, i]) for i in (1, 0)]
    demos = load_demonstrations(files)
    assert (demos.terminated.tolist(), demos.truncated.tolist()) == ([0, 1, 0, 0], [0, 0, 0, 1])
    assert demos.endings_known


def test_a_sequence_of_one_path_is_that_path(tmp_path):
    path = episode(tmp_path / "a")
    assert load_demonstrations([path]).digest == load_demonstrations(path).digest


def test_a_folder_is_read_in_number_order_without_its_notes(tmp_path):
    for number in (10, 2, 1):
        episode(tmp_path / f"episode_{number}.npz", number, steps=1)
    for name in ("README.txt", ".DS_Store", "metadata.json", "episode_1.mp4"):
        (tmp_path / name).write_text("{}")
    labels = writers.save(tmp_path / "labels.npy", [0, 0.5, 1])
    demos = load_demonstrations(tmp_path, confidence_file=labels)
    assert demos.observations.ravel().tolist() == [1, 2, 10]
    assert (demos.source, demos.confidences.tolist()) == (str(tmp_path), [0, 0.5, 1])


def test_a_bad_file_in_a_folder_is_named(tmp_path):
    episode(tmp_path / "a")
    (tmp_path / "b").touch()
    with pytest.raises(InputError, match="b: The file is empty"):
        load_demonstrations(tmp_path)


def test_a_folder_with_a_file_for_each_array(tmp_path):
    writers.save(tmp_path / "observations.npy", [[1, 2], [3, 4]])
    writers.save(tmp_path / "actions.npy", [[5, 6], [7, 8]])
    assert load_demonstrations(tmp_path).actions.tolist() == [[5, 6], [7, 8]]


def test_labelled_columns_are_aligned_and_notices_are_given_once(tmp_path):
    (tmp_path / "a").write_text("obs_x,obs_y,act_l,act_r,note\n1,2,3,4,a\n")
    (tmp_path / "b").write_text("act_r,act_l,obs_y,obs_x,note\n4,3,2,1,b\n")
    with pytest.warns(InputWarning, match=r"a \(and 1 more\)") as notices:
        demos = load_demonstrations(tmp_path)
    assert len(notices) == 1
    assert np.hstack([demos.observations, demos.actions]).tolist() == [[1, 2, 3, 4]] * 2


def test_what_only_some_files_have(tmp_path):
    files = [episode(tmp_path / "a", conf=[1, 0]), writers.savez(tmp_path / "b", obs=[1], act=[1])]
    with pytest.warns(InputWarning, match="b has no rewards"):
        demos = load_demonstrations(files)
    assert (demos.rewards, demos.labelled.tolist()) == (None, [True, True, False])


@pytest.mark.parametrize(
    ("other", "cause"),
    [({"obs": [[1, 2]], "act": [0]}, "b has observations 2 wide"), ({"obs": [1]}, "b has no act")],
)
def test_files_that_do_not_go_together(tmp_path, other, cause):
    with pytest.raises(InputError, match=cause):
        load_demonstrations([episode(tmp_path / "a"), writers.savez(tmp_path / "b", **other)])


def test_unmarked_timeouts_are_found_in_each_file(tmp_path):
    files = [episode(tmp_path / str(n), steps=n, terminals=np.zeros(n)) for n in (2, 6)]
    with pytest.warns(InputWarning, match="cut at the limit"):
        demos = load_for_env(files, EnvSpec("Toy-v0", 1, 2, max_episode_steps=3))
    assert demos.episode_lengths.tolist() == [2, 3, 3]


def test_urls_and_no_paths_are_refused(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    url, path = "gs://bucket/demos.npz", episode(tmp_path / "a")
    for attempt in (
        lambda: load_demonstrations([path, url]),
        lambda: load_demonstrations(path, confidence_file=url),
        lambda: save_demonstrations(url, Demonstrations([1])),
    ):
        with pytest.raises(InputError, match="is a URL"):
            attempt()
    with pytest.raises(InputError, match="at least one"):
        load_demonstrations([])
