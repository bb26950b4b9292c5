"""One table, however it is saved, gives the same values as demonstrations and as a clip."""

import csv
import io
import json
import pickle

import h5py
import joblib
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from seail_jax import Config, InputError, env_spec, load_demonstrations, load_motion
from seail_jax.cli.inspect import main
from seail_jax.training import demonstrators
from tests.demos.test_pytorch import Tensor, save_legacy, save_zip
from tests.demos.writers import save, savez
from tests.motion import samples as s

pytestmark = pytest.mark.filterwarnings("error::seail_jax.InputWarning")

ROWS = 40
POSITIONS = ["qpos_shoulder", "qpos_elbow"]
VELOCITIES = ["qvel_shoulder", "qvel_elbow"]
ACTIONS = ["action_shoulder", "action_elbow"]


@pytest.fixture(scope="module")
def arm(tmp_path_factory):
    (path := tmp_path_factory.mktemp("arm") / "arm.xml").write_text(s.ARM)
    return str(path), env_spec(str(path))


def draw(rng):
    """The columns of an arm's log, in any order."""
    time = np.arange(ROWS)[:, None] / s.FPS
    rates, phases = rng.uniform(2, 4, 2), rng.uniform(0, 6, 2)
    angles, speeds = np.sin(rates * time + phases), rates * np.cos(rates * time + phases)
    values = np.hstack([time, angles, speeds, rng.uniform(-1, 1, (ROWS, 2))]).round(4)
    names = ["time", *POSITIONS, *VELOCITIES, *ACTIONS]
    return {names[i]: values[:, i].copy() for i in rng.permutation(len(names))}


def assert_both_give(table, path, arm, **options):
    positions, velocities, actions = (
        np.column_stack([table[name] for name in names])
        for names in (POSITIONS, VELOCITIES, ACTIONS)
    )
    demos = load_demonstrations(path, spec=arm[1], **options)
    np.testing.assert_allclose(demos.observations, np.hstack([positions, velocities]), atol=1e-6)
    np.testing.assert_allclose(demos.actions, actions, atol=1e-6)
    motion = load_motion(path, arm[0], **options)
    np.testing.assert_allclose(np.hstack([motion.qpos, motion.qvel]), demos.observations, atol=1e-6)
    assert motion.fps == s.FPS


def lists(table):
    return {name: column.tolist() for name, column in table.items()}


def tensors(table):
    return {name: Tensor(column) for name, column in table.items()}


def arrow(path, table, new=pa.ipc.new_file):
    with new(str(path), pa.table(table).schema) as file:
        file.write_table(pa.table(table), max_chunksize=7)


def hdf5(path, table):
    with h5py.File(path, "w") as file:
        file.update(table)


def zarr_store(path, table):
    root = pytest.importorskip("zarr").open_group(path, mode="w")
    for name, column in table.items():
        root.create_array(name, data=column)


def npy_folder(path, table):
    path.mkdir()
    for name, column in table.items():
        np.save(path / name, column)


def hugging_face(path, table):
    path.mkdir()
    arrow(path / "0.arrow", table, pa.ipc.new_stream)
    (path / "state.json").write_text(json.dumps({"_data_files": [{"filename": "0.arrow"}]}))


