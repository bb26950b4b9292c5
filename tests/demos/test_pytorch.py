"""PyTorch's files, written here without PyTorch, and models that are mistaken for data."""

import collections
import dataclasses
import io
import pickle
import struct
import sys
import types
import zipfile

import numpy as np
import pytest

from seail_jax.core.errors import InputError
from seail_jax.demos.loading import load_demonstrations
from tests.demos.episodes import FIXTURE_EPISODES, assert_holds, flat
from tests.demos.test_bad_files import Trap

EXPECTED = flat(FIXTURE_EPISODES)
KINDS = {"float32": "Float", "float64": "Double", "int64": "Long", "bool": "Bool"}
KINDS |= {"uint16": "BFloat16", "complex64": "ComplexFloat", "uint8": "Untyped"}


@dataclasses.dataclass
class Storage:
    values: np.ndarray


class Tensor:
    """Pickles as a tensor does. `view` is the offset, shape and strides of a view of `array`."""

    def __init__(self, array, view=None):
        array = np.array(array, order="C")
        self.storage = Storage(array)
        self.view = view or (0, array.shape, tuple(s // array.itemsize for s in array.strides))

    def __reduce__(self):
        rebuild = sys.modules["torch._utils"]._rebuild_tensor_v2
        return rebuild, (self.storage, *self.view, False, collections.OrderedDict())


class UnsignedTensor(Tensor):
    """Its storage is plain bytes, and the tensor names its type."""

    def __reduce__(self):
        values, rebuild = self.storage.values, sys.modules["torch._utils"]._rebuild_tensor_v3
        dtype = getattr(sys.modules["torch"], values.dtype.name)
        return rebuild, (Storage(values.view("u1")), *self.view, False, {}, dtype)


def pickled(content):
    """The pickle and its storages. Stand-ins for PyTorch's modules exist only meanwhile."""
    storages, file = {}, io.BytesIO()
    torch, utils = types.ModuleType("torch"), types.ModuleType("torch._utils")
    for name in ("_rebuild_tensor_v2", "_rebuild_tensor_v3"):
        setattr(utils, name, type(name, (), {"__module__": "torch._utils"}))
    for name in ("uint16", "uint32"):
        setattr(torch, name, type(name, (), {"__module__": "torch"}))
    for kind in KINDS.values():
        setattr(torch, f"{kind}Storage", type(f"{kind}Storage", (), {"__module__": "torch"}))

    class Pickler(pickle.Pickler):
        def persistent_id(self, item):
            if not isinstance(item, Storage):
                return None
            storages[key := str(len(storages))] = item.values
            kind = getattr(torch, f"{KINDS[item.values.dtype.name]}Storage")
            return "storage", kind, key, "cuda:0", item.values.size

    with pytest.MonkeyPatch.context() as patch:
        patch.setitem(sys.modules, "torch", torch)
        patch.setitem(sys.modules, "torch._utils", utils)
        Pickler(file, protocol=2).dump(content)
    return file.getvalue(), storages


def save_zip(path, content):
    data, storages = pickled(content)
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("demos/data.pkl", data)
        for key, values in storages.items():
            archive.writestr(f"demos/data/{key}", values.tobytes())
    return path


def save_legacy(path, content):
    data, storages = pickled(content)
    head = b"".join(pickle.dumps(x, 2) for x in (0x1950A86A20F9469CFC6C, 1001, {}))
    tail = b"".join(struct.pack("<q", v.size) + v.tobytes() for v in storages.values())
    path.write_bytes(head + data + pickle.dumps(list(storages), 2) + tail)
    return path


def tensors(arrays):
    return collections.OrderedDict((name, Tensor(array)) for name, array in arrays.items())


@pytest.fixture(params=[save_zip, save_legacy])
def load(request, tmp_path):
    return lambda content: load_demonstrations(request.param(tmp_path / "demos", content))


@pytest.mark.parametrize(
    "content",
    [
        tensors(EXPECTED),
        EXPECTED | {"observations": np.asfortranarray(EXPECTED["observations"])},
        [tensors(episode.steps) for episode in FIXTURE_EPISODES],
        [types.SimpleNamespace(**episode.steps) for episode in FIXTURE_EPISODES],
        [{name: array[row] for name, array in EXPECTED.items()} for row in range(7)],
        [tensors({name: array[row] for name, array in EXPECTED.items()}) for row in range(7)],
    ],
)
def test_tensors_and_numpy_arrays_load_without_a_flag(load, content):
    demos = load(content)
    assert_holds(demos, EXPECTED)
    assert demos.format == "PyTorch"


def test_padded_episodes(load):
    seen = np.float32([[[1], [2], [3]], [[4], [0], [0]]])
    demos = load(tensors({"states": seen, "actions": seen, "lengths": np.int64([3, 1])}))
    assert demos.observations.ravel().tolist() == [1, 2, 3, 4]


def test_views_and_bfloat16(load):
    transposed = Tensor(np.arange(7.0), view=(1, (3, 2), (1, 3)))
    demos = load({"obs": transposed, "acts": Tensor(np.uint16([0x3F80, 0xC000, 0x3F00]))})
    assert demos.observations.tolist() == [[1, 4], [2, 5], [3, 6]]
    assert demos.actions.ravel().tolist() == [1, -2, 0.5]


def test_unsigned_integers(load):
    seen, acted = np.uint16([[1, 60_000], [2, 3]]), np.uint32([[70_000], [5]])
    demos = load({"obs": UnsignedTensor(seen), "acts": UnsignedTensor(acted)})
    assert (demos.observations.tolist(), demos.actions.tolist()) == (seen.tolist(), acted.tolist())


def test_the_files_code_is_not_run(load, tmp_path):
    trap = Trap(tmp_path / "sprung")
    assert len(load(tensors(EXPECTED) | {"infos": trap})) == 7
    with pytest.raises(InputError):
        load({"obs": trap, "acts": [0]})
    assert not trap.path.exists()


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ({"obs": Tensor(np.zeros(4), view=(0, (3, 2), (2, 1)))}, "beyond its storage"),
        ({"obs": Tensor(np.zeros(1), view=(0, (10**12,), (0,)))}, "the limit is 8,000 MB"),
        ({"obs": Tensor(np.zeros(2, np.complex64))}, "'ComplexFloat' cannot be read"),
        ({"actor": {"fc.weight": Tensor(np.zeros(2))}}, "a PyTorch model"),
    ],
)
def test_refusals_name_the_cause(load, content, cause):
    with pytest.raises(InputError, match=cause):
        load(content)


@pytest.mark.parametrize("save", [save_zip, save_legacy])
def test_truncated_files(tmp_path, save):
    whole = save(path := tmp_path / "demos", tensors(EXPECTED)).read_bytes()
    for size in np.linspace(20, len(whole) - 1, 12, dtype=int):
        path.write_bytes(whole[:size])
        with pytest.raises(InputError, match="truncated"):
            load_demonstrations(path)


def test_a_stable_baselines3_model_is_named_with_the_lines_that_record_it(tmp_path):
    with zipfile.ZipFile(tmp_path / "model.zip", "w") as archive:
        archive.writestr("data", '{"__module__": "stable_baselines3.sac.policies"}')
        archive.writestr("policy.pth", "")
    with pytest.raises(InputError, match="is a stable-baselines3 model") as caught:
        load_demonstrations(tmp_path / "model.zip")
    _, first, second = str(caught.value).splitlines()
    assert "SAC.load(" in first
    assert "seail_jax.collect(lambda o: model.predict(o, deterministic=True)[0], env=" in second
