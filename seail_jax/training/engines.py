"""Alternating rollout and update for many members, in the way that suits the hardware."""

import functools
from collections.abc import Callable, Iterator
from typing import Any, Protocol

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.tree_util import Partial

from seail_jax.algorithms.expert import ExpertAlgorithm
from seail_jax.algorithms.imitation import Algorithm
from seail_jax.algorithms.state import TrainState, acts_ahead, next_rollout_inputs
from seail_jax.config.groups import JobConfig
from seail_jax.core.batches import Metrics, masked_mean, stack, take
from seail_jax.core.placement import MemberMap, member_program, prefers_threads
from seail_jax.core.static import Static
from seail_jax.core.trace_cache import traced_once
from seail_jax.networks.policy import Actor
from seail_jax.rollouts.device import DeviceSampler, Player
from seail_jax.rollouts.host import HostSampler, PendingRollout
from seail_jax.rollouts.rollout import Rollout
from seail_jax.rollouts.samplers import Sampler
from seail_jax.training.carry import Carry

AnyAlgorithm = Algorithm | ExpertAlgorithm


class Engine(Protocol):
    """Holds the members' carry, whose memory each update reuses."""

    @property
    def carry(self) -> Carry:
        """Arrays with a leading axis of members, valid until the next `advance`."""

    @property
    def actor(self) -> Actor:
        """The policies to evaluate and save, likewise."""

    def advance(self, most: int, remaining: int) -> Metrics:
        """Runs from 1 to `most` of the `remaining` iterations. Gives `[members, iterations]`."""


def make_engine(
    config: JobConfig, algorithm: AnyAlgorithm, sampler: Sampler, carry: Carry
) -> Engine:
    carry = jax.device_get(carry)
    if isinstance(sampler, DeviceSampler):
        return FusedEngine(config, algorithm, sampler, carry)
    if prefers_threads(config.chunk_size):
        return ThreadEngine(algorithm, sampler, carry)
    return BatchEngine(config, algorithm, sampler, carry)


def learn(
    algorithm: AnyAlgorithm, state: TrainState, rollout: Rollout
) -> tuple[TrainState, Metrics]:
    """One member's update. Only an expert is shown the true reward, and nobody the measures."""
    if isinstance(algorithm, ExpertAlgorithm):
        state, metrics = algorithm.update(state, rollout.transitions, rollout.reward)
    else:
        state, metrics = algorithm.update(state, rollout.transitions)
    bad_rewards, bad_starts = rollout.bad_reward.sum(), rollout.bad_starts.sum()
    if algorithm.spec.has_reward:
        known = ~rollout.blew_up & ~rollout.bad_reward
        metrics = {"true_reward": masked_mean(rollout.reward, known), **metrics}
    for index, name in enumerate(algorithm.spec.measure_names):
        metrics[f"rollout/{name}"] = jnp.nanmean(rollout.measures[..., index])
    return state, {
        "terminations": rollout.transitions.terminated.sum(),
        "blow_ups": rollout.blew_up.sum() + bad_rewards + bad_starts,
        "bad_rewards": bad_rewards,
        "bad_starts": bad_starts,
        "diverged": state.diverged,
        **metrics,
    }


