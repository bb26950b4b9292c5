"""Playing whole episodes from fresh starts, to score policies or to record them."""

import contextlib
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import jax
import numpy as np

from seail_jax.core.batches import take
from seail_jax.core.errors import InputError
from seail_jax.demos import Demonstrations
from seail_jax.envs.protocols import Env
from seail_jax.networks.policy import Actor, PolicyNetwork, to_env_action
from seail_jax.rollouts.rollout import Plan, Rollout
from seail_jax.runs.policy_files import Policy
from seail_jax.training.engine import Sampler, make_sampler

_SLICE_STEPS = 100  # How often play checks whether every episode has ended.
_EVALUATION_STREAM = 2  # Streams 0 and 1 of a seed start its state and its episodes.


class Scores(NamedTuple):
    """Returns on the true reward, `[members, episodes]`."""

    deterministic: np.ndarray
    sampled: np.ndarray


def seed_keys(seeds: Sequence[int], stream: int, index: int = 0) -> np.ndarray:
    """An independent raw PRNG key for each seed, the same on every back end and device."""
    if min(seeds) < 0:
        raise InputError(f"A seed must be at least 0, not {min(seeds)}.")
    entropy = (np.random.SeedSequence([seed, stream, index]) for seed in seeds)
    return np.stack([sequence.generate_state(2) for sequence in entropy])


class Evaluator:
    """Scores many members at once, with deterministic and with sampled actions."""

    def __init__(
        self, env: Env, network: PolicyNetwork, members: int, episodes: int, chunk_size: int = 0
    ) -> None:
        plan = _whole_episodes(env, episodes, sampled=(False, True))
        self._sampler = make_sampler(env, network, plan, members, chunk_size)

    def __call__(self, actor: Actor, seeds: Sequence[int]) -> Scores:
        returns: Any = sum(
            np.where(playing, rollout.reward, 0).sum(axis=1, dtype=np.float64)
            for rollout, playing in _play(self._sampler, actor, seeds)
        )
        return Scores(*np.split(returns, 2, axis=1))

    def close(self) -> None:
        self._sampler.close()


def score(env: Env, policies: Sequence[Policy], episodes: int, seeds: Sequence[int]) -> Scores:
    """Scores policies of one architecture, each from the start states of its seed."""
    evaluator = Evaluator(env, policies[0].network, len(policies), episodes)
    with contextlib.closing(evaluator):
        return evaluator(_stack_actors(policies), seeds)


def record(
    env: Env, policy: Policy, episodes: int, seed: int = 0, sampled: bool = False
) -> Demonstrations:
    """Whole episodes of `policy`, one after another."""
    plan = _whole_episodes(env, episodes, (sampled,))
    with contextlib.closing(make_sampler(env, policy.network, plan, members=1)) as sampler:
        slices = take(list(_play(sampler, _stack_actors([policy]), [seed])), 0)
    by_episode, playing = jax.tree.map(lambda *x: np.concatenate(x).swapaxes(0, 1), *slices)
    steps, rewards, _ = jax.tree.map(lambda x: x[playing], by_episode)
    return Demonstrations(
        observations=steps.observation,
        actions=to_env_action(env.spec, steps.action).reshape(len(rewards), -1),
        next_observations=steps.next_observation,
        rewards=rewards,
        terminated=steps.terminated,
        truncated=steps.truncated,
        env_id=env.spec.name,
        physics=env.spec.physics,
    )


def _stack_actors(policies: Sequence[Policy]) -> Actor:
    return jax.tree.map(lambda *leaves: np.stack(leaves), *(policy.actor for policy in policies))


def _whole_episodes(env: Env, episodes: int, sampled: tuple[bool, ...]) -> Plan:
    """`episodes` environments for each entry of `sampled`."""
    if episodes < 1:
        raise InputError(f"episodes must be at least 1, not {episodes}.")
    noise_scale = np.repeat(sampled, episodes).astype(np.float32)
    limit = np.full(len(noise_scale), env.spec.max_episode_steps, np.int32)
    return Plan(_SLICE_STEPS, limit, np.zeros_like(limit), noise_scale)


def _play(
    sampler: Sampler, actor: Actor, seeds: Sequence[int]
) -> Iterator[tuple[Rollout, np.ndarray]]:
    """Slices of play, each with a mask of the steps in every environment's first episode."""
    episodes = sampler.start(seed_keys(seeds, _EVALUATION_STREAM))
    over = np.zeros(episodes.age.shape, bool)
    index = 0
    while not over.all():
        index += 1
        keys = seed_keys(seeds, _EVALUATION_STREAM, index)
        episodes, rollout = sampler.collect(actor, episodes, keys)
        rollout = jax.device_get(rollout)
        earlier_ends = np.cumsum(rollout.ended, axis=1) - rollout.ended
        yield rollout, (earlier_ends == 0) & ~over[:, None]
        over = over | rollout.ended.any(axis=1)
