"""Drawing each member's pairs from the demonstrations. Training is shown nothing else of them."""

import dataclasses
import warnings
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from seail_jax.algorithms.demonstrated import bounds_are_too_wide, spaced_states
from seail_jax.config.runs import Config
from seail_jax.config.sweep import Member, members
from seail_jax.core.batches import stack
from seail_jax.core.errors import InputError, InputWarning
from seail_jax.core.observation_filter import ObservationFilter
from seail_jax.core.spec import EnvSpec
from seail_jax.demos import manipulation
from seail_jax.demos.demonstrations import Demonstrations
from seail_jax.demos.loading import load_demonstrations
from seail_jax.demos.mixing import hide_labels, mix
from seail_jax.demos.ranking import rank_episodes
from seail_jax.demos.selection import by_episode, sample_pairs, with_next_observations
from seail_jax.diagnostics.distance import DistanceReference
from seail_jax.envs.tasks.base import Task
from seail_jax.methods.registry import find_method, require_actions_or_optional
from seail_jax.runs import findings
from seail_jax.runs.folder import Run

_MIXTURE_LABELLED_SHARE = 0.4


class DrawnPairs(NamedTuple):
    """What a job keeps of its demonstrations.

    Attributes:
        pairs: Each member's.
        ranked: The ranked episodes of a method that needs them.
        description: The digest, size, mean return and range of actions of their source.
        view: What the networks are shown of observations.
        reference: What the imitation distance is measured against.
    """

    pairs: tuple[Demonstrations, ...]
    ranked: Demonstrations | None
    description: dict[str, Any]
    view: ObservationFilter = ObservationFilter()
    reference: DistanceReference | None = None


def draw(
    config: Config,
    spec: EnvSpec,
    sources: Sequence[Demonstrations],
    digest: str,
    whole: bool = False,
) -> DrawnPairs:
    """From any weaker demonstrators, weakest first, and then the expert, all `with_endings`.

    Args:
        whole: Unless `pairs` is chosen, take all of the expert's, up to a limit.
    """
    method, usable, ranked = find_method(config), list(sources), None
    for source in sources:
        require_actions_or_optional(config, source)
    if lacking := [source for source in sources if source.actions is None]:
        usable = [dataclasses.replace(source, actions=None) for source in usable]
        _notify(lacking[-1], f"There are no actions, so {config.method} learns from states alone.")
    terminates = any(source.arrays["termination_rates"].any() for source in sources)
    if not (terminates and config.endings.learn and method.has_rewards):
        unmarked: Any = {"termination_rates": None, "terminal_observations": None}
        usable = [dataclasses.replace(source, **unmarked) for source in usable]
    if "next states" in method.needs:
        usable = [with_next_observations(source, config.method) for source in usable]
    if "ranking" in method.needs:
        ranked = rank_episodes(sources, config.cail.episodes, config.method)
    if "labels" in method.needs and len(usable) == 1 and usable[0].confidences is None:
        # An expert's own episodes, with no weaker ones mixed in, are all optimal.
        usable = [dataclasses.replace(usable[0], confidences=np.ones(len(usable[0])))]
    if config.inputs.thin_tails:
        usable = list(map(manipulation.with_thin_tails, usable))
    if (lengths := sources[-1].episode_lengths) is not None and (
        0 < len(lengths) <= config.inputs.few_episodes
    ):
        usable[-1] = manipulation.with_varied_approach(usable[-1], sources[-1])
    if whole:
        config = config.knowing(pairs=len(usable[-1]))
    pairs = tuple(_draw_pairs(config, member, usable) for member in members(config))
    for member, drawn in zip(members(config), pairs, strict=True):
        if "labels" in method.needs and not np.any(drawn.arrays["confidences"] > 0):
            raise InputError(
                f"{config.method} needs a labelled pair with a confidence above 0, and "
                f"{member.name} drew none. Raise --pairs, --mixture.labelled-share or "
                "--mixture.optimality."
            )
    returns = _comparable_returns(sources[-1], spec)
    description = {
        "digest": digest,
        "pairs": sum(map(len, sources)),
        "mean_return": None if returns is None else float(returns.mean()),
    }
    if not spec.discrete and not lacking:
        description["action_range"] = _action_range(config, spec, sources).tolist()
    return DrawnPairs(pairs, ranked, description)


def of_task(config: Config, task: Task, demos: Demonstrations) -> DrawnPairs:
    """Every member gets all of `demos`, which are the task's own expert data."""
    require_actions_or_optional(config, demos)
    return DrawnPairs((demos,) * len(members(config)), None, task.describe_expert_data())


