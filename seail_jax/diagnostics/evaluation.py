"""Scoring policies on whole episodes from fresh starts."""

import contextlib
import warnings
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from seail_jax.core.batches import joined, stack, take
from seail_jax.core.errors import InputWarning
from seail_jax.diagnostics.distance import DistanceReference, occupied_states
from seail_jax.envs.protocols import Env, HostEnv
from seail_jax.envs.tasks.base import Episode, SelfScoring
from seail_jax.networks.policy import Actor, Policy
from seail_jax.networks.policy_network import PolicyNetwork
from seail_jax.rollouts.episodes import check_episodes, play, whole_episodes
from seail_jax.rollouts.samplers import make_sampler

_FEWEST_AT_ONCE = 10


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

    def of(self, row: int) -> dict[str, Any]:
        """One member's figures, named as in `MemberResult`, `results.json` and `eval --json`."""
        return {
            "returns": self.deterministic[row],
            "sampled_returns": self.sampled[row],
            "blow_ups": int(self.blow_ups[row]),
            "distance": float(self.distances[row]),
            "measures": {name: values[row] for name, values in self.measures.items()},
        }


class Evaluator:
    """Scores many members at once, with deterministic and with sampled actions.

    A step without a finite reward counts as the member's lowest reward, or as 0 if that is lower.
    So does each step that an episode lost because the simulation blew up, so a fault never raises
    a score. A member without any finite reward scores NaN, as on a task without a reward.
    """

    def __init__(
        self, env: Env, network: PolicyNetwork, members: int, episodes: int, chunk_size: int = 0
    ) -> None:
        check_episodes(episodes)
        self._episodes, self._spec = _played_at_once(env, episodes), env.spec
        self._turns = episodes // self._episodes
        plan = whole_episodes(env, self._episodes, sampled=(False, True))
        self._sampler = make_sampler(env, network, plan, members, chunk_size)
        self.close = self._sampler.close

    def __call__(
        self, actor: Actor, seeds: Sequence[int], reference: DistanceReference | None = None
    ) -> Scores:
        turns = [self._play(actor, seeds, reference, turn) for turn in range(self._turns)]
        by_episode = [(each.deterministic, each.sampled, each.measures) for each in turns]
        deterministic, sampled, measures = joined(by_episode, axis=1)
        faults = np.sum([each.blow_ups for each in turns], axis=0)
        distances = np.mean([each.distances for each in turns], axis=0)
        measures = {name: measures[name] for name in self._spec.measure_names}  # JAX sorts keys.
        return Scores(deterministic, sampled, faults, turns[0].visited, distances, measures)

    def _play(
        self, actor: Actor, seeds: Sequence[int], reference: DistanceReference | None, turn: int
    ) -> Scores:
        slices = list(play(self._sampler, actor, seeds, slice(self._episodes), turn))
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
        first = slices[0][0].transitions.observation[:, 0]
        if (
            self._episodes > 1
            and (first == first[:, :1]).all()
            and not np.ptp(deterministic, 1).any()
        ):
            message = (
                f"Every episode of {self._spec.name} starts and plays alike, so its scores rest on "
                "one trial. Draw its starts from `self.np_random`, or from the key of `reset`."
            )
            warnings.warn(message, InputWarning, stacklevel=1)
        faults = (blew_up | bad_reward).sum(axis=(1, 2))
        measured = np.concatenate([each.measures for each, _ in slices], axis=1)
        measures = {
            name: summarize_measure(measured[..., index], playing, how)[:, : self._episodes]
            for index, (name, how) in enumerate(self._spec.measures)
        }
        return Scores(deterministic, sampled, faults, np.stack(visited), distances, measures)


def _played_at_once(env: Env, episodes: int) -> int:
    """A copy of a Gymnasium task can take a second to make, so a few copies play in turns."""
    if not isinstance(env, HostEnv) or env.threaded:
        return episodes
    return next((n for n in range(_FEWEST_AT_ONCE, episodes) if episodes % n == 0), episodes)


class GaitEvaluator:
    """An `Evaluator` for a task that scores itself. Its figures are the scores' `measures`.

    There is no reward to sample for, and `visited` is each member's first episode, step by step.
    """

    def __init__(
        self, env: Env, network: PolicyNetwork, members: int, episodes: int, task: SelfScoring
    ) -> None:
        self._task, self._steps = task, env.spec.max_episode_steps
        plan = whole_episodes(env, episodes, (False,))._replace(is_spread=True)
        self._sampler = make_sampler(env, network, plan, members)
        self.close = self._sampler.close

    def __call__(self, actor: Actor, seeds: Sequence[int], reference: object = None) -> Scores:
        figures, faults, visited = self.play(actor, seeds)
        distances = figures.pop("distance")
        unknown = np.full(distances.shape, np.nan)
        return Scores(unknown, unknown, faults, visited, distances.mean(axis=1), figures)

    def play(
        self, actor: Actor, seeds: Sequence[int]
    ) -> tuple[dict[str, np.ndarray], np.ndarray, np.ndarray]:
        """Each figure as `[members, episodes]`, and the `blow_ups` and `visited` of `Scores`."""
        slices = [
            (x.transitions.next_observation, x.measures, x.transitions.terminated, x.blew_up, mask)
            for x, mask in play(self._sampler, actor, seeds)
        ]
        seen, qpos, ended, blew_up, playing = (x.swapaxes(1, 2) for x in joined(slices, axis=1))
        fell = ((ended | blew_up) & playing).any(axis=2)
        episodes = [
            [
                Episode(own[mask], poses[mask], failed)
                for own, poses, mask, failed in zip(*member, strict=True)
            ]
            for member in zip(seen, qpos.astype(float), playing, fell, strict=True)
        ]
        figures: Any = stack(stack(self._task.figures(own)) for own in episodes)
        # An episode that ends early stays in its last state.
        last = playing[:, 0].sum(axis=1, keepdims=True) - 1
        steps = np.minimum(np.arange(self._steps), last)[..., None]
        faults = (blew_up & playing).sum(axis=(1, 2))
        return figures, faults, np.take_along_axis(seen[:, 0], steps, 1)


def make_evaluator(
    env: Env,
    network: PolicyNetwork,
    members: int,
    episodes: int,
    chunk_size: int = 0,
    task: object = None,
) -> Evaluator | GaitEvaluator:
    """`task` is the robot that `env` runs, if it runs one."""
    if isinstance(task, SelfScoring):
        return GaitEvaluator(env, network, members, episodes, task)
    return Evaluator(env, network, members, episodes, chunk_size)


def score(
    env: Env,
    policies: Sequence[Policy],
    episodes: int,
    seeds: Sequence[int],
    reference: DistanceReference | None = None,
    task: object = None,
) -> Scores:
    """Scores policies of one architecture, each from the start states of its seed."""
    evaluator = make_evaluator(env, policies[0].network, len(policies), episodes, task=task)
    with contextlib.closing(evaluator):
        return evaluator(stack(policy.actor for policy in policies), seeds, reference)


def summarize_measure(values: np.ndarray, playing: np.ndarray, how: str) -> np.ndarray:
    """From `[members, time, episodes]` to `[members, episodes]`. NaN if no step measured it."""
    known = np.ma.masked_where(~playing | ~np.isfinite(values), values.astype(np.float64))
    if how == "last":
        last = known.shape[1] - 1 - np.argmin(np.ma.getmaskarray(known)[:, ::-1], axis=1)
        return np.take_along_axis(known.filled(np.nan), last[:, None], axis=1)[:, 0]
    return getattr(known, how)(axis=1).filled(np.nan)
