"""What a rollout is, and the rules for ending episodes that every simulator shares."""

from typing import Any, NamedTuple

import numpy as np

from seail_jax.config.groups import RolloutConfig
from seail_jax.core.batches import Transitions
from seail_jax.core.errors import InputError
from seail_jax.core.spec import EnvSpec
from seail_jax.envs.protocols import Step

START_TRIES = 20  # How often a reset may give a start that is not finite.


class Plan(NamedTuple):
    """How one member's environments run. The arrays have an entry for each environment.

    Attributes:
        length: Steps in one rollout.
        time_limit: The age at which an episode is truncated.
        first_age: The age that the first episode starts at.
        noise_scale: 1 for sampled actions, 0 for deterministic ones.
        is_spread: Whether the first episodes are spread evenly over the task, as for scoring.
    """

    length: int
    time_limit: np.ndarray
    first_age: np.ndarray
    noise_scale: np.ndarray
    is_spread: bool = False


class Episodes(NamedTuple):
    """The episodes under way, `[envs, ...]`.

    Attributes:
        starts: Physics states that each environment restarts from, `[envs, choices, size]`. Where
            they are NaN or None, the task draws a start.
    """

    physics: Any
    observation: Any
    age: Any
    starts: Any = None


class Rollout(NamedTuple):
    """Transitions with their true rewards, and what went wrong. All `[time, envs, ...]`.

    Attributes:
        reward: 0 where it is unknown.
        blew_up: The observation was not finite, which ended the episode.
        bad_reward: The reward alone was not finite. Imitation must not depend on the true reward,
            so the episode goes on.
        bad_starts: How many starts after this step were not finite, and were drawn again.
        measures: The task's own, with a last axis over `EnvSpec.measures`. NaN where unknown.
    """

    transitions: Transitions
    reward: Any
    blew_up: Any
    bad_reward: Any
    bad_starts: Any
    measures: Any = None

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


def is_finite(observation: Any) -> Any:
    """For each row of float32 values. A large value alone is no fault: it may be a clock."""
    return observation.__array_namespace__().isfinite(observation).all(axis=-1)


def no_finite_start(spec: EnvSpec) -> InputError:
    return InputError(
        f"{spec.name} keeps returning NaN or infinite values from `reset`. "
        "Its observations must be finite in float32."
    )


def record(observation: Any, action: Any, step: Step, out_of_time: Any, bad_starts: Any) -> Rollout:
    """Steps with any leading axes, from NumPy or JAX arrays whose real values are float32.

    A simulation that blew up is truncated at its last good observation, so that the agent
    neither gains nor loses by it and no bad value reaches a network.
    """
    xp = observation.__array_namespace__()
    blew_up = ~is_finite(step.observation)
    bad_reward = ~xp.isfinite(step.reward) & ~blew_up
    terminated = step.terminated & ~blew_up
    truncated = (step.truncated | blew_up | out_of_time) & ~terminated
    following = xp.where(blew_up[..., None], observation, step.observation)
    reward = xp.where(blew_up | bad_reward, xp.float32(0), step.reward)
    transitions = Transitions(observation, action, following, terminated, truncated)
    measures = xp.where(blew_up[..., None], xp.float32(np.nan), step.measures)
    return Rollout(transitions, reward, blew_up, bad_reward, bad_starts, measures)
