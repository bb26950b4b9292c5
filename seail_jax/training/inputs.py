"""From a job's demonstrators to its pairs: reading, drawing, and comparing with the task."""

import contextlib
import functools
import warnings
from typing import Any

import numpy as np

from seail_jax.config.parsing import Unchosen
from seail_jax.config.runs import Config
from seail_jax.core.columns import list_columns
from seail_jax.core.errors import InputError, InputWarning
from seail_jax.demos.demonstrations import Demonstrations
from seail_jax.demos.endings import assumption, with_endings
from seail_jax.demos.manipulation import shared_axes
from seail_jax.demos.selection import join
from seail_jax.diagnostics.action_timing import (
    Misfit,
    find_action_shift,
    linear_misfit,
    replayed_misfit,
)
from seail_jax.diagnostics.comparison import warn_of_differences
from seail_jax.diagnostics.distance import Reference
from seail_jax.diagnostics.random_play import RandomPlay
from seail_jax.diagnostics.survey import run_survey
from seail_jax.envs.protocols import Env
from seail_jax.envs.robot.tracking import Tracking
from seail_jax.methods.registry import find_method
from seail_jax.training import demonstrators, manipulation, motions, pairs
from seail_jax.training.pairs import DrawnPairs
from seail_jax.training.setup import Setup
from seail_jax.training.simulators import placeable_task


def pairs_for(
    config: Config, setup: Setup, demos: Demonstrations | None
) -> tuple[Config, DrawnPairs]:
    """The pairs, and `config` with the defaults that depend on the demonstrations."""
    if isinstance(task := setup.simulators.robot, Tracking):
        if demos is not None:
            raise InputError("Give either `motion` or `demos`.")
        return config, motions.demonstration(config, task)
    earlier, env = setup.earlier, setup.simulators.evaluation
    # A run keeps its pairs, so it resumes even when their source is gone.
    unchanged = earlier and demos is None and _source(config) == _source(earlier.config)
    kept = pairs.stored(earlier) if earlier else None
    if unchanged and kept:
        return config, _completed(config, kept, env)

    found = demonstrators.find(config, env.spec, demos)
    digest = demonstrators.digest(found)
    if earlier and earlier.manifest["demonstrations"].get("digest") not in (None, digest):
        raise InputError(f"Cannot resume {earlier.path}: it began with other demonstrations.")
    sources = [demonstrators.episodes_of(each, env, config.mixture.episodes) for each in found]
    limit, cause = env.spec.max_episode_steps, config.read.endings
    assumed = cause == "auto" and assumption(sources[-1], limit)
    sources = [with_endings(source, limit, cause) for source in sources]
    is_own = isinstance(found[-1], Demonstrations) and bool(demos is not None or config.demos)
    if is_own and len(found) == 1 and not earlier:
        config = manipulation.with_suited_preset(config, sources[-1], env.spec)
    config = manipulation.with_episode_length(config, sources[-1])
    whole = is_own and len(found) == 1 and isinstance(config.pairs, Unchosen)
    drawn = pairs.draw(config, env.spec, sources, digest, whole)
    if assumed and config.endings.learn and find_method(config).has_rewards:
        warnings.warn(f"{sources[-1].source}: {assumed}", InputWarning, stacklevel=2)
    if kept:
        drawn = drawn._replace(view=kept.view, reference=kept.reference)
        return config, _completed(config, drawn, env)
    expert = sources[-1]
    with contextlib.closing(RandomPlay(env, expert)) as player:
        drawn = _surveyed(config, drawn, expert, player)
        if is_own:
            warn_of_differences(player, expert, drawn.view)
            _warn_of_shifted_actions(config, setup, expert, player)
        reference = Reference.of(config, expert, drawn.view, env.spec)
        return config, drawn._replace(reference=reference.calibrated(player))


def _completed(config: Config, kept: DrawnPairs, env: Env) -> DrawnPairs:
    """A run of format 1 has no reference, and one that stopped early may lack its scale."""
    if kept.reference and not np.isnan(kept.reference.random_cost):
        return kept
    rows = with_endings(join(kept.pairs), env.spec.max_episode_steps, config.read.endings)
    reference = kept.reference or Reference.of(config, rows, kept.view, env.spec)
    with contextlib.closing(RandomPlay(env, rows)) as player:
        return kept._replace(reference=reference.calibrated(player))


def _surveyed(
    config: Config, drawn: DrawnPairs, demos: Demonstrations, player: RandomPlay
) -> DrawnPairs:
    states_alone = drawn.pairs[0].actions is None
    live_spread = config.inputs.live_spread or (states_alone and config.states.live_spread)
    view, steps = run_survey(player, demos, config.inputs.survey_steps, live_spread)
    columns, mixtures = view.ignored_columns, view.ignored_mixtures
    ignored = [list_columns(columns, player.spec.observation_names)] if columns else []
    if mixtures:
        ignored.append(f"{mixtures} source{'s' * (mixtures > 1)} of noise mixed into the columns")
    if ignored:
        message = (
            f"{demos.source}: Ignoring {' and '.join(ignored)}. No action changes them, and they "
            "look like noise or like something that was recorded differently. This is a guess: "
            "--inputs.survey-steps 0 keeps every column."
        )
        warnings.warn(message, InputWarning, stacklevel=2)
    if config.cloning.shift_penalty or "cloning.shift_penalty" in config.sweep:
        view = view._replace(axes=shared_axes(demos))
    found = {"survey_steps": steps, "ignored_columns": columns, "ignored_mixtures": mixtures}
    return drawn._replace(description=drawn.description | found, view=view)


def _warn_of_shifted_actions(
    config: Config, setup: Setup, demos: Demonstrations, player: RandomPlay
) -> None:
    if player.spec.discrete or demos.actions is None:
        return
    if task := placeable_task(config, setup.simulators):
        misfit: Misfit = functools.partial(replayed_misfit, task)
    else:
        misfit = linear_misfit(player.opening_steps())
    if shift := find_action_shift(demos, misfit):
        where = f"{abs(shift)} row{'s' * (abs(shift) > 1)} {'later' if shift > 0 else 'earlier'}"
        message = (
            f"{demos.source}: The actions look out of step. Each change of the observation fits "
            f"the action {where} much better than its own. If so, pass --read.action-shift "
            f"{config.read.action_shift + shift}."
        )
        warnings.warn(message, InputWarning, stacklevel=2)


def _source(config: Any) -> Any:
    if not isinstance(config, Config):
        return None
    return config.demos, config.read.action_shift, config.mixture, config.method
