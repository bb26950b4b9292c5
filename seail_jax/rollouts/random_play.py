"""The task under random actions, for the survey, the comparison and the distance's scale."""

import functools
from typing import Any

import jax
import numpy as np

from seail_jax.core.batches import Transitions, joined, merge_time_and_envs, stack, take
from seail_jax.core.randomness import SURVEY_STREAM, seed_keys
from seail_jax.core.spec import EnvSpec
from seail_jax.demos.demonstrations import Demonstrations
from seail_jax.envs.protocols import Env
from seail_jax.networks.policy import Actor
from seail_jax.networks.policy_network import PolicyNetwork
from seail_jax.networks.units import ActionScale, Normalizer, as_applied, scale_of_bounds
from seail_jax.rollouts.rollout import Episodes, Plan, Rollout
from seail_jax.rollouts.samplers import make_sampler

_ENVS, _STEPS = 8, 25
_START_BATCHES, _OPENING_ROLLOUTS = 4, 5


class RandomPlay:
    """A few environments under random actions. Each `number` argument acts as a random seed.

    Attributes:
        rollout_steps: How many steps each call of `play` takes, over all its environments.
    """

    rollout_steps = _ENVS * _STEPS

    def __init__(self, env: Env, demos: Demonstrations) -> None:
        spec = self.spec = env.spec
        network = PolicyNetwork((), spec.action_size, spec.discrete, choices=spec.action_choices)
        limit = np.full(_ENVS, spec.max_episode_steps, np.int32)
        plan = Plan(_STEPS, limit, np.zeros_like(limit), np.ones(_ENVS, np.float32))
        self._demos = demos
        self._sampler = make_sampler(env, network, plan, members=1)
        self.close = self._sampler.close

    def start(self, number: int) -> Episodes:
        return self._sampler.start(seed_keys([0], SURVEY_STREAM, number))

    def play(
        self, episodes: Episodes, number: int, spread: float = 1.0
    ) -> tuple[Episodes, Rollout]:
        """Gaussian actions with the standard deviation `spread`, where the bounds are -1 and 1."""
        actor = stack([_random_actor(self.spec, self._demos, spread)])
        keys = seed_keys([1], SURVEY_STREAM, number)
        episodes, rollout = self._sampler.collect(actor, episodes, keys)
        return episodes, take(jax.device_get(rollout), 0)

    def opening(self) -> tuple[np.ndarray, np.ndarray]:
        """Observations after resets, and in the first steps from there. Both are `[rows, D]`."""
        starts, _, rollouts = self._opening
        visited = [rollout.transitions.observation for rollout in rollouts]
        return starts, np.reshape(visited, (-1, self.spec.observation_size))

    def opening_steps(self) -> Transitions:
        """The `[steps, ...]` transitions of `opening`, with actions as the simulator got them."""
        played = merge_time_and_envs(joined(self._opening[2], axis=0)._replace(measures=None))
        steps = take(played.transitions, ~played.blew_up)
        return steps._replace(action=as_applied(self.spec, steps.action))

    def whole_episodes(self) -> tuple[Rollout, np.ndarray]:
        """Continues `opening` to the end: `[time, envs]` steps, and a mask of first episodes.

        Call it once, and without `start` or `play` since the `opening`.
        """
        _, episodes, rollouts = self._opening
        over = np.any([rollout.ended for rollout in rollouts], axis=(0, 1))
        later: list[Rollout] = []
        while not over.all():
            episodes, rollout = self.play(episodes, len(rollouts) + len(later))
            later.append(rollout)
            over |= rollout.ended.any(axis=0)
        whole = joined([*rollouts, *later], axis=0)
        return whole, np.cumsum(whole.ended, axis=0) == whole.ended

    @functools.cached_property
    def _opening(self) -> tuple[Any, Episodes, list[Rollout]]:
        starts = [self.start(number) for number in range(_START_BATCHES)]
        episodes, rollouts = starts[-1], []
        for number in range(_OPENING_ROLLOUTS):
            episodes, rollout = self.play(episodes, number)
            rollouts.append(rollout)
        first = jax.device_get([start.observation for start in starts])
        return np.reshape(first, (-1, self.spec.observation_size)), episodes, rollouts


def _random_actor(spec: EnvSpec, demos: Demonstrations, spread: float) -> Actor:
    """A Gaussian policy, scaled to the action bounds or to much smaller demonstrated actions."""
    width, size = spec.observation_size, spec.action_size
    output = {"kernel": np.zeros((width, size), "f4"), "bias": np.zeros(size, "f4")}
    params = {"mlp": {"output": output}}
    normalizer = Normalizer(np.zeros(width, "f4"), np.ones(width, "f4"), np.float32(1))  # type: ignore[arg-type]
    if spec.discrete:
        return Actor({"params": params}, normalizer)
    middle, reach = scale_of_bounds(spec)
    if demos.actions is not None and (largest := np.abs(demos.actions).max()) > 0:
        middle, reach = middle.clip(-largest, largest), np.minimum(reach, 2 * largest)
    log_std = np.full(size, np.log(spread), "f4")
    return Actor({"params": {**params, "log_std": log_std}}, normalizer, ActionScale(middle, reach))
