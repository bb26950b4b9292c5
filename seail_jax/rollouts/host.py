"""Rollouts on a host simulator, with each member's environments in lanes of their own."""

import contextlib
import functools
import math
from collections.abc import Callable, Iterable
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from typing import Any

import jax
import numpy as np

from seail_jax.core.batches import stack, take
from seail_jax.envs.protocols import HostEnv
from seail_jax.networks.policy import Actor
from seail_jax.networks.policy_network import PolicyNetwork
from seail_jax.rollouts.acting import acts_row_by_row, host_policy
from seail_jax.rollouts.lane import Lane
from seail_jax.rollouts.rollout import Episodes, Plan, Rollout

# Waits for one member's rollout.
PendingRollout = Callable[[], tuple[Episodes, Rollout]]


class HostSampler:
    """Runs a plan for many members. Arrays are NumPy, with a leading axis of members.

    Each environment's randomness comes from its member's key alone, so results depend neither on
    the other members, nor on the number of lanes, nor on their timing.
    """

    def __init__(self, env: HostEnv, network: PolicyNetwork, plan: Plan, members: int) -> None:
        self.plan, self._spec, self._network = plan, env.spec, network
        envs = len(plan.time_limit)
        # Every lane pays for Python at each step, so a member is split only to fill idle cores.
        count = min(math.ceil(env.lanes / members), envs) if acts_row_by_row(network) else 1
        self._slices = [slice(envs * i // count, envs * (i + 1) // count) for i in range(count)]
        with contextlib.ExitStack() as resources:
            self._lanes = [
                [
                    resources.enter_context(contextlib.closing(Lane(env, plan.time_limit[own])))
                    for own in self._slices
                ]
                for _ in range(members)
            ]
            self._threads: Executor | None = None
            if env.lanes > 1:
                self._threads = ThreadPoolExecutor(env.lanes)
                resources.callback(self._threads.shutdown, cancel_futures=True)
            self.close = resources.pop_all().close

    def start(self, keys: Any) -> Episodes:
        """Fresh episodes."""
        waiting = [
            [
                self.submit(lane.start, seeds[0, own], self.plan.first_age[own])
                for lane, own in zip(lanes, self._slices, strict=True)
            ]
            for lanes, (_, seeds) in zip(self._lanes, map(self._draw, keys), strict=True)
        ]
        return stack(_joined([wait() for wait in member], 0) for member in waiting)

    def collect(self, actor: Actor, episodes: Episodes, keys: Any) -> tuple[Episodes, Rollout]:
        """Takes `plan.length` steps, restarting episodes as they end."""
        arguments = jax.device_get((actor, episodes, keys))
        waiting = [self.begin(index, *take(arguments, index)) for index in range(len(self._lanes))]
        return stack(wait() for wait in waiting)

    def begin(self, member: int, actor: Actor, episodes: Episodes, key: Any) -> PendingRollout:
        """Sets one member's lanes going. Without threads, they run when they are waited for."""
        policy, (noise, seeds) = host_policy(self._spec, self._network, actor), self._draw(key)
        waiting = [
            self.submit(lane.run, policy, take(episodes, own), noise[:, own], seeds[:, own])
            for lane, own in zip(self._lanes[member], self._slices, strict=True)
        ]

        def finish() -> tuple[Episodes, Rollout]:
            episodes, rollouts = zip(*(wait() for wait in waiting), strict=True)
            return _joined(episodes, 0), _joined(rollouts, 1)

        return finish

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Callable[[], Any]:
        """Queues a call among the lanes' work. Returns the function that waits for its result."""
        if self._threads is None:
            return functools.partial(function, *arguments)
        future: Future = self._threads.submit(function, *arguments)
        return future.result

    def _draw(self, key: Any) -> tuple[np.ndarray, np.ndarray]:
        """A rollout's action noise and reset seeds, `[time, envs, ...]`."""
        rng, shape = (
            np.random.default_rng(np.asarray(key)),
            (self.plan.length, len(self.plan.noise_scale)),
        )
        sample = rng.gumbel if self._spec.discrete else rng.standard_normal
        noise = sample(size=(*shape, self._spec.action_size)) * self.plan.noise_scale[:, None]
        return noise.astype(np.float32), rng.integers(2**32, size=shape, dtype=np.uint32)


def _joined(lanes: Iterable[Any], axis: int) -> Any:
    return jax.tree.map(lambda *parts: np.concatenate(parts, axis), *lanes)
