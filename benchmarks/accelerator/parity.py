"""Whether the accelerator computes what the CPU does: MJX's physics, and the update."""

from typing import Any

import jax
import numpy as np

from benchmarks.accelerator.workers import Figures, Measure
from seail_jax import Config, TrainState
from seail_jax.core.batches import take
from seail_jax.diagnostics.parity import one_step_errors
from seail_jax.envs.backends.mjx import MjxEnv
from seail_jax.runs import bundled
from seail_jax.training import simulators
from seail_jax.training.timing import Bench

# In standard deviations of each observation column, as in the tests of MJX on a CPU.
_MEDIAN_TOLERANCE = 1e-4
# As a share of the change that the update itself makes.
_UPDATE_TOLERANCE = 0.05


def physics(config: Config, states: int) -> Measure:
    """One step on MJX and on native MuJoCo, from states that native MuJoCo reached."""
    found = simulators.for_job(config, None)
    env, rng = found.training, np.random.default_rng(0)
    assert isinstance(env, MjxEnv)

    def random_actions(observation: np.ndarray) -> np.ndarray:
        low, high = env.spec.action_low, env.spec.action_high
        return rng.uniform(low, high, (len(observation), env.spec.action_size))

    policy = random_actions if found.task else bundled.policy(config.env)
    errors = one_step_errors(env, policy, states).observation
    figures = {
        "median_error": np.median(errors),
        "99th_percentile": np.quantile(errors, 0.99),
        "tolerance": _MEDIAN_TOLERANCE,
        "passed": np.median(errors) < _MEDIAN_TOLERANCE,
    }
    return lambda report: figures


def update(config: Config) -> Measure:
    """One update on each device, from the same state and batch, a few iterations into a run."""
    bench = Bench(config)
    bench.advance()  # Adam's first steps follow only the gradient's sign, which rounding can flip.
    state, episodes = jax.device_get(bench.engine.carry)
    rollout = bench.sampler.collect(state.exploring_actor, episodes, state.rollout_key)[1]
    state, batch = take((state, rollout.transitions), 0)
    algorithm: Any = bench.job.algorithm
    cpu, accelerator = jax.devices("cpu")[0], jax.devices()[0]

    def outputs(state: TrainState) -> dict[str, np.ndarray]:
        with jax.default_device(cpu):
            pairs = (batch.observation, batch.action)
            return {
                "actions": np.asarray(algorithm.policy(state)(batch.observation)),
                "rewards": np.asarray(algorithm.reward(state, *pairs)),
            }

    def updated_on(device: jax.Device) -> dict[str, np.ndarray]:
        updated = jax.jit(algorithm.update)(*jax.device_put((state, batch), device))[0]
        return outputs(jax.device_get(updated))

    figures = _compare(outputs(state), updated_on(cpu), updated_on(accelerator))
    return lambda report: figures


def _compare(before: Figures, expected: Figures, found: Figures) -> Figures:
    errors = {
        f"{name}_error": np.linalg.norm(found[name] - after) / np.linalg.norm(after - before[name])
        for name, after in expected.items()
    }
    passed = all(error < _UPDATE_TOLERANCE for error in errors.values())
    return errors | {"tolerance": _UPDATE_TOLERANCE, "passed": passed}
