"""The reward for ending an episode, for every method that has rewards.

An episode that terminates enters an absorbing state for good (Kostrikov et al., 2019). If that
state pays nothing, positive rewards teach the agent never to finish, and negative ones to fall.
Its ideal discriminator needs no training: it is the ratio of how often the demonstrator and the
agent end there. docs/method.md has the equation.
"""

import functools
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array

from seail_jax.config.runs import Config
from seail_jax.core.batches import Transitions, spaced
from seail_jax.core.columns import Columns, select
from seail_jax.learners.interface import KnownValues, Reward
from seail_jax.methods.interface import Problem

_KEPT_ENDINGS = 32
_REFERENCE_PAIRS = 256


class Endings(NamedTuple):
    """How often the demonstrator's episodes terminate, and where.

    Attributes:
        rate: Terminations for each step.
        observations: Normalised terminal observations, `[endings, observation_size]`.
        near: Half of the demonstrated pairs lie within this distance of one of them.
        far: All of them do.
    """

    rate: Array
    observations: Array
    near: Array
    far: Array


def summarize(rates: Array, terminal: Array, observation: Array, columns: Columns = ()) -> Endings:
    """From each pair's termination rate, its episode's last observation, and its own.

    Distances are measured in `columns`, here and in `bonus`.
    """
    ended = rates > 0
    picks = jnp.arange(_KEPT_ENDINGS) * ended.sum() // _KEPT_ENDINGS
    kept = terminal[jnp.argsort(~ended, stable=True)[picks]]
    distances = _distance_to(kept, spaced(observation, _REFERENCE_PAIRS), columns)
    return Endings(rates.mean(), kept, jnp.median(distances), distances.max())


class TerminalRewards(NamedTuple):
    """The reward for each step in an absorbing state: of a failure, and of the demonstrator's."""

    failure: Array
    demonstrated: Array


def valued(
    problem: Problem, endings: Endings | None, batch: Transitions, rewards: Array, expert: Any
) -> tuple[Reward, KnownValues | None, Array]:
    """The `bonus`, the `known_values` and the demonstrated one of the `terminal_rewards`."""
    config, columns = problem.config, problem.spec.discriminator_columns
    terminal = terminal_rewards(config, endings, batch, rewards, expert)
    known = None if endings is None else known_values(config, endings, terminal)
    reward = functools.partial(bonus, config, endings, terminal, columns=columns)
    return reward, known, terminal.demonstrated


def terminal_rewards(
    config: Config, endings: Endings | None, batch: Transitions, rewards: Array, expert_reward: Any
) -> TerminalRewards:
    """From the agent's latest transitions, their rewards, and the demonstrated pairs' mean one."""
    lowest = jnp.minimum(rewards.min(), 0.0)  # No step is worse than a failure.
    if endings is None:
        return TerminalRewards(lowest, lowest)
    expected = endings.rate * batch.terminated.size
    ratio = jnp.minimum(expected / jnp.maximum(batch.terminated.sum(), 1), config.endings.max_ratio)
    return TerminalRewards(lowest, lowest + ratio * jnp.maximum(expert_reward - lowest, 0.0))


def bonus(
    config: Config,
    endings: Endings | None,
    terminal: TerminalRewards,
    batch: Transitions,
    columns: Columns = (),
) -> Array:
    """The discounted rewards of the absorbing state that each transition enters, or else 0."""
    each_step = terminal.failure
    if endings is not None:
        distance = _distance_to(endings.observations, batch.next_observation, columns)
        excess = jnp.maximum(distance - endings.near, 0.0) / (endings.far - endings.near + 1e-3)
        each_step += jnp.maximum(1 - excess, 0.0) * (terminal.demonstrated - terminal.failure)
    return jnp.where(
        batch.terminated, config.value.discount * _discounted_sum(config, each_step), 0.0
    )


def known_values(config: Config, endings: Endings, terminal: TerminalRewards) -> KnownValues:
    """The demonstrated endings' values, which draw an agent that has never reached one."""
    return KnownValues(
        endings.observations, _discounted_sum(config, terminal.demonstrated), endings.rate > 0
    )


def _discounted_sum(config: Config, reward: Array) -> Array:
    return reward / jnp.maximum(1 - config.value.discount, 1e-3)


def _distance_to(targets: Array, points: Array, columns: Columns) -> Array:
    """From each of `points` to the nearest of `targets`."""
    targets, points = select(targets, columns), select(points, columns)
    squares = jnp.sum(targets**2, axis=1) - 2 * points @ targets.T
    return jnp.sqrt(jnp.maximum(squares.min(axis=1) + jnp.sum(points**2, axis=1), 0.0))
