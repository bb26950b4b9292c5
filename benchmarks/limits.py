"""What an iteration would cost if only its physics and its matrix products took time."""

import math
import time
from collections.abc import Iterator
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.extend.core import Jaxpr
from mujoco.batch import Batch

from seail_jax.core.batches import take
from seail_jax.core.machine import usable_cores
from seail_jax.core.quiet import quiet_mujoco
from seail_jax.envs.backends.native import NativeBatch
from seail_jax.envs.protocols import HostEnv, Step
from seail_jax.envs.tasks import TASKS
from seail_jax.envs.tasks.base import Task
from seail_jax.rollouts.host import HostSampler
from seail_jax.training.engines import learn
from seail_jax.training.timing import Bench, median_seconds


class _RecordingBatch(NativeBatch):
    def __init__(self, task: Task, size: int) -> None:
        super().__init__(task, size)
        self.inputs: list[dict[str, np.ndarray]] = []

    def advance(self, actions: np.ndarray) -> Step:
        state = {name: values.copy() for name, values in self._saved.items()}
        step = super().advance(actions)
        self.inputs.append(state | {"ctrl": self._controls.copy()})
        return step


def bare_physics_seconds(bench: Bench) -> float:
    """The time of one `mujoco.batch` on all cores, for the next iteration's states and actions."""
    job, (state, episodes) = bench.job, bench.engine.carry
    config, size = bench.config, episodes.age.size
    task = job.setup.simulators.practised or TASKS[config.env]
    recordings: list[_RecordingBatch] = []

    def open_batch(size: int) -> _RecordingBatch:
        recordings.append(_RecordingBatch(task, size))
        return recordings[-1]

    env = HostEnv(job.algorithm.spec, open_batch)
    sampler = HostSampler(env, job.algorithm.network, bench.sampler.plan, len(job.members))
    sampler.collect(state.exploring_actor, episodes, state.rollout_key)
    steps = jax.tree.map(
        lambda *lanes: np.concatenate(lanes), *(each.inputs for each in recordings)
    )

    batch, seconds = Batch(task.load_model(), size, usable_cores()), 0.0
    fields = {name: batch.bind(name) for name in steps[0]}
    with quiet_mujoco():
        for inputs in steps:
            for name, values in inputs.items():
                fields[name][:] = values
            began = time.perf_counter()
            batch.step(nstep=task.frame_skip)
            seconds += time.perf_counter() - began
    return seconds


def update_flops(bench: Bench) -> float:
    """The matrix products in one TRPO member's update, if the line search's first try is taken."""
    state, episodes = bench.engine.carry
    rollout = bench.sampler.collect(state.exploring_actor, episodes, state.rollout_key)[1]
    program = jax.make_jaxpr(learn)(bench.job.algorithm, *take((state, rollout), 0))
    return matmul_flops(program.jaxpr, iter([bench.config.trpo.cg_steps, 1]))


def matmul_flops(program: Jaxpr, trips: Iterator[int]) -> float:
    """`trips` says how often each `while` loop that multiplies matrices runs.

    XLA's own cost analysis counts the body of a loop only once.
    """
    total = 0.0
    for equation in program.eqns:
        name, params = equation.primitive.name, equation.params
        if name == "dot_general":
            (summed, _), _ = params["dimension_numbers"]
            left: Any = equation.invars[0].aval
            product: Any = equation.outvars[0].aval
            total += 2 * math.prod(left.shape[axis] for axis in summed) * product.size
        elif name == "custom_linear_solve":  # Its other programs serve only derivatives.
            total += matmul_flops(params["jaxprs"].solve.jaxpr, trips)
        elif inner := sum(matmul_flops(each, trips) for each in _programs_in(params)):
            total += inner * (next(trips) if name == "while" else params.get("length", 1))
    return total


def matmul_rate(size: int = 2048) -> float:
    """The floating-point operations a second of one large float32 product."""
    matrix, square = jnp.ones((size, size)), jax.jit(lambda x: x @ x)
    return 2 * size**3 / median_seconds({"square": lambda: square(matrix)}, 5)["square"]


def _programs_in(params: dict[str, Any]) -> list[Jaxpr]:
    values = (getattr(value, "jaxpr", value) for value in params.values())
    return [value for value in values if isinstance(value, Jaxpr)]