def stored(run: Run) -> DrawnPairs | None:
    """What an earlier start of this run drew, if all of it was saved."""
    files = [run.pairs_file(member) for member in run.members]
    if not all(file.exists() for file in files):
        return None
    ranked = load_demonstrations(run.ranked_file) if run.ranked_file.exists() else None
    description = run.manifest["demonstrations"]
    view = findings.stored(run.view_file, ObservationFilter) or ObservationFilter()
    if (
        description.get("ignored_columns", []) != view.ignored_columns
        or description.get("ignored_mixtures", 0) != view.ignored_mixtures
    ):
        return None
    reference = findings.stored(run.reference_file, DistanceReference)
    return DrawnPairs(tuple(map(load_demonstrations, files)), ranked, description, view, reference)


def as_inputs(config: Config, drawn: DrawnPairs) -> dict[str, Any]:
    """What `Algorithm.init` needs of them and no more, with a leading axis of members."""
    needs = find_method(config).needs
    names = {"observations", "actions", "termination_rates", "terminal_observations"}
    if "next states" in needs:
        names |= {"next_observations", "terminated"}
    if "labels" in needs:
        names.add("confidences")

    def shown(pairs: Demonstrations) -> Demonstrations:
        arrays: dict[str, Any] = {n: array for n, array in pairs.arrays.items() if n in names}
        if "next states" in needs:  # All members' arrays must stack.
            arrays.setdefault("terminated", np.zeros(len(pairs), bool))
        return Demonstrations(**arrays, consecutive=False)

    inputs: dict[str, Any] = {"demos": stack(map(shown, drawn.pairs))}
    inputs["view"] = stack([drawn.view] * len(drawn.pairs))
    if action_range := drawn.description.get("action_range"):
        inputs["action_range"] = np.array([action_range] * len(drawn.pairs), np.float32)
    if "ranking" in needs:
        if drawn.ranked is None:
            raise InputError(f"Cannot resume {config.out}: ranked.npz is missing.")
        ranked = spaced_states(drawn.ranked, config.cail.episode_states)
        inputs["ranked"] = stack([ranked] * len(drawn.pairs))
    return inputs


def _comparable_returns(demos: Demonstrations, spec: EnvSpec) -> np.ndarray | None:
    """Each episode's return up to the task's time limit, beyond which no policy can earn any."""
    lengths, limit = demos.episode_lengths, spec.max_episode_steps
    if lengths is None or lengths.max(initial=0) <= limit:
        return demos.episode_returns
    _notify(
        demos,
        f"{np.sum(lengths > limit):,} of {len(lengths):,} episodes outlast the time limit of "
        f"{spec.name}, which is {limit:,} steps. The longest has {lengths.max():,}. The "
        f"demonstrator's return counts only the first {limit:,} steps of each. If the task needs "
        "more time, raise its limit.",
    )
    if demos.rewards is None:
        return None
    episodes = by_episode(demos, demos.rewards)
    return np.array([rewards[:limit].sum(dtype=float) for rewards in episodes])


def _action_range(config: Config, spec: EnvSpec, sources: Sequence[Demonstrations]) -> np.ndarray:
    """Over all rows: a few pairs of a balancing task may hold only its smallest corrections."""
    actions = np.concatenate([source.arrays["actions"] for source in sources])
    extremes = np.stack([actions.min(axis=0), actions.max(axis=0)])
    if bounds_are_too_wide(config.inputs, spec, extremes).any():
        _notify(
            sources[-1],
            f"The action bounds of {spec.name} are far wider than these actions, which set the "
            "policy's scale instead. --inputs.no-scale-actions keeps the bounds'.",
        )
    return extremes


def _draw_pairs(config: Config, member: Member, sources: list[Demonstrations]) -> Demonstrations:
    *weaker, expert = sources
    seed = member.seed if config.pairs_seed is None else config.pairs_seed
    share = member.values.get("mixture.labelled_share", config.mixture.labelled_share)
    if weaker:
        optimality = member.values.get("mixture.optimality", config.mixture.optimality)
        mixed = mix(expert, weaker, config.pairs, optimality, seed)
        return hide_labels(mixed, _MIXTURE_LABELLED_SHARE if share is None else share)
    pairs = sample_pairs(expert, config.pairs, seed)
    return pairs if share is None or pairs.confidences is None else hide_labels(pairs, share)


def _notify(demos: Demonstrations, message: str) -> None:
    warnings.warn(f"{demos.source}: {message}", InputWarning, stacklevel=3)
