"""Rollouts on a host simulator: all members' environments step as one batch."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from seail_jax.envs.protocols import HostEnv, Step
from seail_jax.networks.policy import Actor, PolicyNetwork, to_env_action
from seail_jax.rollouts.rollout import Episodes, Plan, Rollout, record_step


class HostSampler:
    """Runs a plan for many members. Arrays are NumPy, with a leading axis of members.

    Each member's randomness comes from its own key alone, so it does not depend on the others.
    """

    def __init__(self, env: HostEnv, network: PolicyNetwork, plan: Plan, members: int) -> None:
        self.plan = plan
        self._spec = env.spec
        self._network = network
        self._shape = (members, len(plan.time_limit))
        self._batch = env.open(members * len(plan.time_limit))
        self._act = jax.jit(jax.vmap(network.act))
        self._draw = jax.jit(jax.vmap(self._draw_randomness, out_axes=1))

    def start(self, keys: ArrayLike) -> Episodes:
        """Fresh episodes."""
        seeds = np.asarray(self._draw(keys)[1][0]).ravel()
        observation = self._batch.reset(np.arange(len(seeds)), seeds).astype(np.float32)
        age = np.broadcast_to(self.plan.first_age, self._shape)
        return Episodes(self._snapshot(), self._by_member(observation), age)

    def collect(
        self, actor: Actor, episodes: Episodes, keys: ArrayLike
    ) -> tuple[Episodes, Rollout]:
        """Takes `plan.length` steps, restarting episodes as they end."""
        self._batch.restore(jax.tree.map(_flat, episodes.physics))
        actor = jax.device_put(jax.device_get(actor))  # On one device, wherever it was learnt.
        steps = []
        for noise, seeds in zip(*jax.device_get(self._draw(np.asarray(keys))), strict=True):
            action = np.asarray(self._act(actor, episodes.observation, noise))
            outcome = self._batch.step(to_env_action(self._spec, _flat(action)))
            step = Step(*map(self._by_member, outcome))
            steps.append(record_step(episodes, action, step, self.plan.time_limit))
            episodes = self._continue_or_restart(episodes, steps[-1], seeds)
        rollout = jax.tree.map(lambda *slices: np.stack(slices, axis=1), *steps)
        return episodes._replace(physics=self._snapshot()), rollout

    def close(self) -> None:
        self._batch.close()

    def _draw_randomness(self, key: Array) -> tuple[Array, Array]:
        """A rollout's action noise and reset seeds, `[time, envs, ...]`."""
        noise_key, seed_key = jax.random.split(key)
        shape = (self.plan.length, self._shape[1])
        noise = self._network.noise(noise_key, shape) * self.plan.noise_scale[:, None]
        return noise, jax.random.bits(seed_key, shape, jnp.uint32)

    def _continue_or_restart(
        self, episodes: Episodes, step: Rollout, seeds: np.ndarray
    ) -> Episodes:
        observation, ended = step.transitions.next_observation, step.ended
        if ended.any():
            observation = observation.copy()  # The transition keeps the final observation.
            observation[ended] = self._batch.reset(np.flatnonzero(ended), seeds[ended])
        return Episodes(None, observation, np.where(ended, 0, episodes.age + 1))

    def _snapshot(self) -> dict[str, np.ndarray]:
        return jax.tree.map(self._by_member, self._batch.snapshot())

    def _by_member(self, array: np.ndarray) -> np.ndarray:
        return array.reshape(*self._shape, *array.shape[1:])


def _flat(array: np.ndarray) -> np.ndarray:
    return array.reshape(-1, *array.shape[2:])
