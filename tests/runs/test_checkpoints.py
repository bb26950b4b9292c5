import os
import shutil
import sys
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from seail_jax import InputError
from seail_jax.runs import checkpoints
from seail_jax.runs.folder import Layout

NAMES = ["a[1]", "a*", "a**b", "a?", "a b %20 100% #1 | {0}", "é日本", "a\\b", "gs:"]
if sys.platform == "linux":
    NAMES.append(os.fsdecode(b"latin-\xe9"))


def tree(offset=0.0):
    weights = np.random.default_rng(0).normal(size=(2, 400)).astype(np.float32)
    return {"policy": {"weights": weights + offset}, "step": np.array([3, 4])}


def assert_holds(directory, iteration, expected):
    like = jax.tree.map(lambda leaf: jax.ShapeDtypeStruct(leaf.shape, leaf.dtype), expected)
    restored = checkpoints.restore(directory, iteration, like)
    jax.tree.map(
        lambda new, old: np.testing.assert_array_equal(new, old, strict=True), restored, expected
    )


def names_in(directory):
    return sorted(path.name for path in directory.iterdir())


@pytest.mark.parametrize("name", NAMES)
def test_any_path_holds_a_checkpoint_that_orbax_reads(name, tmp_path):
    layout = Layout(tmp_path / name)
    layout.path.mkdir()
    checkpoints.save(layout.checkpoints, 9, tree())
    checkpoints.save(layout.checkpoints, 10, tree(1.0))
    assert (names_in(tmp_path), names_in(layout.checkpoints)) == ([name], ["10"])
    assert layout.last_checkpoint() == 10
    assert_holds(layout.checkpoints, 10, tree(1.0))

    moved = layout.checkpoints.rename(tmp_path / "plain")
    stored = checkpoints._checkpointer().restore(moved / "10")
    np.testing.assert_array_equal(stored["policy.weights"], tree(1.0)["policy"]["weights"])


def test_a_relative_path_through_a_link(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("disk[2]").mkdir()
    Path("run").symlink_to("disk[2]")
    checkpoints.save(Path("run/checkpoints"), 1, tree())
    assert_holds(Path("run/checkpoints"), 1, tree())
    assert_holds(tmp_path / "disk[2]" / "checkpoints", 1, tree())


def test_brackets_work_where_links_are_forbidden(tmp_path, monkeypatch):
    def forbid(*arguments, **options):
        raise PermissionError

    monkeypatch.setattr(Path, "symlink_to", forbid)
    checkpoints.save(tmp_path / "a[1]", 1, tree())
    assert_holds(tmp_path / "a[1]", 1, tree())


def test_what_an_earlier_release_wrote_under_brackets_is_restored(tmp_path):
    stored = Path(__file__).parents[1] / "stored/version_1/imitation/checkpoints/2"
    expected = checkpoints._checkpointer().restore(stored)
    # That release gave Orbax the path as it was, and Orbax then left out these two.
    damaged = shutil.copytree(stored, tmp_path / "a[1]" / "2")
    (damaged / "manifest.ocdbt").unlink()
    shutil.rmtree(damaged / "d")
    assert_holds(damaged.parent, 2, expected)


def test_every_kind_of_array_keeps_its_value(tmp_path):
    arrays = {
        "not_finite": np.array([[np.nan, np.inf], [-np.inf, -0.0]], np.float32),
        "zeros": np.zeros((2, 3)),
        "flags": np.array([True, False]),
        "keys": np.array([[0, 2**32 - 1], [1, 2]], np.uint32),
        "half": np.array([0.5, 3], jnp.bfloat16),
        "strided": np.arange(24).reshape(6, 4).T[::2],
        "repeated": np.broadcast_to(np.float32(7), (2, 5)),
        "empty": np.zeros((2, 0, 3), np.float32),
    }
    checkpoints.save(tmp_path, 1, arrays)
    assert_holds(tmp_path, 1, arrays)
    one_member = {
        name: jax.ShapeDtypeStruct((1, *a.shape[1:]), a.dtype) for name, a in arrays.items()
    }
    assert checkpoints.restore(tmp_path, 1, one_member)["empty"].shape == (2, 0, 3)


def cut_the_data_short(folder):
    for path in folder.glob("ocdbt.process_0/d/*"):
        path.write_bytes(path.read_bytes()[:50])


def replace_with(arrays):
    def replace(folder):
        shutil.rmtree(folder)
        checkpoints._checkpointer().save(folder, arrays)

    return replace


WEIGHTS = tree(1.0)["policy"]["weights"]


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        (cut_the_data_short, ""),
        (replace_with({"policy.weights": WEIGHTS, "step": np.array([3, 5])}), "step does not"),
        (replace_with({"policy.weights": WEIGHTS}), "step does not"),
    ],
    ids=["unreadable", "changed", "missing"],
)
def test_a_checkpoint_that_does_not_read_back_replaces_nothing(
    fault, message, tmp_path, monkeypatch
):
    checkpoints.save(tmp_path, 1, tree())
    monkeypatch.setattr(checkpoints, "_flush", fault)
    with pytest.raises(OSError, match=f"Cannot write a checkpoint in .*{message}"):
        checkpoints.save(tmp_path, 2, tree(1.0))
    assert names_in(tmp_path) == ["1"]
    assert_holds(tmp_path, 1, tree())


def test_a_damaged_or_foreign_checkpoint_is_named(tmp_path, capfd):
    checkpoints.save(tmp_path, 1, tree())
    with pytest.raises(InputError, match="is not this run's"):
        checkpoints.restore(tmp_path, 1, {"other": np.ones(2)})
    cut_the_data_short(tmp_path / "1")
    with pytest.raises(InputError) as refusal:
        checkpoints.restore(tmp_path, 1, tree())
    assert f"{tmp_path / '1'} is damaged" in str(refusal.value)
    assert capfd.readouterr().err == ""


def test_restoring_does_not_depend_on_orbaxs_private_metadata(tmp_path):
    checkpoints.save(tmp_path, 1, tree())
    (tmp_path / "1" / "_METADATA").write_text("{")
    assert_holds(tmp_path, 1, tree())


def test_only_checkpoints_and_their_leftovers_are_removed(tmp_path):
    for name in ("1", "1-backup", "partial.orbax-checkpoint-tmp"):
        (tmp_path / name).mkdir()
    checkpoints.save(tmp_path, 2, tree())
    assert names_in(tmp_path) == ["1-backup", "2"]


def test_every_file_is_synced_while_open_for_writing(tmp_path, monkeypatch):
    synced = set()

    def sync_as_windows_does(descriptor):
        os.write(descriptor, b"")  # Fails on a file that is open only for reading.
        synced.add(os.fstat(descriptor).st_ino)

    monkeypatch.setattr(os, "fsync", sync_as_windows_does)
    checkpoints.save(tmp_path, 1, tree())
    assert synced >= {path.stat().st_ino for path in tmp_path.rglob("*") if path.is_file()}
