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
from seail_jax.envs.protocols import HostEnv, Step
from seail_jax.rollouts.rollout import Rollout, record
from seail_jax.training.engines import learn
from seail_jax.training.job import Job, init_arguments, init_member


@contextlib.contextmanager
def compiling_update(job: Job) -> Iterator[None]:
    """On leaving, JAX's own cache has the program that a `ThreadEngine` will ask for."""
    on_host = isinstance(job.setup.simulators.training, HostEnv)
    # Compiling the model learner's two large programs at once would set the job's peak memory.
    wanted = job.iterations and getattr(job.config, "learner", None) != "model"
    if not (wanted and on_host and prefers_threads(job.config.job.chunk_size)):
        yield
        return
    arguments = take(jax.tree.map(np.asarray, init_arguments(job.config, job.inputs)), 0)
    init = member_program().lower(Partial(init_member, job.algorithm), arguments)
    state = jax.tree.map(lambda x: np.zeros(x.shape, x.dtype), init.out_info)
    with ThreadPoolExecutor(2) as threads:
        compiled_init = threads.submit(init.compile)
        update = member_program(donate=True).lower(
            Partial(learn, job.algorithm), state, blank_rollout(job)
        )
        threads.submit(update.compile)
        compiled_init.result()
        yield


def blank_rollout(job: Job) -> Rollout:
    """Zeros with the shapes and types of one member's rollout."""
    spec, steps = job.algorithm.spec, (job.config.rollout.length, job.config.rollout.envs)

    def zeros(dtype: Any, *shape: int) -> np.ndarray:
        return np.zeros((*steps, *shape), dtype)

    seen, never = zeros(np.float32, spec.observation_size), zeros(bool)
    action = zeros(np.int32 if spec.discrete else np.float32, *spec.action_shape)
    step = Step(seen, zeros(np.float32), never, never, zeros(np.float32, len(spec.measures)))
    return record(seen, action, step, never, zeros(np.int32))
