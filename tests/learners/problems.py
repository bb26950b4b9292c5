"""Policies with a batch of their own samples."""

import jax

from seail_jax.learners.critic import Samples
from seail_jax.networks.policy_network import PolicyNetwork


def samples_of(network, params, observation, key):
    """The policy's own actions, whose advantage is their first entry."""
    action = network.apply(params, observation).sample(network.noise(key, observation.shape[:1]))
    return Samples(observation, action, action[:, 0] - action[:, 0].mean())


def tiny_problem(discrete, seed=0):
    init_key, observation_key, noise_key = jax.random.split(jax.random.key(seed), 3)
    network = PolicyNetwork((4,), 3, discrete)
    observation = jax.random.normal(observation_key, (200, 2))
    params = network.init(init_key, observation, -0.5)
    params = jax.tree.map(lambda x: 3 * x, params)
    return network, params, samples_of(network, params, observation, noise_key)
