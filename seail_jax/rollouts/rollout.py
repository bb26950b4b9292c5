"""What a rollout is, and the rules for ending episodes that every simulator shares."""

from typing import Any, NamedTuple

import numpy as np

from seail_jax.config.groups import RolloutConfig
from seail_jax.core.batches import Transitions
from seail_jax.core.spec import EnvSpec
from seail_jax.envs.protocols import Step

# Beyond this an observation is a blow-up on its way to infinity, and its square would overflow.
_LARGEST_OBSERVATION = 1e10


class Plan(NamedTuple):
    """How one member's environments run. The arrays have an entry for each environment.

    Attributes:
        length: Steps in one rollout.
        time_limit: The age at which an episode is truncated.
        first_age: The age that the first episode starts at.
        noise_scale: 1 for sampled actions, 0 for deterministic ones.
    """

    length: int
    time_limit: np.ndarray
    first_age: np.ndarray
    noise_scale: np.ndarray


class Episodes(NamedTuple):
    """The episodes under way, `[envs, ...]`."""

    physics: Any
    observation: Any
    age: Any


class Rollout(NamedTuple):
    """Transitions with their true rewards, and which of them blew up. All `[time, envs, ...]`."""

    transitions: Transitions
    reward: Any
    blew_up: Any

    @property
    def ended(self) -> Any:
        return self.transitions.terminated | self.transitions.truncated


def training_plan(config: RolloutConfig, spec: EnvSpec) -> Plan:
    index = np.arange(config.envs, dtype=np.int32)
    short = index < config.short_envs
    short_limit = min(config.short_episode_steps, spec.max_episode_steps)
    time_limit = np.where(short, short_limit, spec.max_episode_steps).astype(np.int32)
    first_age = np.zeros_like(index)
    for group in (short, ~short):
        # Staggering puts every phase of an episode into each rollout, where it would miss some.
        if time_limit[group].max(initial=0) > config.length:
            first_age[group] = time_limit[group] * np.arange(group.sum()) // group.sum()
    return Plan(config.length, time_limit, first_age, np.ones(config.envs, np.float32))


def record_step(episodes: Episodes, action: Any, step: Step, time_limit: np.ndarray) -> Rollout:
    """One time slice of a rollout, from NumPy or JAX arrays.

    A simulation that blew up is truncated at its last good observation, so that the agent
    neither gains nor loses by it and no bad value reaches a network.
    """
    xp = episodes.observation.__array_namespace__()
    blew_up = ~(abs(step.observation) < _LARGEST_OBSERVATION).all(axis=-1)
    terminated = step.terminated & ~blew_up
    truncated = (step.truncated | blew_up | (episodes.age + 1 >= time_limit)) & ~terminated
    following = xp.where(blew_up[..., None], episodes.observation, step.observation)
    return Rollout(
        Transitions(episodes.observation, action, following.astype("f4"), terminated, truncated),
        xp.where(blew_up, 0.0, step.reward).astype("f4"),
        blew_up,
    )
