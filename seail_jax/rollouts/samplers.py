"""One interface to both kinds of simulator."""

from seail_jax.envs.protocols import Env, HostEnv
from seail_jax.networks.policy_network import PolicyNetwork
from seail_jax.rollouts.device import DeviceSampler
from seail_jax.rollouts.host import HostSampler
from seail_jax.rollouts.rollout import Plan

Sampler = HostSampler | DeviceSampler


def make_sampler(
    env: Env, network: PolicyNetwork, plan: Plan, members: int, chunk_size: int = 0
) -> Sampler:
    if isinstance(env, HostEnv):
        return HostSampler(env, network, plan, members)
    if sized_for := getattr(env, "sized_for", None):  # Warp's buffers depend on the batch.
        return DeviceSampler(sized_for(members * len(plan.time_limit)), network, plan, chunk_size)
    return DeviceSampler(env, network, plan, chunk_size)