def lerobot(path, table):
    (path / "meta").mkdir(parents=True), (path / "data").mkdir()
    (path / "meta/info.json").write_text(json.dumps({"codebase_version": "v3.0"}))
    for start in (0, ROWS // 2):
        pq.write_table(pa.table(table).slice(start, ROWS // 2), path / f"data/{start}.parquet")


def records(table):
    return pa.table(table).to_pylist()


CONTAINERS = {
    "npz": lambda path, table: savez(path, **table),
    "npz of objects": lambda p, t: savez(p, **{name: t[name].astype(object) for name in t}),
    "npy with fields": lambda p, t: save(p, np.rec.fromarrays(list(t.values()), names=list(t))),
    "npy of a dict": save,
    "npy folder": npy_folder,
    "HDF5": hdf5,
    "Zarr": zarr_store,
    "Parquet": lambda path, table: pq.write_table(pa.table(table), path),
    "Arrow": arrow,
    "Hugging Face": hugging_face,
    "LeRobot": lerobot,
    "JSON": lambda path, table: path.write_text(json.dumps(lists(table)), "utf-16"),
    "JSON records": lambda path, table: path.write_text(json.dumps(records(table))),
    "pickle": lambda path, table: path.write_bytes(pickle.dumps(table)),
    "pickled records": lambda path, table: path.write_bytes(pickle.dumps(records(table), 2)),
    "joblib": lambda path, table: joblib.dump(table, path, compress=3),
    "PyTorch": lambda path, table: save_zip(path, tensors(table)),
    "old PyTorch": lambda path, table: save_legacy(path, tensors(table)),
}


@pytest.mark.parametrize(("seed", "container"), list(enumerate(CONTAINERS)))
def test_every_container(tmp_path, arm, seed, container):
    table = draw(np.random.default_rng(seed))
    CONTAINERS[container](tmp_path / "log", table)
    assert_both_give(table, tmp_path / "log", arm)


def in_a_dialect(table, rng):
    def one_of(*choices):
        return choices[rng.integers(len(choices))]

    delimiter, mark, text = one_of(*",;\t| "), one_of(".", ","), io.StringIO()
    quoting = one_of(csv.QUOTE_MINIMAL, csv.QUOTE_ALL)
    end = one_of("\n", "\r\n", "\r")
    writer = csv.writer(text, delimiter=delimiter, quoting=quoting, lineterminator=end)
    writer.writerows(one_of([], [["Essai n° 3"], []], [["Arm log"], ["rate", 50]]))
    writer.writerow(table)
    if one_of(True, False):
        units = {"time": "s", "qpos": "rad", "qvel": "rad/s", "action": "-"}
        writer.writerow(units[name.partition("_")[0]] for name in table)
    number, tail = one_of("{:.4f}", "{:.6e}", "{:+}"), one_of([], [""])
    for row in zip(*table.values(), strict=True):
        writer.writerow([number.format(value).replace(".", mark) for value in row] + tail)
    return text.getvalue().encode(one_of("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"))


@pytest.mark.parametrize("seed", range(40))
def test_every_dialect_of_csv(tmp_path, arm, seed):
    rng = np.random.default_rng(seed)
    table = draw(rng)
    (tmp_path / "log").write_bytes(in_a_dialect(table, rng))
    assert_both_give(table, tmp_path / "log", arm)


def in_degrees(path, table):
    scaled = [np.degrees(column) if name != "time" else column for name, column in table.items()]
    return s.table(path, np.column_stack(scaled), list(table))


def test_the_options_of_a_file_are_the_same_for_both(tmp_path, arm):
    table, path = draw(np.random.default_rng(0)), tmp_path / "log"
    assert_both_give(table, in_degrees(path, table), arm, degrees=True)
    rounded = {name: column.round(3) for name, column in table.items()}
    text = s.table(path, np.column_stack(list(rounded.values())), list(table), ";").read_text()
    path.write_text(text.replace(".", ","), "cp500")  # No detection finds EBCDIC.
    assert_both_give(rounded, path, arm, encoding="cp500", decimal=",")
    path.write_text(text + ("# " + "-" * 10**5 + "\n") * 11)
    for options, cause in [({"max_megabytes": 1}, "limit is 1 MB"), ({"decimal": ","}, "mark")]:
        with pytest.raises(InputError, match=cause):
            load_demonstrations(path, spec=arm[1], **options)
        with pytest.raises(InputError, match=cause):
            load_motion(path, arm[0], **options)


@pytest.mark.parametrize("group", ["read", "clip"])
def test_both_spellings_of_a_flag_mean_the_same(tmp_path, arm, group, capsys):
    table = draw(np.random.default_rng(0))
    path = str(in_degrees(tmp_path / "log", table))
    main([path, "--env", arm[0], "--motion", f"--{group}.degrees"])
    assert "it suits" in capsys.readouterr().out
    config = Config(env=arm[0], demos=path).override({f"{group}.degrees": True})
    (demos,) = demonstrators.find(config, arm[1], None)
    np.testing.assert_allclose(demos.observations[:, 0], table["qpos_shoulder"], atol=1e-6)


def test_two_orders_of_a_quaternion_are_refused(arm):
    with pytest.raises(InputError, match="differ"):
        main(["log", "--env", arm[0], "--read.quaternion", "xyzw", "--clip.quaternion", "wxyz"])
