"""Alternating rollout and update for many members, on either kind of simulator."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from seail_jax.algorithms.state import Algorithm, TrainState
from seail_jax.config.groups import JobConfig
from seail_jax.core.batches import Metrics
from seail_jax.core.placement import MemberMap, map_updates
from seail_jax.envs.protocols import Env, HostEnv
from seail_jax.networks.policy import Actor, PolicyNetwork
from seail_jax.rollouts.device import DeviceSampler
from seail_jax.rollouts.host import HostSampler
from seail_jax.rollouts.rollout import Episodes, Plan, Rollout

Sampler = HostSampler | DeviceSampler


class Carry(NamedTuple):
    """What passes from one iteration to the next, and so what a checkpoint holds."""

    state: TrainState
    episodes: Episodes


# Runs at least one iteration and at most the given number. Metrics are `[members, iterations]`.
Advance = Callable[[Carry, int], tuple[Carry, Metrics]]


def make_sampler(
    env: Env, network: PolicyNetwork, plan: Plan, members: int, chunk_size: int = 0
) -> Sampler:
    if isinstance(env, HostEnv):
        return HostSampler(env, network, plan, members)
    if sized_for := getattr(env, "sized_for", None):  # Warp's buffers depend on the batch.
        return DeviceSampler(sized_for(members * len(plan.time_limit)), network, plan, chunk_size)
    return DeviceSampler(env, network, plan, chunk_size)


def make_advance(config: JobConfig, algorithm: Algorithm, sampler: Sampler) -> Advance:
    if isinstance(sampler, HostSampler):
        learn = map_updates(functools.partial(_learn, algorithm), config.chunk_size)

        def advance_on_host(carry: Carry, most: int) -> tuple[Carry, Metrics]:
            state, episodes = carry
            episodes, rollout = sampler.collect(state.exploring_actor, episodes, state.rollout_key)
            state, metrics = learn(state, rollout)
            return Carry(state, episodes), jax.tree.map(lambda x: np.asarray(x)[:, None], metrics)

        return advance_on_host

    fused = MemberMap(
        functools.partial(fused_iterations, algorithm, sampler.collect_one, config.scan_iterations),
        config.chunk_size,
    )

    def advance_on_device(carry: Carry, most: int) -> tuple[Carry, Metrics]:
        carry, metrics = fused(carry, count=most)
        return carry, jax.tree.map(lambda x: np.asarray(x)[:, :most], metrics)

    return advance_on_device


def fused_iterations(
    algorithm: Algorithm,
    collect: Callable[[Actor, Episodes, Array], tuple[Episodes, Rollout]],
    length: int,
    carry: Carry,
    count: Array,
) -> tuple[Carry, Metrics]:
    """`min(count, length)` iterations of one member, rollout and update, in one `lax.scan`.

    `count` is traced, so a run that stops early to evaluate or save needs no second program.
    """

    @jax.jit  # Traced once, for both its shapes and its use.
    def iterate(carry: Carry) -> tuple[Carry, Metrics]:
        state, episodes = carry
        episodes, rollout = collect(state.exploring_actor, episodes, state.rollout_key)
        state, metrics = _learn(algorithm, state, rollout)
        return Carry(state, episodes), metrics

    no_metrics = jax.tree.map(jnp.zeros_like, iterate.eval_shape(carry)[1])

    def step(carry: Carry, index: Array) -> Any:
        return jax.lax.cond(index < count, iterate, lambda carry: (carry, no_metrics), carry)

    return jax.lax.scan(step, carry, jnp.arange(length))


def _learn(algorithm: Algorithm, state: TrainState, rollout: Rollout) -> tuple[TrainState, Metrics]:
    state, metrics = algorithm.learn(state, rollout)
    return state, {
        "true_reward": rollout.reward.mean(),
        "terminations": rollout.transitions.terminated.sum(),
        "blow_ups": rollout.blew_up.sum(),
        "diverged": state.diverged,
        **metrics,
    }
