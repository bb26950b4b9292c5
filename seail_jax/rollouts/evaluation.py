"""Playing whole episodes from fresh starts, to score policies or to record them."""

import contextlib
import warnings
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import jax
import numpy as np

from seail_jax.core.batches import joined, stack, take
from seail_jax.core.errors import InputError, InputWarning
from seail_jax.core.randomness import EVALUATION_STREAM, seed_keys
from seail_jax.core.spec import EnvSpec
from seail_jax.demos import Demonstrations
from seail_jax.envs.protocols import Env
from seail_jax.networks.policy import Actor, Policy
from seail_jax.networks.policy_network import PolicyNetwork
from seail_jax.networks.units import as_applied
from seail_jax.rollouts.distance import Reference
from seail_jax.rollouts.rollout import Plan, Rollout
from seail_jax.rollouts.samplers import Sampler, make_sampler

_SLICE_STEPS = 100  # How often play checks whether every episode has ended.
_KEPT_OBSERVATIONS = 1000


class Scores(NamedTuple):
    """What an evaluation found, with a leading axis of members.

    Attributes:
        deterministic: Returns on the true reward, `[members, episodes]`.
        sampled: The same with exploration noise.
        blow_ups: How many observations or rewards were not finite, over all those episodes.
        visited: Evenly spaced observations of the deterministic episodes.
        distances: The imitation distance of those episodes, `[members]`. NaN without a reference.
    """

    deterministic: np.ndarray
    sampled: np.ndarray
    blow_ups: np.ndarray
    visited: np.ndarray
    distances: np.ndarray


class Evaluator:
    """Scores many members at once, with deterministic and with sampled actions.

    A step that gave no usable reward counts as the worst that its member has, or as 0 if that is
    lower, and so does each step that a blow-up cut off. So a fault never flatters a score. A
    member without any usable reward scores NaN, as does every member on a task without a reward.
    """

    def __init__(
        self, env: Env, network: PolicyNetwork, members: int, episodes: int, chunk_size: int = 0
    ) -> None:
        self._episodes, self._spec = episodes, env.spec
        plan = _whole_episodes(env, episodes, sampled=(False, True))
        self._sampler = make_sampler(env, network, plan, members, chunk_size)

    def __call__(
        self, actor: Actor, seeds: Sequence[int], reference: Reference | None = None
    ) -> Scores:
        slices = list(_play(self._sampler, actor, seeds, watched=slice(self._episodes)))
        reward, blew_up, bad_reward, playing = joined(
            [(each.reward, each.blew_up, each.bad_reward, mask) for each, mask in slices], axis=1
        )
        blew_up, bad_reward = blew_up & playing, bad_reward & playing
        usable = playing & ~blew_up & ~bad_reward & self._spec.has_reward
        worst = np.where(
            usable.any(axis=(1, 2)), reward.min((1, 2), where=usable, initial=0), np.nan
        )
        cut_off = blew_up.any(axis=1) * (self._spec.max_episode_steps - playing.sum(axis=1) + 1)
        returns = reward.sum(axis=1, dtype=np.float64, where=usable)
        returns += worst[:, None] * (bad_reward.sum(axis=1) + cut_off)
        visited, distances = [], np.full(len(seeds), np.nan)
        for row in range(len(seeds)):
            own, mask = joined(take(slices, np.s_[row, :, : self._episodes]), axis=0)
            visited.append(_occupied(own, mask, horizon=0))
            if reference:
                distances[row] = reference.distance(_occupied(own, mask, reference.horizon))
        deterministic, sampled = np.split(returns, 2, axis=1)
        faults = (blew_up | bad_reward).sum(axis=(1, 2))
        return Scores(deterministic, sampled, faults, np.stack(visited), distances)

    def calibrated(self, reference: Reference, like: Actor) -> Reference:
        """`reference` with the cost of random actions: the noise of a policy without weights."""
        blank = like._replace(params=jax.tree.map(np.zeros_like, like.params))
        slices = _play(self._sampler, blank, [0] * len(like.normalizer.mean))
        sampled = [jax.tree.map(lambda x: x[0, :, self._episodes :].copy(), x) for x in slices]
        rollout, playing = joined(sampled, axis=0)
        occupied = _occupied(rollout, playing, reference.horizon)
        return reference._replace(random_cost=reference.cost(occupied))

    def close(self) -> None:
        self._sampler.close()


def score(
    env: Env,
    policies: Sequence[Policy],
    episodes: int,
    seeds: Sequence[int],
    reference: Reference | None = None,
) -> Scores:
    """Scores policies of one architecture, each from the start states of its seed."""
    evaluator = Evaluator(env, policies[0].network, len(policies), episodes)
    with contextlib.closing(evaluator):
        return evaluator(stack(policy.actor for policy in policies), seeds, reference)


def record(
    env: Env, policy: Policy, episodes: int, seed: int = 0, sampled: bool = False
) -> Demonstrations:
    """Whole episodes of `policy`, one after another."""
    plan = _whole_episodes(env, episodes, (sampled,))
    with contextlib.closing(make_sampler(env, policy.network, plan, members=1)) as sampler:
        played = joined(list(_play(sampler, stack([policy.actor]), [seed])), axis=1)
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


def _whole_episodes(env: Env, episodes: int, sampled: tuple[bool, ...]) -> Plan:
    """`episodes` environments for each entry of `sampled`."""
    check_episodes(episodes)
    noise_scale = np.repeat(sampled, episodes).astype(np.float32)
    limit = np.full(len(noise_scale), env.spec.max_episode_steps, np.int32)
    return Plan(_SLICE_STEPS, limit, np.zeros_like(limit), noise_scale)


def _play(
    sampler: Sampler, actor: Actor, seeds: Sequence[int], watched: slice = slice(None)
) -> Iterator[tuple[Rollout, np.ndarray]]:
    """Slices of play, each with a mask of the steps in every environment's first episode.

    To save memory, transitions are kept only for the `watched` environments.
    """
    episodes = sampler.start(seed_keys(seeds, EVALUATION_STREAM))
    over = np.zeros(episodes.age.shape, bool)
    index = 0
    while not over.all():
        index += 1
        keys = seed_keys(seeds, EVALUATION_STREAM, index)
        episodes, rollout = sampler.collect(actor, episodes, keys)
        rollout = jax.device_get(rollout)
        earlier_ends = np.cumsum(rollout.ended, axis=1) - rollout.ended
        kept = jax.tree.map(lambda x: x[:, :, watched].copy(), rollout.transitions)
        yield rollout._replace(transitions=kept), (earlier_ends == 0) & ~over[:, None]
        over = over | rollout.ended.any(axis=1)


def _occupied(rollout: Rollout, playing: np.ndarray, horizon: int) -> np.ndarray:
    """Evenly spaced observations of `[time, episodes]`. A failure lasts until `horizon`."""
    steps, lengths = rollout.transitions, playing.sum(axis=0)
    failed = ((steps.terminated | rollout.blew_up) & playing).any(axis=0)
    ends = np.cumsum(np.maximum(lengths, horizon * failed))
    rows = np.linspace(0, ends[-1] - 1, _KEPT_OBSERVATIONS).astype(int)
    episode = np.searchsorted(ends, rows, side="right")
    time, last = rows - np.append(0, ends)[episode], lengths[episode] - 1
    at = (np.minimum(time, last), episode)
    return np.where((time > last)[:, None], steps.next_observation[at], steps.observation[at])
