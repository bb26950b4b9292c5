"""Compiling a job's update on a spare core, while its first states are made and evaluated."""

import contextlib
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import jax
import numpy as np
from jax.tree_util import Partial

from seail_jax.core.batches import take
from seail_jax.core.placement import member_program, prefers_threads
from seail_jax.core.trace_cache import traced_once
from seail_jax.envs.protocols import HostEnv, Step
from seail_jax.rollouts.rollout import Rollout, record
from seail_jax.training.engines import learn
from seail_jax.training.job import Job, init_arguments, init_member


@contextlib.contextmanager
def compiling_update(job: Job) -> Iterator[None]:
    """On leaving, JAX's own cache has the program that a `ThreadEngine` will ask for."""
    on_host = isinstance(job.setup.simulators.training, HostEnv)
    if not (job.iterations and on_host and prefers_threads(job.config.job.chunk_size)):
        yield
        return
    arguments = take(jax.tree.map(np.asarray, init_arguments(job.config, job.inputs)), 0)
    init = _lowered(Partial(init_member, job.algorithm), arguments)
    state = jax.tree.map(lambda x: np.zeros(x.shape, x.dtype), init.out_info)
    # Compiling the model learner's two large programs at once would set the job's peak memory.
    at_once = 1 if getattr(job.config, "learner", None) == "model" else 2
    with ThreadPoolExecutor(at_once) as threads:
        compiled_init = threads.submit(init.compile)
        update = _lowered(Partial(learn, job.algorithm), state, blank_rollout(job), donate=True)
        threads.submit(update.compile)
        compiled_init.result()
        yield


def _lowered(function: Partial, *arguments: Any, donate: bool = False) -> jax.stages.Lowered:
    return member_program(donate).lower(traced_once(function, *arguments), *arguments)


def blank_rollout(job: Job) -> Rollout:
    """Zeros with the shapes and types of one member's rollout."""
    spec, steps = job.algorithm.spec, (job.config.rollout.length, job.config.rollout.envs)

    def zeros(dtype: Any, *shape: int) -> np.ndarray:
        return np.zeros((*steps, *shape), dtype)

    seen, never = zeros(np.float32, spec.observation_size), zeros(bool)
    action = zeros(np.int32 if spec.discrete else np.float32, *spec.action_shape)
    step = Step(seen, zeros(np.float32), never, never, zeros(np.float32, len(spec.measures)))
    return record(seen, action, step, never, zeros(np.int32))
