"""What each member of a job is shown of the demonstrations, and nothing more."""

import dataclasses
import warnings
from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import numpy as np

from seail_jax.algorithms.imitation import Imitator
from seail_jax.config.runs import Config
from seail_jax.config.sweep import Member, members
from seail_jax.core.errors import InputError, InputWarning
from seail_jax.core.spec import EnvSpec
from seail_jax.demos import (
    Demonstrations,
    load_demonstrations,
    sample_pairs,
    with_next_observations,
)
from seail_jax.demos.mixing import hide_labels, mix
from seail_jax.demos.ranking import rank_episodes
from seail_jax.methods.interface import Demonstrated, Ranked
from seail_jax.methods.registry import find_method
from seail_jax.networks.policy import from_env_action
from seail_jax.runs.folder import Run

_MIXTURE_LABELLED_SHARE = 0.4


class Lessons(NamedTuple):
    """Each member's pairs, and the ranked episodes of a method that needs them."""

    pairs: tuple[Demonstrations, ...]
    ranked: Demonstrations | None


def draw(config: Config, sources: Sequence[Demonstrations]) -> Lessons:
    """From any weaker demonstrators, weakest first, and then the expert."""
    needs, ranked = find_method(config).needs, None
    if "next states" in needs:
        usable = [with_next_observations(source, config.method) for source in sources]
    else:
        usable = list(sources)
    if "ranking" in needs:
        ranked = rank_episodes(sources, config.cail.episodes, config.method)
    if "labels" in needs and len(usable) == 1 and usable[0].confidences is None:
        message = (
            f"{usable[0].source}: There are no confidence labels, so {config.method} takes every "
            "pair for optimal. Give labels, or set --mixture.optimality."
        )
        warnings.warn(message, InputWarning, stacklevel=2)
        usable = [dataclasses.replace(usable[0], confidences=np.ones(len(usable[0])))]
    pairs = tuple(_draw_pairs(config, member, usable) for member in members(config))
    for member, drawn in zip(members(config), pairs, strict=True):
        if "labels" in needs and not np.any(drawn.arrays["confidences"] > 0):
            raise InputError(
                f"{config.method} needs a labelled pair with a confidence above 0, and "
                f"{member.name} drew none. Raise --pairs, --mixture.labelled-share or "
                "--mixture.optimality."
            )
    return Lessons(pairs, ranked)


def stored(run: Run) -> Lessons | None:
    """What an earlier start of this run drew, if all of it was saved."""
    files = [run.pairs_file(member) for member in run.members]
    if not all(file.exists() for file in files):
        return None
    ranked = load_demonstrations(run.ranked_file) if run.ranked_file.exists() else None
    return Lessons(tuple(map(load_demonstrations, files)), ranked)


def as_arrays(config: Config, spec: EnvSpec, lessons: Lessons) -> Imitator:
    """Only what the method needs, with a leading axis of members."""
    needs, ranked = find_method(config).needs, None
    if "ranking" in needs:
        if lessons.ranked is None:
            raise InputError(f"Cannot resume {config.out}: ranked.npz is missing.")
        ranked = _spaced_states(lessons.ranked, config.cail.episode_states)
    shown = (Imitator(_demonstrated(spec, needs, pairs), ranked) for pairs in lessons.pairs)
    return jax.tree.map(lambda *leaves: np.stack(leaves), *shown)


def _draw_pairs(config: Config, member: Member, sources: list[Demonstrations]) -> Demonstrations:
    *weaker, expert = sources
    seed = member.seed if config.pairs_seed is None else config.pairs_seed
    share = config.mixture.labelled_share
    if weaker:
        optimality = member.values.get("mixture.optimality", config.mixture.optimality)
        mixed = mix(expert, weaker, config.pairs, optimality, seed)
        return hide_labels(mixed, _MIXTURE_LABELLED_SHARE if share is None else share)
    pairs = sample_pairs(expert, config.pairs, seed)
    return pairs if share is None or pairs.confidences is None else hide_labels(pairs, share)


def _demonstrated(spec: EnvSpec, needs: Sequence[str], pairs: Demonstrations) -> Demonstrated:
    extras: dict[str, Any] = {}
    if "next states" in needs:
        extras["next_observation"] = pairs.next_observations
        extras["terminated"] = pairs.arrays.get("terminated", np.zeros(len(pairs), bool))
    if "labels" in needs:
        extras["labelled"] = pairs.labelled
        extras["confidence"] = np.nan_to_num(pairs.arrays["confidences"])
    return Demonstrated(pairs.observations, from_env_action(spec, pairs.actions), **extras)


def _spaced_states(episodes: Demonstrations, count: int) -> Ranked:
    lengths = episodes.episode_lengths
    assert lengths is not None
    starts = np.cumsum(lengths) - lengths
    rows = starts[:, None] + (lengths[:, None] * (np.arange(count) + 0.5) / count).astype(int)
    ranks = episodes.arrays["confidences"][starts]
    return Ranked(episodes.observations[rows], lengths.astype(np.float32), ranks)
