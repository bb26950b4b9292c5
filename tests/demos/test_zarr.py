import json
import shutil

import numpy as np
import pytest

from seail_jax import InputError, load_demonstrations

zarr = pytest.importorskip("zarr")

STATE = np.arange(14.0).reshape(7, 2)


def replay_buffer(path, version, **arrays):
    root = zarr.open_group(path, mode="w", zarr_format=version)
    for name, array in arrays.items():
        root.create_array(f"data/{name}", data=array, chunks=(3, *array.shape[1:]))
    root.create_array("meta/episode_ends", data=np.array([3, 7]))
    return path


@pytest.mark.parametrize("version", [2, 3])
def test_a_folder_and_its_archive(tmp_path, version):
    folder = replay_buffer(tmp_path / "a.zarr", version, state=STATE, action=-STATE[:, :1])
    for path in (folder, shutil.make_archive(tmp_path / "a", "zip", folder)):
        demos = load_demonstrations(path)
        assert demos.observations.tolist() == STATE.tolist()
        assert demos.actions.ravel().tolist() == (-STATE[:, 0]).tolist()
        assert demos.episode_lengths.tolist() == [3, 4]


def test_named_parts_beside_pictures_in_an_unknown_codec(tmp_path):
    arrays = {"eef": STATE, "grip": STATE[:, :1], "action": STATE, "camera": np.zeros((7, 2, 2, 3))}
    folder = replay_buffer(tmp_path / "a.zarr", 2, **arrays)
    header = folder / "data" / "camera" / ".zarray"
    header.write_text(json.dumps(json.loads(header.read_text()) | {"compressor": {"id": "jxl"}}))
    with pytest.raises(InputError, match=r"'eef'.*observation-columns"):
        load_demonstrations(folder)
    demos = load_demonstrations(folder, observation_columns=["grip", "eef"])
    assert demos.observations[1].tolist() == [2, 2, 3]


@pytest.mark.parametrize("version", [2, 3])
def test_a_store_within_a_folder_zipped_or_not(tmp_path, version):
    replay_buffer(tmp_path / "pusht" / "a.zarr", version, state=STATE, action=-STATE)
    archive = shutil.make_archive(tmp_path / "zipped" / "a", "zip", tmp_path, "pusht")
    for path in (archive, tmp_path / "zipped", tmp_path / "pusht"):
        demos = load_demonstrations(path)
        assert demos.observations.tolist() == STATE.tolist()
        assert demos.episode_lengths.tolist() == [3, 4]


def test_an_archive_of_two_stores_is_not_read_in_part(tmp_path):
    for name in ("a.zarr", "b.zarr"):
        replay_buffer(tmp_path / "both" / name, 2, state=STATE, action=-STATE)
    with pytest.raises(InputError, match="several Zarr stores"):
        load_demonstrations(shutil.make_archive(tmp_path / "both", "zip", tmp_path / "both"))
