"""Rollouts on a host simulator. Groups of members have lanes of their own, and never wait."""

import contextlib
import functools
import itertools
import math
from collections.abc import Callable, Iterable
from concurrent.futures import Executor, ThreadPoolExecutor
from typing import Any

import jax
import numpy as np

from seail_jax.core.batches import joined, take
from seail_jax.envs.protocols import HostEnv
from seail_jax.networks.policy import Actor
from seail_jax.networks.policy_network import PolicyNetwork
from seail_jax.rollouts.acting import acts_row_by_row, host_policy
from seail_jax.rollouts.lane import Lane
from seail_jax.rollouts.rollout import Episodes, Plan, Rollout

# A lane holds Python's lock for up to a fifth of each step, so more would only queue for it.
# Further cores go to the simulator's own threads.
_MOST_THREADED_LANES = 4

# Waits for one group's rollout.
PendingRollout = Callable[[], tuple[Episodes, Rollout]]


class HostSampler:
    """Runs a plan for many members. Arrays are NumPy, with a leading axis of members.

    Each environment's randomness comes from its member's key alone, so results depend neither on
    the other members, nor on the number of lanes, nor on their timing.

    Attributes:
        groups: The members that play together.
    """

    def __init__(self, env: HostEnv, network: PolicyNetwork, plan: Plan, members: int) -> None:
        self.plan, self._spec, self._network = plan, env.spec, network
        self._envs = len(plan.time_limit)
        most = _MOST_THREADED_LANES if env.threaded and env.lanes > 1 else env.lanes
        self.groups = _even_slices(members, most)
        # Every lane pays for Python at each step, so a member is split only to fill idle workers.
        splits = acts_row_by_row(network) and not env.threaded
        parts = math.ceil(env.lanes / members) if splits else 1
        threads = max(1, env.lanes // len(self.groups))
        with contextlib.ExitStack() as resources:
            self._lanes: list[list[tuple[Lane, slice]]] = [[] for _ in self.groups]
            for group, lanes in zip(self.groups, self._lanes, strict=True):
                time_limit = np.tile(plan.time_limit, group.stop - group.start)
                for rows in _even_slices(len(time_limit), parts):
                    lanes.append((Lane(env, time_limit[rows], threads), rows))
                    resources.callback(lanes[-1][0].close)
            self._threads: Executor | None = None
            if env.lanes > 1:
                self._threads = ThreadPoolExecutor(env.lanes)
                resources.callback(self._threads.shutdown, cancel_futures=True)
            self.close = resources.pop_all().close

    def start(self, keys: Any) -> Episodes:
        """Fresh episodes."""
        waiting = []
        for group, lanes in zip(self.groups, self._lanes, strict=True):
            seeds = self._draw(keys[group])[1][0]
            age = np.resize(self.plan.first_age, len(seeds))
            shares = np.resize((np.arange(self._envs) + 0.5) / self._envs, len(seeds))
            starts = seeds, age, shares if self.plan.is_spread else None
            waiting += [self.submit(lane.start, *take(starts, rows)) for lane, rows in lanes]
        return self._by_member([wait() for wait in waiting], axis=0)

    def collect(self, actor: Actor, episodes: Episodes, keys: Any) -> tuple[Episodes, Rollout]:
        """Takes `plan.length` steps, restarting episodes as they end."""
        arguments = jax.device_get((actor, episodes, keys))
        waiting = [self.begin(i, *take(arguments, group)) for i, group in enumerate(self.groups)]
        return joined([wait() for wait in waiting], axis=0)

    def begin(self, group: int, actor: Actor, episodes: Episodes, keys: Any) -> PendingRollout:
        """Sets one group's lanes going. Without threads, they run when they are waited for."""
        policy, (noise, seeds) = host_policy(self._spec, self._network, actor), self._draw(keys)
        episodes = jax.tree.map(lambda x: x.reshape(-1, *x.shape[2:]), episodes)
        waiting = [
            self.submit(lane.run, policy, take(episodes, rows), noise[:, rows], seeds[:, rows])
            for lane, rows in self._lanes[group]
        ]

        def finish() -> tuple[Episodes, Rollout]:
            episodes, rollouts = zip(*(wait() for wait in waiting), strict=True)
            return self._by_member(episodes, axis=0), self._by_member(rollouts, axis=1)

        return finish

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Callable[[], Any]:
        """Queues a call among the lanes' work. Returns the function that waits for its result."""
        if self._threads is None:
            return functools.partial(function, *arguments)
        return self._threads.submit(function, *arguments).result

    def _draw(self, keys: Any) -> tuple[np.ndarray, np.ndarray]:
        """A rollout's action noise and reset seeds, `[time, members * envs, ...]`."""
        shape, drawn = (self.plan.length, self._envs), []
        for rng in map(np.random.default_rng, np.asarray(keys)):
            sample = rng.gumbel if self._spec.discrete else rng.standard_normal
            noise = sample(size=(*shape, self._spec.action_size)) * self.plan.noise_scale[:, None]
            seeds = rng.integers(2**32, size=shape, dtype=np.uint32)
            drawn.append((noise.astype(np.float32), seeds))
        return joined(drawn, axis=1)

    def _by_member(self, lanes: Iterable[Any], axis: int) -> Any:
        """From lanes with their environments on `axis` to one tree that leads with members."""

        def split(x: np.ndarray) -> np.ndarray:
            return np.stack(np.split(x, x.shape[axis] // self._envs, axis))

        return jax.tree.map(split, joined(lanes, axis))


def _even_slices(size: int, most: int) -> list[slice]:
    count = min(size, most)
    cuts = (size * index // count for index in range(count + 1))
    return list(itertools.starmap(slice, itertools.pairwise(cuts)))
