"""Untrained actors, and a sampler that has been started for them."""

import jax
import numpy as np

from seail_jax.core.randomness import seed_keys
from seail_jax.networks import PolicyNetwork
from seail_jax.networks.policy import Actor
from seail_jax.networks.units import Normalizer
from seail_jax.rollouts.rollout import Plan
from seail_jax.rollouts.samplers import make_sampler


def two_actors(spec):
    network = PolicyNetwork((4,), spec.action_size, spec.discrete)
    params = network.init(jax.random.key(0), np.zeros(spec.observation_size))
    actor = Actor(params, Normalizer.identity(spec.observation_size))
    return network, jax.tree.map(lambda x: np.stack([x, x]), actor)


def sampler_for(env, length, limits):
    network, actor = two_actors(env.spec)
    plan = Plan(
        length, np.int32(limits), np.zeros(len(limits), np.int32), np.ones(len(limits), "f4")
    )
    sampler = make_sampler(env, network, plan, members=2)
    return sampler, actor, sampler.start(seed_keys([0, 1], 0))
