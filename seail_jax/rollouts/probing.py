"""Comparing demonstrations with what the live task shows under random actions."""

import contextlib

import jax
import numpy as np

from seail_jax.core.batches import stack
from seail_jax.core.randomness import EVALUATION_STREAM, seed_keys
from seail_jax.core.spec import EnvSpec
from seail_jax.demos import Demonstrations
from seail_jax.demos.comparison import warn_of_differences
from seail_jax.envs.protocols import Env
from seail_jax.networks.policy import Actor
from seail_jax.networks.policy_network import PolicyNetwork
from seail_jax.networks.units import ActionScale, Normalizer, scale_of_bounds
from seail_jax.rollouts.rollout import Plan
from seail_jax.rollouts.samplers import make_sampler

_ENVS, _STEPS, _STARTS = 8, 125, 32


def compare_with_live(demos: Demonstrations, env: Env) -> None:
    """Warns of columns that do not look like the task's own."""
    spec = env.spec
    if spec.physics.startswith("brax-"):  # Its physics would take minutes to compile again.
        return
    network = PolicyNetwork((), spec.action_size, spec.discrete, choices=spec.action_choices)
    limit = np.full(_ENVS, spec.max_episode_steps, np.int32)
    plan = Plan(_STEPS, limit, np.zeros_like(limit), np.ones(_ENVS, np.float32))
    keys = [seed_keys([seed], EVALUATION_STREAM) for seed in range(_STARTS // _ENVS + 1)]
    with contextlib.closing(make_sampler(env, network, plan, members=1)) as sampler:
        starts = [sampler.start(key) for key in keys[1:]]
        _, rollout = sampler.collect(stack([_random_actor(spec, demos)]), starts[-1], keys[0])
    seen = jax.device_get(
        ([start.observation for start in starts], rollout.transitions.observation)
    )
    warn_of_differences(demos, *(np.reshape(x, (-1, spec.observation_size)) for x in seen))


def _random_actor(spec: EnvSpec, demos: Demonstrations) -> Actor:
    """Its actions have the spread of uniform ones, unless that dwarfs the demonstrated ones."""
    width, size = spec.observation_size, spec.action_size
    output = {"kernel": np.zeros((width, size), "f4"), "bias": np.zeros(size, "f4")}
    params = {"mlp": {"output": output}}
    normalizer = Normalizer(np.zeros(width, "f4"), np.ones(width, "f4"), np.float32(1))  # type: ignore[arg-type]
    if spec.discrete:
        return Actor({"params": params}, normalizer)
    middle, reach = scale_of_bounds(spec)
    if demos.actions is not None and (largest := np.abs(demos.actions).max()) > 0:
        middle, reach = middle.clip(-largest, largest), np.minimum(reach, 2 * largest)
    log_std = np.full(size, -np.log(3) / 2, "f4")
    return Actor({"params": {**params, "log_std": log_std}}, normalizer, ActionScale(middle, reach))