class ThreadEngine:
    """A host simulator on a CPU. Each member's update is a task among the lanes' rollouts.

    A group's next rollout begins as soon as its own updates end, so no core waits for the rest.
    With a learner that `acts_ahead`, it begins with them.
    That rollout changes nothing until it is learnt from, so stopping may just drop it.
    """

    def __init__(self, algorithm: AnyAlgorithm, sampler: HostSampler, carry: Carry) -> None:
        self._sampler, self._learn = sampler, Partial(learn, algorithm)
        self._members = [take(carry, row) for row in range(len(carry.state.key))]
        self._pending: dict[int, PendingRollout] = {}
        self._update: Callable[..., Any] | None = None

    @property
    def carry(self) -> Carry:
        return stack(self._members)

    @property
    def actor(self) -> Actor:
        return stack(member.state.reported_actor for member in self._members)

    def advance(self, most: int, remaining: int) -> Metrics:
        groups, waiting = self._sampler.groups, []
        pending = [
            self._pending.pop(index) if index in self._pending else self._begin(index)
            for index in range(len(groups))
        ]
        for index, (group, finish) in enumerate(zip(groups, pending, strict=True)):
            played, rows = finish(), range(group.start, group.stop)
            ahead = remaining > 1 and acts_ahead(self._members[group.start].state)
            if ahead:
                actors, keys = stack(next_rollout_inputs(self._members[row].state) for row in rows)
                self._pending[index] = self._sampler.begin(index, actors, played[0], keys)
            done = functools.partial(self._count, index, iter(rows), remaining > 1 and not ahead)
            for row in rows:
                episodes, rollout = take(played, row - group.start)
                state = self._members[row].state
                if self._update is None:
                    self._learn = traced_once(self._learn, state, rollout)
                    program = member_program(donate=True)
                    self._update = program.lower(self._learn, state, rollout).compile()
                self._members[row] = Carry(state, episodes)
                waiting.append(self._sampler.submit(self._step, row, rollout, done))
        return jax.tree.map(lambda x: x[:, None], stack([wait() for wait in waiting]))

    def _step(self, row: int, rollout: Rollout, done: Callable[[], None]) -> Metrics:
        assert self._update is not None
        state, metrics = self._update(self._learn, self._members[row].state, rollout)
        self._members[row] = self._members[row]._replace(state=state)
        metrics = jax.tree.map(np.asarray, metrics)
        done()
        return metrics

    def _count(self, group: int, turns: Iterator[int], goes_on: bool) -> None:
        """The last of a group's updates to end begins its next rollout."""
        if next(turns) == self._sampler.groups[group].stop - 1 and goes_on:
            self._pending[group] = self._begin(group)

    def _begin(self, group: int) -> PendingRollout:
        members = self._members[self._sampler.groups[group]]
        inputs = (
            (state.exploring_actor, episodes, state.rollout_key) for state, episodes in members
        )
        return self._sampler.begin(group, *stack(inputs))


class _OnDevices:
    carry: Carry

    @property
    def actor(self) -> Actor:
        return self.carry.state.reported_actor


class BatchEngine(_OnDevices):
    """A host simulator beside accelerators: all rollouts, then one mapped update."""

    def __init__(
        self, config: JobConfig, algorithm: AnyAlgorithm, sampler: HostSampler, carry: Carry
    ) -> None:
        self.carry, self._sampler = carry, sampler
        self._learn = MemberMap(Partial(learn, algorithm), config.chunk_size, donate=True)

    def advance(self, most: int, remaining: int) -> Metrics:
        state, episodes = self.carry
        episodes, rollout = self._sampler.collect(
            state.exploring_actor, episodes, state.rollout_key
        )
        state, metrics = self._learn(state, rollout)
        self.carry = Carry(state, episodes)
        return jax.tree.map(lambda x: np.asarray(x)[:, None], metrics)


class FusedEngine(_OnDevices):
    """A JAX simulator: several rollouts and updates in one program."""

    def __init__(
        self, config: JobConfig, algorithm: AnyAlgorithm, sampler: DeviceSampler, carry: Carry
    ) -> None:
        self.carry = carry
        step = Partial(_fused_iterations, algorithm, sampler.player, Static(config.scan_iterations))
        self.iterations = MemberMap(step, config.chunk_size, donate=True)

    def advance(self, most: int, remaining: int) -> Metrics:
        self.carry, metrics = self.iterations(self.carry, count=most)
        return jax.tree.map(lambda x: np.asarray(x)[:, :most], metrics)


def _fused_iterations(
    algorithm: AnyAlgorithm, player: Player, length: Static[int], carry: Carry, count: Array
) -> tuple[Carry, Metrics]:
    """`min(count, length)` iterations of one member, rollout and update, in one `lax.scan`.

    `count` is traced, so a run that stops early to evaluate or save needs no second program.
    """

    @jax.jit  # Traced once, for both its shapes and its use.
    def iterate(carry: Carry) -> tuple[Carry, Metrics]:
        state, episodes = carry
        episodes, rollout = player.collect(state.exploring_actor, episodes, state.rollout_key)
        state, metrics = learn(algorithm, state, rollout)
        return Carry(state, episodes), metrics

    no_metrics = jax.tree.map(jnp.zeros_like, iterate.eval_shape(carry)[1])

    def step(carry: Carry, index: Array) -> Any:
        return jax.lax.cond(index < count, iterate, lambda carry: (carry, no_metrics), carry)

    return jax.lax.scan(step, carry, jnp.arange(length.value))
