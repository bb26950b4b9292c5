"""joblib's files are parsed, so they need no permission and run nothing."""

import joblib
import numpy as np
import pytest

from seail_jax import InputError, load_demonstrations
from seail_jax.config.reading import ReadOptions
from seail_jax.io import pickles
from tests.demos.test_bad_files import Trap

SEEN, DONE = np.arange(12.0).reshape(4, 3), -np.arange(8.0).reshape(4, 2)


@pytest.mark.parametrize("compress", [0, "zlib", "gzip", "bz2", "xz", "lzma"])
def test_demonstrations_load_and_nothing_is_run(tmp_path, compress):
    trap = Trap(tmp_path / "sprung")
    content = {"obs": SEEN, "infos": np.array([trap] * 4), "acts": DONE, "trap": trap}
    joblib.dump(content, tmp_path / "demos", compress)
    for allow_pickle in (False, True):
        demos = load_demonstrations(tmp_path / "demos", allow_pickle=allow_pickle)
        assert demos.observations.tolist() == SEEN.tolist()
        assert demos.actions.tolist() == DONE.tolist()
    assert not trap.path.exists()


@pytest.mark.parametrize("protocol", [2, 3, 4, 5])
def test_every_kind_of_array_comes_back(tmp_path, protocol):
    names = np.array(["hip", "knee"])
    kinds = [np.asfortranarray(SEEN), SEEN.astype(">i2"), SEEN > 3, names, names.astype(object)]
    kinds += [np.array(2.5), np.zeros((0, 3)), np.arange(10**5)]
    joblib.dump([*kinds, kinds[0]], tmp_path / "a", protocol=protocol)
    loaded = pickles.read_pickle(tmp_path / "a", ReadOptions()).data
    assert [array.tolist() for array in loaded] == [array.tolist() for array in [*kinds, kinds[0]]]


def test_the_size_limit_counts_what_is_unpacked(tmp_path):
    joblib.dump({"obs": np.zeros((10**5, 3))}, tmp_path / "demos", compress=3)
    with pytest.raises(InputError, match=r"--read\.max-megabytes"):
        load_demonstrations(tmp_path / "demos", max_megabytes=1)


@pytest.mark.parametrize("compress", [0, "zlib", "xz"])
def test_a_file_that_is_cut_short_is_called_so(tmp_path, compress):
    path, values = tmp_path / "demos", np.random.default_rng(0).normal(size=(200, 3))
    joblib.dump({"obs": values}, path, compress)
    path.write_bytes(path.read_bytes()[:-500])
    with pytest.raises(InputError, match="truncated"):
        load_demonstrations(path)


def test_a_named_clip_is_sent_to_motion(tmp_path):
    joblib.dump({"hop": {"root_rot": SEEN, "dof": DONE, "fps": 30}}, tmp_path / "clip")
    with pytest.raises(InputError, match="--motion"):
        load_demonstrations(tmp_path / "clip")
