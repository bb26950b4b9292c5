"""From a job's demonstrators to its pairs: reading, drawing, and comparing with the task."""

import contextlib
import dataclasses
import warnings

import numpy as np

from seail_jax.config.runs import Config
from seail_jax.core.errors import InputError, InputWarning
from seail_jax.demos.demonstrations import Demonstrations
from seail_jax.demos.endings import assumption, with_endings
from seail_jax.demos.manipulation import shared_axes
from seail_jax.demos.selection import join
from seail_jax.demos.shifting import shift_actions
from seail_jax.diagnostics.distance import DistanceReference
from seail_jax.envs.protocols import Env
from seail_jax.methods.registry import find_method
from seail_jax.rollouts.random_play import RandomPlay
from seail_jax.runs.folder import Run
from seail_jax.training import demonstrators, examining, facts, pairs, sources
from seail_jax.training.demonstrators import Demonstrator
from seail_jax.training.pairs import DrawnPairs
from seail_jax.training.setup import Setup
from seail_jax.training.simulators import Simulators


def pairs_for(
    config: Config, setup: Setup, demos: Demonstrations | None
) -> tuple[Config, DrawnPairs]:
    """The pairs, and `config` with the defaults that depend on the demonstrations."""
    if (task := setup.simulators.task) and (own := task.expert_data()) is not None:
        if demos is not None:
            raise InputError("Give either `motion` or `demos`.")
        return config, pairs.of_task(config, task, own)
    earlier, env = setup.earlier, setup.simulators.evaluation
    kept = pairs.stored(earlier) if earlier else None
    # A run keeps its pairs, so it resumes even when their source is gone.
    if earlier and kept and demos is None and not _change_of_source(config, earlier):
        return config, _completed(config, kept, env)

    found, shift = _in_step(config, setup, demos)
    digest = demonstrators.digest(found)
    if earlier and earlier.manifest["demonstrations"].get("digest") not in (None, digest):
        changed = "`demos`" if demos is not None else _change_of_source(config, earlier)
        raise sources.refusal(earlier, "other demonstrations", changed or "their source")
    recordings = [demonstrators.episodes_of(each, env, config.mixture.episodes) for each in found]
    limit, cause = env.spec.max_episode_steps, config.read.endings
    assumed = cause == "auto" and assumption(recordings[-1], limit)
    recordings = [with_endings(each, limit, cause) for each in recordings]
    expert = recordings[-1]
    is_own = isinstance(found[-1], Demonstrations) and bool(demos is not None or config.demos)
    if is_own and len(found) == 1 and not earlier:
        _require_labels(config, expert)
        config = facts.of_manipulation(config, expert, env.spec)
    config = facts.of_the_skill(config, expert)
    whole = is_own and len(found) == 1
    drawn = pairs.draw(config, env.spec, recordings, digest, whole)
    if shift:
        drawn = drawn._replace(description=drawn.description | {"action_shift": shift})
    if assumed and config.endings.learn and find_method(config).has_rewards:
        warnings.warn(f"{expert.source}: {assumed}", InputWarning, stacklevel=2)
    if kept:
        drawn = drawn._replace(view=kept.view, reference=kept.reference)
        return config, _completed(config, drawn, env)
    with contextlib.closing(RandomPlay(env, expert)) as player:
        drawn = _surveyed(config, drawn, expert, player)
        if is_own and not earlier:
            examining.require_same_task(config, setup.simulators, player, expert, drawn.view)
        reference = DistanceReference.of(config, expert, drawn.view, env.spec).calibrated(player)
    config = facts.of_later_stages(config, expert, env.spec, drawn.view)
    return config, drawn._replace(reference=reference)


def as_trained_on(config: Config, found: Simulators, demos: Demonstrations) -> Demonstrations:
    """Fitted `demos` after the corrections and the checks of `pairs_for`."""
    demos = shift_actions(demos, examining.action_shift(config, found, [demos]))
    marked = with_endings(demos, found.spec.max_episode_steps, config.read.endings)
    config = facts.of_manipulation(config, marked, found.spec)
    with contextlib.closing(RandomPlay(found.evaluation, marked)) as player:
        view, _ = examining.survey(config, player, marked)
        examining.require_same_task(config, found, player, marked, view)
    return demos


def _in_step(
    config: Config, setup: Setup, demos: Demonstrations | None
) -> tuple[list[Demonstrator], int]:
    """The demonstrators, and the shift that the job has given the actions of the user's files."""
    found = demonstrators.find(config, setup.simulators.spec, demos)
    given = found if demos is not None or config.demos else found[:-1]  # Without the bundled.
    own = [each for each in given if isinstance(each, Demonstrations) and each.actions is not None]
    if setup.earlier is None:
        shift = examining.action_shift(config, setup.simulators, own)
    elif config.read.action_shift is None:
        shift = setup.earlier.manifest["demonstrations"].get("action_shift", 0)
    else:
        shift = 0
    mended = {id(each): shift_actions(each, shift) for each in own}
    return [mended.get(id(each), each) for each in found], shift


def _change_of_source(config: Config, run: Run) -> str | None:
    """What may give other demonstrations than the run began with, if anything."""
    for setting in sources.DEMONSTRATIONS:
        if name := sources.suspect(config, run, setting):
            return name
    if isinstance(first := run.config, Config):
        read = dataclasses.replace(config.read, confidence_file=first.read.confidence_file)
        if (read, config.method) == (first.read, first.method):
            return None
    return "this command"


def _require_labels(config: Config, expert: Demonstrations) -> None:
    if "labels" in find_method(config).needs and expert.confidences is None:
        raise InputError(
            f"{expert.source}: There are no confidence labels, so {config.method} would take every "
            "pair for optimal. Give labels, set --mixture.optimality, or use --method seail."
        )


def _completed(config: Config, kept: DrawnPairs, env: Env) -> DrawnPairs:
    """A run of format 1 has no reference, and one that stopped early may lack its scale."""
    if kept.reference and not np.isnan(kept.reference.random_cost):
        return kept
    rows = with_endings(join(kept.pairs), env.spec.max_episode_steps, config.read.endings)
    reference = kept.reference or DistanceReference.of(config, rows, kept.view, env.spec)
    with contextlib.closing(RandomPlay(env, rows)) as player:
        return kept._replace(reference=reference.calibrated(player))


def _surveyed(
    config: Config, drawn: DrawnPairs, demos: Demonstrations, player: RandomPlay
) -> DrawnPairs:
    shown = dataclasses.replace(demos, actions=None) if drawn.pairs[0].actions is None else demos
    view, steps = examining.survey(config, player, shown)
    if config.cloning.shift_penalty or "cloning.shift_penalty" in config.sweep:
        view = view._replace(axes=shared_axes(demos))
    found = {
        "survey_steps": steps,
        "ignored_columns": view.ignored_columns,
        "ignored_mixtures": view.ignored_mixtures,
    }
    return drawn._replace(description=drawn.description | found, view=view)
