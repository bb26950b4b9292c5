"""Playing whole episodes from fresh starts, and recording them."""

import contextlib
import warnings
from collections.abc import Iterator, Sequence

import jax
import numpy as np

from seail_jax.config.bounds import MOST_EPISODES, require_at_most
from seail_jax.core.batches import joined, stack, take
from seail_jax.core.errors import InputError, InputWarning
from seail_jax.core.randomness import EVALUATION_STREAM, seed_keys
from seail_jax.core.spec import EnvSpec
from seail_jax.demos.demonstrations import Demonstrations
from seail_jax.envs.protocols import Env
from seail_jax.networks.policy import Actor, Policy
from seail_jax.networks.units import as_applied
from seail_jax.rollouts.rollout import Plan, Rollout
from seail_jax.rollouts.samplers import Sampler, make_sampler

_SLICE_STEPS = 100  # How often play checks whether every episode has ended.
_KEYS_IN_A_TURN = 2**32


def record(
    env: Env, policy: Policy, episodes: int, seed: int = 0, sampled: bool = False
) -> Demonstrations:
    """Whole episodes of `policy`, one after another."""
    plan = whole_episodes(env, episodes, (sampled,))
    with contextlib.closing(make_sampler(env, policy.network, plan, members=1)) as sampler:
        played = joined(list(play(sampler, stack([policy.actor]), [seed])), axis=1)
    by_episode, playing = jax.tree.map(lambda x: x[0].swapaxes(0, 1), played)
    rollout = take(by_episode, playing)
    steps = rollout.transitions
    return as_demonstrations(
        env.spec,
        rollout._replace(transitions=steps._replace(action=as_applied(env.spec, steps.action))),
    )


def as_demonstrations(spec: EnvSpec, rollout: Rollout) -> Demonstrations:
    """From `[steps, ...]` of whole episodes. A fault leaves their returns unknown."""
    steps, faults = rollout.transitions, np.sum(rollout.blew_up | rollout.bad_reward)
    if faults:
        message = (
            f"{spec.name} gave NaN or infinite values at {faults:,} steps, so no rewards are kept."
        )
        warnings.warn(message, InputWarning, stacklevel=2)
    return Demonstrations(
        observations=steps.observation,
        actions=steps.action.reshape(len(steps.action), -1),
        next_observations=steps.next_observation,
        rewards=rollout.reward if spec.has_reward and not faults else None,
        terminated=steps.terminated,
        truncated=steps.truncated,
        env_id=spec.name,
        physics=spec.physics,
    )


def check_episodes(episodes: int) -> None:
    if episodes < 1:
        raise InputError(f"episodes must be at least 1, not {episodes}.")
    require_at_most("episodes", episodes, MOST_EPISODES)


def whole_episodes(env: Env, episodes: int, sampled: tuple[bool, ...]) -> Plan:
    """`episodes` environments for each entry of `sampled`."""
    check_episodes(episodes)
    noise_scale = np.repeat(sampled, episodes).astype(np.float32)
    limit = np.full(len(noise_scale), env.spec.max_episode_steps, np.int32)
    return Plan(_SLICE_STEPS, limit, np.zeros_like(limit), noise_scale)


def play(
    sampler: Sampler,
    actor: Actor,
    seeds: Sequence[int],
    watched: slice = slice(None),
    turn: int = 0,
) -> Iterator[tuple[Rollout, np.ndarray]]:
    """Slices of play, each with a mask of the steps in every environment's first episode.

    To save memory, transitions are kept only for the `watched` environments. Each `turn` has
    starts of its own.
    """
    index = turn * _KEYS_IN_A_TURN
    episodes = sampler.start(seed_keys(seeds, EVALUATION_STREAM, index))
    over = np.zeros(episodes.age.shape, bool)
    while not over.all():
        index += 1
        keys = seed_keys(seeds, EVALUATION_STREAM, index)
        episodes, rollout = sampler.collect(actor, episodes, keys)
        rollout = jax.device_get(rollout)
        earlier_ends = np.cumsum(rollout.ended, axis=1) - rollout.ended
        kept = jax.tree.map(lambda x: x[:, :, watched].copy(), rollout.transitions)
        yield rollout._replace(transitions=kept), (earlier_ends == 0) & ~over[:, None]
        over = over | rollout.ended.any(axis=1)
