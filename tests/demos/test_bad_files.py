"""A file that cannot be used gets one line that names the cause."""

import gzip
import pickle
import zipfile

import h5py
import numpy as np
import pytest

from seail_jax.core.errors import InputError
from seail_jax.demos.loading import load_demonstrations
from tests.demos import writers
from tests.demos.episodes import FIXTURE_EPISODES

GOOD = {"obs": np.zeros((3, 2)), "acts": np.zeros(3)}


def refusal(path, **options):
    with pytest.raises(InputError) as caught:
        load_demonstrations(path, **options)
    message = str(caught.value)
    assert message.startswith(str(path))
    assert "\n" not in message
    return message


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "empty"),
        (b"\n \n", "empty"),
        (b"version https://git-lfs.github.com/spec/v1\noid sha256:0\nsize 9\n", "Git LFS"),
        (gzip.compress(b"obs,act\n1,2\n", mtime=0), "compressed"),
        (b"\n<!DOCTYPE html><html>", "web page"),
        (bytes(range(256)), "not text"),
    ],
)
def test_files_that_are_not_data(tmp_path, content, cause):
    (tmp_path / "demos.npz").write_bytes(content)
    assert cause in refusal(tmp_path / "demos.npz")


def test_paths_that_are_not_files(tmp_path):
    assert "No such file" in refusal(tmp_path / "absent")
    assert "holds no files of episodes" in refusal(tmp_path)


def test_a_workbook_is_recognized(tmp_path):
    with zipfile.ZipFile(tmp_path / "demos", "w") as archive:
        archive.writestr("xl/workbook.xml", "")
    assert "Save it as CSV" in refusal(tmp_path / "demos")


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"obs": [[0, 0], [0, np.nan], [0, 0]]}, "nan in row 1, column 1"),
        ({"acts": [0, 0, -np.inf]}, "-inf in row 2"),
        ({"rewards": [1e300, 0, 0]}, "1e+300 in row 0"),
        ({"obs": ["0.jpg", "1.jpg", "2.jpg"]}, "paths of images"),
        ({"obs": np.zeros((3, 2), complex)}, "real numbers"),
        ({"acts": [0]}, "1 actions but 3 observations"),
        ({"acts": 0}, "single value"),
        ({"obs": np.zeros((0, 2)), "acts": [], "dones": []}, "no steps"),
        ({"next_obs": np.zeros((3, 5))}, "are 5 wide"),
        ({"terminals": [0, 2, 0]}, "row 1"),
        ({"confidence": [0, 50, 100]}, "from 0 to 1"),
        ({"indices": [2, 1]}, "indices must"),
        ({"format_version": 3}, "version 3, and this release reads up to 2"),
    ],
)
def test_unusable_arrays(tmp_path, changes, cause):
    assert cause in refusal(writers.savez(tmp_path / "demos", **GOOD | changes))


def test_unknown_keys_are_listed_beside_those_wanted(tmp_path):
    message = refusal(writers.savez(tmp_path / "demos", x=[1], y=[1]))
    assert all(part in message for part in ("'x', 'y'", "observations/", "actions/"))


@pytest.mark.parametrize(
    "write", [writers.native, writers.d4rl, writers.plain_npy, writers.pickled_episodes]
)
def test_truncated_files(tmp_path, write):
    write(path := tmp_path / "demos", FIXTURE_EPISODES)
    whole = path.read_bytes()
    for size in np.linspace(10, len(whole) - 1, 12, dtype=int):
        path.write_bytes(whole[:size])
        assert "truncated" in refusal(path, allow_pickle=True, observation_size=3)


class Trap:
    """Leaves a file behind if it is ever unpickled."""

    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return self.path.touch, ()


def test_nothing_is_unpickled_without_the_flag(tmp_path):
    path, trap = tmp_path / "demos.npz", Trap(tmp_path / "sprung")
    for protocol in range(pickle.HIGHEST_PROTOCOL + 1):
        path.write_bytes(pickle.dumps([trap], protocol))
        assert "--read.allow-pickle" in refusal(path)
    assert "--read.allow-pickle" in refusal(writers.save(path, [trap]))
    assert "--read.allow-pickle" in refusal(writers.savez(path, obs=[trap], acts=[0]))
    writers.savez(path, **GOOD, infos=[trap])
    assert len(load_demonstrations(path)) == len(load_demonstrations(path, allow_pickle=True)) == 3
    assert not trap.path.exists()


def test_the_size_limit_is_checked_from_headers(tmp_path):
    """None of these files holds its terabytes, so only their headers can have been read."""
    shape = (10**10, 100)
    with (tmp_path / "npy").open("wb") as file:
        header = {"descr": "<f4", "fortran_order": False, "shape": shape}
        np.lib.format.write_array_header_1_0(file, header)
    with zipfile.ZipFile(tmp_path / "npz", "w") as archive:
        archive.write(tmp_path / "npy", "obs.npy")
        archive.write(tmp_path / "npy", "acts.npy")
    for name, group in (("d4rl", ""), ("robomimic", "data/demo_0/")):
        with h5py.File(tmp_path / name, "w") as file:
            for key in ("obs", "actions"):
                file.create_dataset(group + key, shape, "f4", chunks=(10, 100))
    for name in ("npy", "npz", "d4rl", "robomimic"):
        assert "the limit is 8,000 MB" in refusal(tmp_path / name)


def test_the_size_limit_can_be_set(tmp_path):
    (tmp_path / "demos").write_text("obs,act\n" + "0,0\n" * 300_000)
    assert "--read.max-megabytes" in refusal(tmp_path / "demos", max_megabytes=1)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"decimal": ";"}, "decimal"),
        ({"layout": "env"}, "Did you mean 'envs'"),
        ({"encoding": "hex"}, "encoding"),
        ({"observation_size": 0}, "at least 1"),
        ({"observation_key": "a"}, "Did you mean 'observation_keys'"),
    ],
)
def test_bad_options(options, cause):
    with pytest.raises(InputError, match=cause):
        load_demonstrations("unread", **options)


def test_damaged_arrow_offsets_do_not_abort_the_process(tmp_path):
    writers.imitation_arrow(tmp_path / "set", FIXTURE_EPISODES)
    table = tmp_path / "set" / "data-0.arrow"
    offsets, damaged = np.int32([0, 3, 6, 9]), np.int32([0, 3, 10**7, 9])
    table.write_bytes(table.read_bytes().replace(offsets.tobytes(), damaged.tobytes()))
    assert "damaged" in refusal(tmp_path / "set")
