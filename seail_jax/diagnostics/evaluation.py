"""Scoring policies on whole episodes from fresh starts."""

import contextlib
from collections.abc import Sequence
from typing import NamedTuple

import jax
import numpy as np

from seail_jax.core.batches import joined, stack, take
from seail_jax.diagnostics.distance import Reference
from seail_jax.envs.protocols import Env
from seail_jax.networks.policy import Actor, Policy
from seail_jax.networks.policy_network import PolicyNetwork
from seail_jax.rollouts.episodes import play, whole_episodes
from seail_jax.rollouts.rollout import Rollout
from seail_jax.rollouts.samplers import make_sampler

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
        plan = whole_episodes(env, episodes, sampled=(False, True))
        self._sampler = make_sampler(env, network, plan, members, chunk_size)

    def __call__(
        self, actor: Actor, seeds: Sequence[int], reference: Reference | None = None
    ) -> Scores:
        slices = list(play(self._sampler, actor, seeds, watched=slice(self._episodes)))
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
        slices = play(self._sampler, blank, [0] * len(like.normalizer.mean))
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
