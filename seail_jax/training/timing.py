"""Measuring a job's compile time, speed and memory. No clock is read before the device is done."""

import contextlib
import functools
import re
import resource
import statistics
import sys
import time
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import jax
import numpy as np

from seail_jax.algorithms import imitation
from seail_jax.config.runs import Config
from seail_jax.core.errors import InputError
from seail_jax.core.placement import MemberMap, map_updates
from seail_jax.demos import Demonstrations
from seail_jax.envs.tasks import TASKS
from seail_jax.networks.policy import to_env_action
from seail_jax.rollouts.device import DeviceSampler
from seail_jax.rollouts.evaluation import seed_keys
from seail_jax.rollouts.rollout import training_plan
from seail_jax.training.engine import Carry, make_advance, make_sampler
from seail_jax.training.job import Job, describe_machine, prepare
from seail_jax.training.train import imitation_job

# Each phase of an update is timed as what its steps add to those before it.
_PHASE_STEPS = {"repr": "repr.steps", "discriminator": "discriminator.steps"}


def timed(function: Callable[..., Any], *arguments: Any) -> tuple[Any, float]:
    """The function's result, and the seconds until it was ready."""
    began = time.perf_counter()
    result = jax.block_until_ready(function(*arguments))
    return result, time.perf_counter() - began


def median_seconds(calls: Mapping[str, Callable[[], Any]], repeats: int) -> dict[str, float]:
    """Times the calls in turn, so that a drift in the machine's speed reaches all alike.

    A first round compiles them, and is not counted.
    """
    rounds = [[timed(call)[1] for call in calls.values()] for _ in range(repeats + 1)]
    return dict(zip(calls, np.median(rounds[1:], axis=0).tolist(), strict=True))


class Bench:
    """A job that has been started, and that trains without evaluating or saving."""

    def __init__(self, config: Config) -> None:
        self.config, self.job = config, benchmark_job(config)
        job, members = self.job, self.job.members
        plan = training_plan(config.rollout, job.env.spec)
        self.sampler = make_sampler(
            job.env, job.algorithm.network, plan, len(members), config.job.chunk_size
        )
        self._advance = make_advance(config.job, job.algorithm, self.sampler)
        fused = isinstance(self.sampler, DeviceSampler)
        self.iterations_in_call = config.job.scan_iterations if fused else 1
        episodes = self.sampler.start(seed_keys([member.seed for member in members], 1))
        self.carry = Carry(job.first_states(np.arange(len(members))), episodes)

    @property
    def steps(self) -> int:
        """Environment steps in one iteration, over all members."""
        return len(self.job.members) * self.config.rollout.batch_size

    def advance(self) -> float:
        """Trains as far as training goes between two reports. Returns an iteration's seconds."""
        (self.carry, _), seconds = timed(self._advance, self.carry, self.iterations_in_call)
        return seconds / self.iterations_in_call

    def phase_seconds(self, repeats: int) -> dict[str, float]:
        """The time of each phase of the next iteration, from separate jitted calls."""
        config, (state, episodes) = self.config, self.carry
        collect = functools.partial(
            self.sampler.collect, state.exploring_actor, episodes, state.rollout_key
        )
        rollout = collect()[1]
        over_members = MemberMap if isinstance(self.sampler, DeviceSampler) else map_updates

        def update_without(*phases: str) -> Callable[[], Any]:
            reduced = config.override({_PHASE_STEPS[phase]: 0 for phase in phases})
            learn = imitation.algorithm(reduced, self.job.env.spec).learn
            return functools.partial(over_members(learn, config.job.chunk_size), state, rollout)

        phases = [*_PHASE_STEPS] if config.method.startswith("seail") else ["discriminator"]
        updates = {
            name: update_without(*phases[index:]) for index, name in enumerate(["learner", *phases])
        }
        seconds = median_seconds({"rollout": collect, **updates}, repeats)
        totals = np.maximum.accumulate([seconds[name] for name in updates])
        return seconds | dict(zip(updates, np.diff(totals, prepend=0).tolist(), strict=True))


def benchmark_job(config: Config) -> Job:
    """The job of `config`. A task without demonstrations gets random pairs, which cost the same."""
    config, backend, env = prepare(config, None, resume=False)
    demos = None
    if config.demos is None and (config.env not in TASKS or backend == "brax"):
        rng, spec = np.random.default_rng(0), env.spec
        observations = rng.normal(size=(2, config.pairs, spec.observation_size))
        actions = to_env_action(spec, rng.uniform(-1, 1, (config.pairs, spec.action_size)))
        demos = Demonstrations(observations[0], actions.reshape(config.pairs, -1), observations[1])
    job = imitation_job(config, demos)
    if not job.iterations:
        raise InputError(f"{config.method} takes no environment steps, so it has no throughput.")
    return job


def survey(configs: list[Config]) -> tuple[dict[str, Any], list[str]]:
    """Checks that each config can run. Returns the machine, and the back end that each takes."""
    return describe_machine(), [benchmark_job(config).backend for config in configs]


def measure(config: Config, repeats: int, phases: bool, trace: Path | None) -> dict[str, Any]:
    """One job's figures. Compile time and peak memory are only right in a new process."""
    began = time.perf_counter()
    bench = Bench(config)
    with contextlib.closing(bench.sampler):
        jax.block_until_ready(bench.carry)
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
        if trace is not None:
            with jax.profiler.trace(trace):
                bench.advance()
        return figures | {"phase_seconds": bench.phase_seconds(repeats) if phases else {}}


def peak_memory() -> dict[str, Any]:
    """The most bytes that this process has held, and that one accelerator has."""
    usage = (device.memory_stats() or {} for device in jax.local_devices())
    return {
        "host_bytes": _peak_host_bytes(),
        "device_bytes": max(each.get("peak_bytes_in_use", 0) for each in usage) or None,
    }


def _peak_host_bytes() -> int:
    # Linux's `ru_maxrss` starts from the peak of the process that launched this one.
    status = Path("/proc/self/status")
    if found := status.exists() and re.search(r"VmHWM:\s*(\d+) kB", status.read_text()):
        return 1024 * int(found[1])
    unit = 1 if sys.platform == "darwin" else 1024
    return unit * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
