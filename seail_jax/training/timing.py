"""Measuring a job's compile time, speed and memory. Every timing waits for the device."""

import collections
import contextlib
import functools
import math
import statistics
import sys
import time
import warnings
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import jax
import numpy as np
from jax.tree_util import Partial

from seail_jax.algorithms.imitation import algorithm
from seail_jax.config.runs import Config
from seail_jax.core.errors import InputError, InputWarning
from seail_jax.core.machine import peak_host_bytes
from seail_jax.core.placement import MemberMap, map_members
from seail_jax.demos.demonstrations import Demonstrations
from seail_jax.envs.registry import choose_backend
from seail_jax.envs.tasks.locomotion import LOCOMOTION
from seail_jax.networks.units import as_applied, to_task_units
from seail_jax.rollouts.device import DeviceSampler
from seail_jax.training import simulators
from seail_jax.training.engines import learn
from seail_jax.training.group import Group
from seail_jax.training.hardware import describe_machine
from seail_jax.training.job import Job
from seail_jax.training.train import imitation_job

# A phase's time is the difference between updates with and without its steps.
_PHASE_STEPS = {"repr": "repr.steps", "discriminator": "discriminator.steps"}


def timed(function: Callable[..., Any], *arguments: Any) -> tuple[Any, float]:
    """The function's result, and the seconds until it was ready."""
    began = time.perf_counter()
    result = jax.block_until_ready(function(*arguments))
    return result, time.perf_counter() - began


def median_seconds(calls: Mapping[str, Callable[[], Any]], repeats: int) -> dict[str, float]:
    """Times the calls in turn, so that a drift in the machine's speed affects all equally.

    A first round compiles them, and is not counted.
    """
    rounds = [[timed(call)[1] for call in calls.values()] for _ in range(repeats + 1)]
    return dict(zip(calls, np.median(rounds[1:], axis=0).tolist(), strict=True))


class Bench(Group):
    """A job that has been started, and that trains without evaluating or saving."""

    def __init__(self, config: Config) -> None:
        job, resources = benchmark_job(config), contextlib.ExitStack()
        super().__init__(job, np.arange(len(job.members)), resources)
        self.start()
        self.config, self.close = config, resources.close
        self.iterations_in_call = config.job.scan_iterations

    @property
    def steps(self) -> int:
        """Environment steps in one iteration, over all members."""
        return len(self.job.members) * self.config.rollout.batch_size

    def advance(self) -> float:
        """Runs a few iterations to completion, and returns the mean seconds of one."""
        began, remaining = time.perf_counter(), self.iterations_in_call
        while remaining:
            remaining -= self.engine.advance(remaining, remaining)["diverged"].shape[1]
        return (time.perf_counter() - began) / self.iterations_in_call

    def evaluation_seconds(self) -> float:
        """The time of all the evaluations of a whole run, from one of each size."""
        job, config = self.job, self.config
        period = math.ceil(config.job.eval_every / config.rollout.batch_size)
        during = math.ceil(job.iterations / period)
        counts = collections.Counter({job.evaluation_episodes(last=False): during})
        counts[job.evaluation_episodes(last=True)] += 1
        total = 0.0
        for episodes, count in counts.items():
            first, later = (timed(self.evaluate, episodes)[1] for _ in range(2))
            total += first + (count - 1) * later
        return total

    def phase_seconds(self, repeats: int) -> dict[str, float]:
        """The time of each phase of the next iteration, from separate jitted calls."""
        config, (state, episodes) = self.config, self.engine.carry
        collect = functools.partial(
            self.sampler.collect, state.exploring_actor, episodes, state.rollout_key
        )
        rollout = collect()[1]
        over_members = MemberMap if isinstance(self.sampler, DeviceSampler) else map_members

        def update_without(*phases: str) -> Callable[[], Any]:
            reduced = config.override({_PHASE_STEPS[phase]: 0 for phase in phases})
            update = Partial(learn, algorithm(reduced, self.job.algorithm.spec))
            return functools.partial(over_members(update, config.job.chunk_size), state, rollout)

        phases = [*_PHASE_STEPS] if config.method.startswith("seail") else ["discriminator"]
        updates = {
            name: update_without(*phases[index:]) for index, name in enumerate(["learner", *phases])
        }
        seconds = median_seconds({"rollout": collect, **updates}, repeats)
        totals = np.maximum.accumulate([seconds[name] for name in updates])
        return seconds | dict(zip(updates, np.diff(totals, prepend=0).tolist(), strict=True))


