"""Steps a second and memory, of training and of the physics alone."""

import statistics
from collections.abc import Callable
from typing import Any

import jax
import numpy as np

from benchmarks.accelerator.workers import Figures, Measure, Report
from seail_jax import Config
from seail_jax.envs.protocols import HostEnv, JaxEnv
from seail_jax.training import simulators
from seail_jax.training.timing import Bench, peak_memory, timed

_REPEATS = 3


def training(config: Config) -> Measure:
    """Rollout and update, without evaluation or saving."""
    bench = Bench(config)
    bench.advance()

    def measure(report: Report) -> Figures:
        seconds = statistics.median(bench.advance() for _ in range(_REPEATS))
        speed = bench.steps / seconds
        return {"steps_per_second": speed, "iteration_seconds": seconds, **peak_memory()}

    return measure


def physics(config: Config) -> Measure:
    """One batch of all the job's simulations, under random actions."""
    env, size = simulators.for_job(config, None).training, config.seeds * config.rollout.envs
    shape = (config.rollout.length, size, env.spec.action_size)
    actions = np.random.default_rng(0).uniform(env.spec.action_low, env.spec.action_high, shape)
    play = _on_host(env, actions) if isinstance(env, HostEnv) else _on_device(env, actions)
    timed(play)

    def measure(report: Report) -> Figures:
        seconds = statistics.median(timed(play)[1] for _ in range(_REPEATS))
        return {"steps_per_second": len(actions) * size / seconds, **peak_memory()}

    return measure


def _on_host(env: HostEnv, actions: np.ndarray) -> Callable[[], Any]:
    ids = np.arange(actions.shape[1])
    batch = env.open(len(ids), env.lanes)
    batch.reset(ids, ids)
    return lambda: [batch.step(action).observation for action in actions]


def _on_device(env: JaxEnv, actions: np.ndarray) -> Callable[[], Any]:
    @jax.jit
    def advance(states: Any, actions: jax.Array) -> Any:
        return jax.lax.scan(lambda now, act: jax.vmap(env.step)(now, act)[:2], states, actions)[0]

    keys = jax.random.split(jax.random.key(0), actions.shape[1])
    states, on_device = jax.jit(jax.vmap(env.reset))(keys)[0], jax.device_put(actions)

    def play() -> Any:
        nonlocal states  # Each call goes on from the last, so the robots are in contact.
        states = advance(states, on_device)
        return states

    return play
