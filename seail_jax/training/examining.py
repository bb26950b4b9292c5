"""Holding a recording against its task. `seail train` and `seail inspect --env` both do this."""

import contextlib
import functools
import warnings
from collections.abc import Iterator, Sequence

from seail_jax.config.runs import Config
from seail_jax.core.columns import list_columns
from seail_jax.core.errors import InputError, InputWarning
from seail_jax.core.observation_filter import ObservationFilter
from seail_jax.demos.demonstrations import Demonstrations
from seail_jax.demos.stages import has_later_stage
from seail_jax.envs.tasks.travel import outrun_recording
from seail_jax.rollouts.random_play import RandomPlay
from seail_jax.training.facts import compared_columns
from seail_jax.training.simulators import Simulators, placeable_task
from seail_jax.training.survey import action_timing
from seail_jax.training.survey.comparison import compare
from seail_jax.training.survey.relevance import run_survey


def action_shift(config: Config, found: Simulators, recordings: Sequence[Demonstrations]) -> int:
    """The shift that the recordings' actions still need. One that the user chose is left alone."""
    timed = [demos for demos in recordings if demos.actions is not None and demos.consecutive]
    if config.read.action_shift is not None or found.spec.discrete or not timed:
        return 0
    if task := placeable_task(config, found):
        misfit: action_timing.Misfit = functools.partial(action_timing.replayed_misfit, task)
    else:
        with contextlib.closing(RandomPlay(found.evaluation, timed[-1])) as player:
            misfit = action_timing.linear_misfit(player.opening_steps())
    shifts = {action_timing.find_action_shift(demos, misfit): demos.source for demos in timed}
    if len(shifts) > 1:
        listed = ", and ".join(f"{source} by {shift}" for shift, source in shifts.items())
        raise InputError(
            f"The files' actions are out of step by different numbers of rows: {listed}. Mend "
            "them, or choose one shift for all with --read.action-shift."
        )
    ((shift, source),) = shifts.items()
    if shift:
        message = (
            f"{source}: The actions were logged out of step, so each observation is paired with "
            f"the action {action_timing.describe_shift(shift)}, as by --read.action-shift {shift}."
        )
        warnings.warn(message, InputWarning, stacklevel=2)
    return shift


def survey(
    config: Config, player: RandomPlay, demos: Demonstrations
) -> tuple[ObservationFilter, int]:
    """What to show of the observations, and how many steps it took to find that."""
    inputs = config.knowing(has_actions=demos.actions is not None).inputs
    view, steps = run_survey(player, demos, inputs.survey_steps, inputs.live_spread)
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
    return view, steps


def require_same_task(
    config: Config,
    found: Simulators,
    player: RandomPlay,
    demos: Demonstrations,
    view: ObservationFilter,
) -> None:
    """Refuses a recording that no policy in this task could resemble."""
    if config.read.check_against_task and (
        cause := next(_mismatches(config, found, player, demos, view), None)
    ):
        raise InputError(
            f"{demos.source}: {cause} If the recording is right, pass --read.no-check-against-task."
        )


def _mismatches(
    config: Config,
    found: Simulators,
    player: RandomPlay,
    demos: Demonstrations,
    view: ObservationFilter,
) -> Iterator[str]:
    # The survey would have ignored such columns, so turning it off asks to keep them.
    keeps_constants = not config.inputs.survey_steps and config.preset != "manipulation"
    for message, evidence in compare(player, demos, view):
        if evidence == "hint" or (evidence == "constant" and keeps_constants):
            warnings.warn(f"{demos.source}: {message}", InputWarning, stacklevel=2)
        else:
            yield message
    if found.task and (cause := outrun_recording(found.task, demos.observations)):
        yield cause
    spec = found.spec
    if task := placeable_task(config, found):
        misfit = functools.partial(action_timing.replayed_misfit, task)
        if (gain := action_timing.find_action_gain(demos, spec, misfit)) != 1:
            yield (
                f"The actions look as if they are in other units: {spec.name} repeats the recorded "
                f"steps only with actions that are {'larger' if gain > 1 else 'smaller'}, by a "
                f"factor of about {max(gain, 1 / gain):.2g}."
            )
    limit, is_marked = spec.max_episode_steps, demos.episode_lengths is not None
    if is_marked and has_later_stage(demos, limit, compared_columns(spec, view)):
        yield (
            f"The episodes go on to states that they reach only after the time limit of "
            f"{spec.name}, {limit:,} steps, so no policy could follow them. Raise that limit."
        )
