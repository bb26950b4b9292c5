"""Costly environments in worker processes."""

import contextlib
import os
import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from seail_jax import InputError
from seail_jax.envs.adapters import gym
from tests.envs.points import CostlyPoint, Point, register
from tests.helpers import ROOT

posix_only = pytest.mark.skipif(os.name != "posix", reason="Uses POSIX signals.")


@pytest.fixture
def make(tmp_path, monkeypatch):
    register(monkeypatch, "Costly-v0", CostlyPoint, max_episode_steps=4)
    return lambda threads: gym.make("Costly-v0", {"folder": tmp_path}, threads)


def process_of(folder, seed):
    return int((folder / f"seed {seed}").read_text().split()[0])


def play(batch, seeds):
    """Ten steps, as arrays of `[time, envs, ...]`."""
    seeds = np.array(seeds)
    observation, steps = batch.reset(np.arange(len(seeds)), seeds), []
    for _ in range(10):
        steps.append(step := batch.step(np.tanh(observation).astype("f4")))
        ended, observation = (
            np.flatnonzero(step.terminated | step.truncated),
            step.observation.copy(),
        )
        observation[ended] = batch.restart(ended, seeds[ended] + 100)
    return [np.array(field) for field in zip(*steps, strict=True)]


def test_workers_share_the_batches_and_give_the_same_bits(make, tmp_path):
    alone, pooled = make(threads=1), make(threads=2)
    assert (alone.lanes, pooled.lanes) == (1, 4)
    wanted = play(alone.open(6), range(20, 26))
    groups = [[20, 21, 22], [23], [24], [25]]
    batches = [pooled.open(len(group)) for group in groups]
    with ThreadPoolExecutor(4) as lanes:
        results = list(lanes.map(play, batches, groups))
    for field, parts in zip(wanted, zip(*results, strict=True), strict=True):
        np.testing.assert_array_equal(np.concatenate(parts, axis=1), field, strict=True)

    a, b, c, d = (process_of(tmp_path, group[0]) for group in groups)
    assert len({a, b, os.getpid()}) == 3
    assert (c, d) == (b, a)
    assert (tmp_path / "seed 20").read_text() == f"{a} False"  # It has not imported JAX.
    for batch in batches * 2:
        batch.close()
    for process in (a, b) if os.name == "posix" else ():
        with pytest.raises(ProcessLookupError):
            os.kill(process, 0)


def test_an_exception_and_a_crash_each_give_one_error(make):
    env, action = make(threads=2), np.float32([[0, 0]])
    with contextlib.closing(env.open(1)) as batch:
        batch.reset([0], [13])
        with pytest.raises(InputError, match=r"step raised RuntimeError: the cable.*points.py"):
            batch.step(action)
        batch.reset([0], [66])
        for _ in range(2):
            with pytest.raises(InputError, match="crashed its worker process, with exit code 7"):
                batch.step(action)
    with contextlib.closing(env.open(1)) as batch:
        assert batch.reset([0], [1]).shape == (1, 2)


def test_a_cheap_or_unpicklable_environment_stays_here(tmp_path, monkeypatch):
    lock = threading.Lock()
    assert gym.adopt(lambda: lock and CostlyPoint(tmp_path), threads=2).lanes == 1
    monkeypatch.setattr(gym, "_COSTLY_STEP_SECONDS", 60)
    assert gym.adopt(Point, threads=2).lanes == 1


def test_an_environment_that_would_differ_in_a_worker_stays_here(make, tmp_path, monkeypatch):
    monkeypatch.setattr(Point, "gain", 3)
    with contextlib.closing(make(threads=2).open(1)) as batch:
        start = batch.reset([0], [20])
        np.testing.assert_allclose(batch.step(np.float32([[1, 0]])).observation - start, [[3, 0]])
    assert process_of(tmp_path, 20) == os.getpid()


SCRIPT = """
import os, signal, gymnasium, numpy as np
from seail_jax.envs.adapters import gym
from tests.envs.points import CostlyPoint

class Mine(CostlyPoint):
    gain = 2

print("started", flush=True)
gymnasium.register("Mine-v0", "__main__:Mine", disable_env_checker=True)
batch = gym.adopt(lambda: gymnasium.make("Mine-v0", folder="."), threads=2).open(1)
start = batch.reset([0], [20])
worker = int(open("seed 20").read().split()[0])
assert worker != os.getpid()
for number in (signal.SIGINT, signal.SIGTERM):
    os.kill(worker, number)
print((batch.step(np.float32([[1, 0]])).observation - start).round(6).tolist(), flush=True)
os.kill(os.getpid(), signal.SIGKILL)
"""


@posix_only
def test_workers_serve_an_unguarded_script_through_signals_and_end_with_it(tmp_path):
    (tmp_path / "script.py").write_text(f"import sys; sys.path.insert(0, {str(ROOT)!r}){SCRIPT}")
    # The worker shares the script's standard error, so this returns only when both have ended.
    done = subprocess.run(
        [sys.executable, "script.py"], cwd=tmp_path, capture_output=True, text=True, timeout=120
    )
    assert (done.stdout, done.stderr) == ("started\n[[2.0, 0.0]]\n", "")
    assert done.returncode == -signal.SIGKILL
