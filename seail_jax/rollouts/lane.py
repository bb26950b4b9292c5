"""A lane: environments that run a whole rollout without waiting."""

from typing import cast

import numpy as np

from seail_jax.core.quiet import quiet_mujoco
from seail_jax.envs.protocols import DeferringBatch, HostEnv, PlacingBatch, Step
from seail_jax.networks.units import as_applied
from seail_jax.rollouts.acting import HostPolicy
from seail_jax.rollouts.rollout import (
    START_TRIES,
    Episodes,
    Rollout,
    is_finite,
    no_finite_start,
    record,
)


class Lane:
    """Arrays are NumPy's, with an entry for each of its environments."""

    def __init__(self, env: HostEnv, time_limit: np.ndarray, threads: int) -> None:
        self._spec, self._time_limit = env.spec, time_limit
        self._batch = (
            env.open(len(time_limit), threads) if env.threaded else env.open(len(time_limit))
        )

    def start(self, seeds: np.ndarray, age: np.ndarray, shares: np.ndarray | None) -> Episodes:
        ids, batch = np.arange(len(seeds)), cast(PlacingBatch, self._batch)
        with quiet_mujoco(), np.errstate(over="ignore"):
            starts = batch.reset(ids, seeds) if shares is None else batch.spread(ids, seeds, shares)
            observation, _ = self._usable(starts, ids, seeds)
        return Episodes(self._batch.snapshot(), observation, age)

    def run(
        self, policy: HostPolicy, episodes: Episodes, noise: np.ndarray, seeds: np.ndarray
    ) -> tuple[Episodes, Rollout]:
        """A step for each row of `noise`. An episode that ends restarts from one of `seeds`."""
        spec, batch, shape = self._spec, self._batch, seeds.shape
        seen = np.empty((len(seeds) + 1, *episodes.observation.shape), np.float32)
        actions = np.empty((*shape, *spec.action_shape), np.int32 if spec.discrete else np.float32)
        rewards, (terminated, truncated) = np.empty(shape, np.float32), np.empty((2, *shape), bool)
        measures = np.empty((*shape, len(spec.measures)), np.float32)
        steps = Step(np.empty_like(seen[1:]), rewards, terminated, truncated, measures)
        out_of_time, bad_starts = np.empty(shape, bool), np.zeros(shape, np.int32)
        seen[0], last_step = episodes.observation, self._time_limit - episodes.age - 1
        batch.restore(episodes.physics)
        take_step = batch.advance if isinstance(batch, DeferringBatch) else batch.step
        with quiet_mujoco(), np.errstate(over="ignore"):  # What overflows is counted.
            for time in range(len(seeds)):
                actions[time] = policy(seen[time], noise[time])
                step = take_step(as_applied(spec, actions[time]))
                for column, values in zip(steps, step, strict=True):
                    column[time] = values
                following = seen[time + 1] = steps.observation[time]
                late = out_of_time[time] = last_step <= time
                ended = step.terminated | step.truncated | late | ~is_finite(following)
                if ended.any():
                    ids, own_seeds = np.flatnonzero(ended), seeds[time, ended]
                    starts = self._usable(batch.restart(ids, own_seeds), ids, own_seeds)
                    seen[time + 1, ids], bad_starts[time, ids] = starts
                    if episodes.starts is not None:
                        chosen = episodes.starts[ids, own_seeds % episodes.starts.shape[1]]
                        self._place(ids, chosen, seen[time + 1])
                    last_step[ids] = time + self._time_limit[ids]
            if isinstance(batch, DeferringBatch):
                steps.reward[:] = batch.rewards(as_applied(spec, actions))
        age = (self._time_limit - 1 - last_step + len(seeds)).astype(np.int32)
        rollout = record(seen[:-1], actions, steps, out_of_time, bad_starts)
        return Episodes(batch.snapshot(), seen[-1], age, episodes.starts), rollout

    def close(self) -> None:
        self._batch.close()

    def _place(self, ids: np.ndarray, starts: np.ndarray, observations: np.ndarray) -> None:
        """Moves those of `ids` that have a finite start there, and updates their observations."""
        if (given := is_finite(starts)).any():
            batch = cast(PlacingBatch, self._batch)
            observations[ids[given]] = batch.place(ids[given], starts[given])

    def _usable(
        self, starts: np.ndarray, ids: np.ndarray, seeds: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """`starts` with those that are not finite drawn again, and how often each was."""
        starts, failures = starts.astype(np.float32), np.zeros(len(ids), np.int32)
        for tries in range(1, START_TRIES):
            if not (bad := ~is_finite(starts)).any():
                return starts, failures
            failures += bad
            starts[bad] = self._batch.reset(ids[bad], seeds[bad] ^ np.uint32(tries))
        raise no_finite_start(self._spec)