def benchmark_job(config: Config) -> Job:
    """The job of `config`. A task without demonstrations gets random pairs, which cost the same."""
    found, demos = simulators.for_job(config, None), None
    is_bundled = config.env in LOCOMOTION and found.spec.physics == "mujoco"
    if config.demos is None and config.motion is None and not is_bundled:
        rng, spec = np.random.default_rng(0), found.spec
        observations = rng.normal(size=(2, config.pairs, spec.observation_size))
        outputs = rng.uniform(-1, 1, (config.pairs, spec.action_size))
        actions = as_applied(spec, to_task_units(spec, None, outputs)).reshape(config.pairs, -1)
        labels = np.ones(config.pairs)
        demos = Demonstrations(observations[0], actions, observations[1], confidences=labels)
        config = config.override({"read.check_against_task": False, "read.action_shift": 0})
    with warnings.catch_warnings():
        if demos is not None:  # Advice about random pairs is of no use.
            warnings.simplefilter("ignore", InputWarning)
        job = imitation_job(config, demos)
    if not job.iterations:
        raise InputError(f"{config.method} takes no environment steps, so it has no throughput.")
    return job


def check_configs(
    configs: list[Config], seeds: Sequence[int]
) -> tuple[dict[str, Any], list[dict[int, str]]]:
    """Checks that each config can run. Returns the machine, and its back end by number of seeds."""
    backends = []
    for config in configs:
        benchmark_job(config)
        choose = functools.partial(choose_backend, config.env, config.backend, config.env_kwargs)
        backends.append({count: choose(count * config.rollout.envs)[0] for count in seeds})
    return describe_machine(), backends


def measure(config: Config, repeats: int, phases: bool, trace: Path | None) -> dict[str, Any]:
    """One job's figures. Compile time and peak memory are only right in a new process."""
    began = time.perf_counter()
    bench = Bench(config)
    with contextlib.closing(bench):
        setup = time.perf_counter() - began
        first, *later = (bench.advance() for _ in range(repeats + 1))
        seconds = statistics.median(later)
        figures = {
            "setup_seconds": setup,
            "compile_seconds": max(first - seconds, 0.0) * bench.iterations_in_call,
            "iteration_seconds": seconds,
            "steps_per_second": bench.steps / seconds,
            **peak_memory(),
        }
        start_up = setup + figures["compile_seconds"]
        figures["run_seconds"] = (
            start_up + bench.job.iterations * seconds + bench.evaluation_seconds()
        )
        if trace is not None:
            with jax.profiler.trace(trace):
                bench.advance()
        return figures | {"phase_seconds": bench.phase_seconds(repeats) if phases else {}}


def peak_memory() -> dict[str, Any]:
    """The peak memory of this process and of the fullest accelerator, in bytes."""
    usage = (device.memory_stats() or {} for device in jax.local_devices())
    on_device = max(each.get("peak_bytes_in_use", 0) for each in usage)
    if warp := sys.modules.get("warp"):  # It allocates outside XLA's pool.
        pooled = filter(warp.is_mempool_enabled, warp.get_cuda_devices())
        on_device += max(map(warp.get_mempool_used_mem_high, pooled), default=0)
    return {"host_bytes": peak_host_bytes(), "device_bytes": on_device or None}
