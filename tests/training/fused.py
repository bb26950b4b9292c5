"""The program that a job on a JAX simulator runs."""

import jax
import numpy as np

import seail_jax
from seail_jax.rollouts.device import DeviceSampler
from seail_jax.rollouts.rollout import training_plan
from seail_jax.training.carry import Carry
from seail_jax.training.engines import FusedEngine
from tests.helpers import tiny_config


def fused_step(env):
    """The sharded program that a job runs, and a function that makes its first input."""
    config, spec = tiny_config(job__scan_iterations=2), env.spec
    algorithm, plan = seail_jax.algorithm(config, spec), training_plan(config.rollout, spec)
    sampler = DeviceSampler(env, algorithm.network, plan, chunk_size=0)
    sizes = (spec.observation_size, spec.action_size)
    demos = seail_jax.Demonstrations(*(np.eye(20, size) for size in sizes))

    def start(key):
        return Carry(algorithm.init(key, demos), sampler.player.start(key))

    engine = FusedEngine(config.job, algorithm, sampler, carry=None)
    keys = jax.random.split(jax.random.PRNGKey(0))
    return engine.iterations, lambda: jax.jit(jax.vmap(start))(keys)
