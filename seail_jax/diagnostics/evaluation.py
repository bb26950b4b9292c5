"""Scoring policies on whole episodes from fresh starts."""

import contextlib
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from seail_jax.core.batches import joined, stack, take
from seail_jax.diagnostics.distance import Reference, occupied_states
from seail_jax.envs.protocols import Env
from seail_jax.networks.policy import Actor, Policy
from seail_jax.networks.policy_network import PolicyNetwork
from seail_jax.rollouts.episodes import play, whole_episodes
from seail_jax.rollouts.samplers import make_sampler


class Scores(NamedTuple):
    """What an evaluation found, with a leading axis of members.

    Attributes:
        deterministic: Returns on the true reward, `[members, episodes]`.
        sampled: The same with exploration noise.
        blow_ups: How many observations or rewards were not finite, over all those episodes.
        visited: Evenly spaced observations of the deterministic episodes.
        distances: The imitation distance of those episodes, `[members]`. NaN without a reference.
        measures: Each of the task's measures, aggregated over each of those episodes.
    """

    deterministic: np.ndarray
    sampled: np.ndarray
    blow_ups: np.ndarray
    visited: np.ndarray
    distances: np.ndarray
    measures: dict[str, np.ndarray]


class Evaluator:
    """Scores many members at once, with deterministic and with sampled actions.

    A step without a finite reward counts as the member's lowest reward, or as 0 if that is lower.
    So does each step that an episode lost because the simulation blew up, so a fault never raises
    a score. A member without any finite reward scores NaN, as on a task without a reward.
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
            visited.append(occupied_states(own, mask, horizon=0))
            if reference:
                distances[row] = reference.distance(occupied_states(own, mask, reference.horizon))
        deterministic, sampled = np.split(returns, 2, axis=1)
        faults = (blew_up | bad_reward).sum(axis=(1, 2))
        measured = np.concatenate([each.measures for each, _ in slices], axis=1)
        measures = {
            name: summarize_measure(measured[..., index], playing, how)[:, : self._episodes]
            for index, (name, how) in enumerate(self._spec.measures)
        }
        return Scores(deterministic, sampled, faults, np.stack(visited), distances, measures)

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


def summarize_measure(values: np.ndarray, playing: np.ndarray, how: str) -> np.ndarray:
    """From `[members, time, episodes]` to `[members, episodes]`. NaN if no step measured it."""
    known = np.ma.masked_where(~playing | ~np.isfinite(values), values.astype(np.float64))
    if how == "last":
        last = known.shape[1] - 1 - np.argmin(np.ma.getmaskarray(known)[:, ::-1], axis=1)
        return np.take_along_axis(known.filled(np.nan), last[:, None], axis=1)[:, 0]
    return getattr(known, how)(axis=1).filled(np.nan)
