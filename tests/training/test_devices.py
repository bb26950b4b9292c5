"""One job on one device, in chunks, on two devices and on two processes."""

import socket

import jax
import numpy as np
import pytest

import seail_jax
from seail_jax import InputError
from seail_jax.core.placement import MemberMap, ThreadMap
from seail_jax.runs.folder import open_run
from tests.helpers import (
    TINY,
    Homing,
    as_flags,
    finish,
    start_python,
    start_seail,
    tiny_config,
    weights,
)

TOLERANCE = 5e-4
TWO_DEVICES = {"JAX_NUM_CPU_DEVICES": "2"}
# Three members do not divide evenly between two devices or two processes.
KL_LIMITS = (0.002, 0.01, 0.05)


def train_flags(backend, steps=200):
    job = {"env": "InvertedPendulum-v4", "method": "gail", "seeds": 1, "steps": steps}
    job["policy.averaging"] = 0.8  # Two steps of a slower average leave the members too close.
    grid = ["--sweep", "trpo.max-kl=" + ",".join(map(str, KL_LIMITS))]
    return ["train", *as_flags(TINY | job | {"backend": backend}), *grid]


def all_weights(folder):
    return np.stack([weights(seail_jax.load_policy(folder, point=point)) for point in range(3)])


def assert_same_sweep(folder, reference):
    np.testing.assert_allclose(all_weights(folder), all_weights(reference), atol=TOLERANCE)
    # Members are far enough apart that mixing them up would fail the comparison.
    assert np.abs(np.diff(all_weights(reference), axis=0)).max(axis=1).min() > 2 * TOLERANCE


@pytest.fixture(scope="module")
def on_one_device(tmp_path_factory):
    folder = tmp_path_factory.mktemp("one")
    finish(start_seail(*train_flags("mjx"), "--out", folder))
    return folder


def train_homing(folder, steps):
    sweep = {"trpo.max_kl": KL_LIMITS}
    config = tiny_config(method="gail", seeds=1, sweep=sweep, steps=steps, out=folder)
    seail_jax.train(config, Homing.demonstrations(), env=Homing(), resume=True)


@pytest.mark.heavy
def test_two_devices_match_one_and_their_checkpoint_opens_on_one(tmp_path):
    script = (
        "import sys, tests.training.test_devices as tests; tests.train_homing(sys.argv[1], 100)"
    )
    finish(start_python("-c", script, tmp_path / "two", **TWO_DEVICES))
    assert "2 x cpu" in (tmp_path / "two" / "config.json").read_text()
    for name in ("one", "two"):
        train_homing(tmp_path / name, 200)
    assert_same_sweep(tmp_path / "two", tmp_path / "one")


@pytest.mark.slow
def test_two_devices_match_one_on_mjx(on_one_device, tmp_path):
    out, _ = finish(start_seail(*train_flags("mjx", steps=100), "--out", tmp_path, **TWO_DEVICES))
    assert out.startswith("Back end mjx, device 2 x cpu")
    out, _ = finish(start_seail("train", "--out", tmp_path, "--resume", "--steps", 200))
    assert out.startswith("Back end mjx, device 1 x cpu")
    assert_same_sweep(tmp_path, on_one_device)


def on_two_processes(*flags):
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{probe.getsockname()[1]}"
    flags = (*flags, "--coordinator", address, "--processes", 2, "--process-id")
    processes = [start_seail(*flags, i, JAX_COORDINATOR_BIND_ADDRESS=address) for i in (0, 1)]
    try:
        return [finish(process)[0] for process in processes]
    finally:
        for process in processes:
            process.kill()


@pytest.mark.slow
def test_two_processes_match_one_on_mjx(on_one_device, tmp_path):
    leader, follower = on_two_processes(*train_flags("mjx"), "--out", tmp_path)
    assert "device 2 x cpu" in leader
    assert "return" not in follower
    assert_same_sweep(tmp_path, on_one_device)
    run = open_run(tmp_path)
    assert [len(run.metrics(member)) for member in run.members] == [3, 3, 3]


@pytest.mark.heavy
def test_two_processes_match_one_and_resume_on_a_host_simulator(tmp_path):
    finish(start_seail(*train_flags("mujoco"), "--out", tmp_path / "one"))
    on_two_processes(*train_flags("mujoco", steps=100), "--out", tmp_path / "two")
    on_two_processes("train", "--out", tmp_path / "two", "--resume", "--steps", 200)
    assert_same_sweep(tmp_path / "two", tmp_path / "one")


def test_threads_keep_the_members_order_and_trace_once():
    traces = []

    def function(tree, x):
        traces.append(x.shape)
        return {"sum": tree["a"] + x.sum(), "none": None}

    mapped = ThreadMap(function)
    for _ in range(2):
        result = mapped({"a": np.arange(5.0)}, jax.numpy.arange(10.0).reshape(5, 2))
        assert result["sum"].tolist() == [1, 6, 11, 16, 21]
    assert traces == [(2,)]


def test_an_update_for_each_core_matches_the_vmapped_one():
    configs = (tiny_config(steps=100, job__chunk_size=size) for size in (0, 2))
    threaded, vmapped = ([weights(m.policy) for m in seail_jax.train(c).members] for c in configs)
    np.testing.assert_allclose(threaded, vmapped, atol=TOLERANCE)
    assert np.abs(threaded[0] - threaded[1]).max() > 2 * TOLERANCE


def test_each_device_gets_its_own_members():
    script = (
        "import jax, numpy; from seail_jax.core.placement import MemberMap\n"
        "print(MemberMap(lambda x: x + jax.lax.axis_index('members'))(10 * numpy.arange(5)))"
    )
    assert finish(start_python("-c", script, **TWO_DEVICES))[0] == "[ 0 10 20 31 41]\n"


@pytest.mark.parametrize("chunk_size", [0, 1, 2, 3, 9])
def test_chunks_give_the_same_result_from_one_program(chunk_size):
    traces = []
    mapped = MemberMap(lambda x, shift: traces.append(1) or {"y": x.sum() + shift}, chunk_size)
    x = np.arange(14).reshape(7, 2)
    np.testing.assert_array_equal(mapped(x, shift=5)["y"], x.sum(axis=1) + 5)
    assert len(traces) == 1


def with_room_for(members):
    mapped, widths = MemberMap(lambda x: 2 * x), []
    program = mapped._program

    def limited(mesh, function, shared, x):
        widths.append(len(x))
        if widths[-1] > members:
            raise jax.errors.JaxRuntimeError("RESOURCE_EXHAUSTED: Out of memory")
        return program(mesh, function, shared, x)

    mapped._program = limited
    return mapped, widths


def test_chunks_halve_until_they_fit_and_stay_that_size():
    mapped, widths = with_room_for(3)
    for _ in range(2):
        np.testing.assert_array_equal(mapped(np.arange(9)), 2 * np.arange(9))
    assert widths == [9, 5] + [3] * 6
    with pytest.raises(InputError, match="One seed alone does not fit"):
        with_room_for(0)[0](np.arange(4))
