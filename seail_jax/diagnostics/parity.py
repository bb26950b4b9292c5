"""How closely MJX follows native MuJoCo, along an expert's episodes."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import numpy as np

from seail_jax.core.batches import take
from seail_jax.envs.backends import native
from seail_jax.envs.backends.mjx import MjxEnv, MjxState
from seail_jax.networks.policy import Policy
from seail_jax.rollouts.episodes import record

_EPISODES_FOR_STATES = 4


class StepErrors(NamedTuple):
    """One control step on each back end from the same state, for each state.

    Attributes:
        observation: The root-mean-square difference of the next observations, with each column
            in units of its standard deviation over the expert's episodes.
        reward: The absolute difference of the rewards.
    """

    observation: np.ndarray
    reward: np.ndarray


def one_step_errors(
    env: MjxEnv, policy: Callable[[np.ndarray], np.ndarray], states: int
) -> StepErrors:
    """Errors at `states` states, evenly spaced along the policy's native episodes."""
    starts, actions, observations, rewards = _native_steps(env, policy)
    # The floor keeps columns that hardly move from turning rounding into large errors.
    spread = np.maximum(observations.std(axis=0), 1e-2)
    chosen = np.linspace(0, len(actions) - 1, min(states, len(actions))).astype(int)
    _, mjx_observations, mjx_rewards, *_ = jax.jit(jax.vmap(env.step))(
        MjxState(**take(starts, chosen)), actions[chosen]
    )
    difference = (np.asarray(mjx_observations) - observations[chosen]) / spread
    return StepErrors(
        np.sqrt(np.mean(difference**2, axis=1)), np.abs(np.asarray(mjx_rewards) - rewards[chosen])
    )


def returns(env: MjxEnv, policy: Policy, episodes: int) -> tuple[np.ndarray, np.ndarray]:
    """The policy's deterministic returns on native MuJoCo, and on MJX."""
    on_native, on_mjx = (
        np.asarray(record(simulator, policy, episodes).episode_returns)
        for simulator in (native.make(env.spec.name), env)
    )
    return on_native, on_mjx


def _native_steps(
    env: MjxEnv, policy: Callable[[np.ndarray], np.ndarray]
) -> tuple[dict[str, Any], np.ndarray, np.ndarray, np.ndarray]:
    """Each step's start state, action, next observation and reward."""
    batch, ids = native.NativeBatch(env.task, _EPISODES_FOR_STATES), np.arange(_EPISODES_FOR_STATES)
    observation, steps = batch.reset(ids, ids), []
    for time in range(1, env.spec.max_episode_steps + 1):
        start, action = batch.snapshot(), policy(observation)
        step = batch.step(action)
        steps.append((start, action, step.observation, step.reward))
        observation, fallen = step.observation.copy(), ids[step.terminated]
        if len(fallen):
            observation[fallen] = batch.reset(fallen, fallen + time * len(ids))
    return jax.tree.map(lambda *parts: np.concatenate(parts), *steps)
