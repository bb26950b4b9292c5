"""Finds observation columns that no action changes, and that the demonstrator does not react to.

The evidence is three copies of the simulator that start alike. Two play the same random actions,
and the third plays others. A column that is the same in the third is uncontrollable.
docs/method.md states the rules.
"""

import logging
import time
from typing import NamedTuple

import numpy as np

from seail_jax.core.batches import stack
from seail_jax.core.observation_filter import ObservationFilter
from seail_jax.core.spec import declares_groups
from seail_jax.demos.demonstrations import Demonstrations
from seail_jax.networks.units import as_applied
from seail_jax.rollouts.random_play import RandomPlay
from seail_jax.training.survey.directions import ROUNDING, split_directions

_STEPS_FOR_EACH_COLUMN = 4  # With fewer, some direction looks uncontrollable by chance.
_COPIES = 3
_UNIFORM_SPREAD = 3**-0.5  # The standard deviation of uniform actions.
_MOST_ROWS = 20_000
# Noise reverses direction in at least half of all steps. A body or a clock seldom does.
_NOISE_TURNS = 0.4
_MOVED_OVER_TREMBLING = 20
# In standard errors. It is high because thousands of correlations are tested.
_SIGNIFICANT = 4.5
# In standard deviations under random actions. Balancing is well below, and gaits are well above.
_STILL_BELOW = 0.15
# The squared change in a step of the gap between two copies, relative to the squared gap.
_LASTING_BELOW = 0.01
_SECONDS_BETWEEN_LINES = 10.0

_LOG = logging.getLogger(__name__)


class Survey(NamedTuple):
    """Steps at which all three copies were still in their first episode.

    Attributes:
        observations: Three in a row from each copy, `[copies, 3, steps, D]`.
        actions: The actions between the last two observations, `[copies, steps, A]`.
    """

    observations: np.ndarray
    actions: np.ndarray

    @property
    def changes(self) -> np.ndarray:
        """`[copies, 2, steps, D]`."""
        return np.diff(self.observations, axis=1)

    @property
    def rows(self) -> np.ndarray:
        return self.observations.reshape(-1, self.observations.shape[-1])


def run_survey(
    player: RandomPlay, demos: Demonstrations, most_steps: int, live_spread: bool = False
) -> tuple[ObservationFilter, int]:
    """What to show of the task's observations, and how many steps it took to find that."""
    spec, cost, parts = player.spec, _COPIES * player.rollout_steps, []
    # Bytes and flags jump about as noise does, whatever they mean.
    whole_numbers = np.array_equal(demos.observations, demos.observations.round())
    if whole_numbers or most_steps < max(
        cost, _COPIES * _STEPS_FOR_EACH_COLUMN * spec.observation_size
    ):
        return ObservationFilter(), 0
    last_told = time.monotonic()
    for number in range(most_steps // cost):
        if time.monotonic() - last_told > _SECONDS_BETWEEN_LINES:
            last_told = time.monotonic()
            _LOG.info(f"Surveying the task: {number * cost:,} of {most_steps:,} steps at most")
        parts.append(_three_copies(player, number))
        observations, actions = zip(*parts, strict=True)
        found = Survey(np.concatenate(observations, 2), np.concatenate(actions, 1))
        if not needs_more(found):
            break
    may_ignore = not declares_groups(spec) and _starts_repeat(found)
    view = find_view(found, demos, spec.max_episode_steps, live_spread, may_ignore)
    return view, len(parts) * cost


def _three_copies(player: RandomPlay, number: int) -> Survey:
    """The copies play in turn from one seed, so the simulator need not be able to save state."""
    played = stack(
        player.play(player.start(number), 2 * number + other, _UNIFORM_SPREAD)[1]
        for other in (0, 0, 1)
    )
    steps, ended = played.transitions, played.ended.any(axis=0)
    # The step that ends an episode still counts, unless it blew up.
    usable = ((np.cumsum(ended, axis=0) == ended) & ~played.blew_up.any(axis=0))[1:]
    in_a_row = (steps.observation[:, :-1], steps.observation[:, 1:], steps.next_observation[:, 1:])
    actions = as_applied(player.spec, steps.action).reshape(*played.reward.shape, -1)
    return Survey(np.stack(in_a_row, 1, dtype=float)[:, :, usable], actions[:, 1:][:, usable])


def _starts_repeat(survey: Survey) -> bool:
    """Whether a seed repeats a start. If not, every difference between starts looks like noise.

    Noise changes from step to step, while two copies that start apart stay apart.
    """
    before, after = survey.observations[0, 1:] - survey.observations[1, 1:]
    apart, drift = (before**2).sum(axis=0), ((after - before) ** 2).sum(axis=0)
    return not (drift < _LASTING_BELOW * apart).any()


def needs_more(survey: Survey) -> bool:
    """Whether anything varies that actions may not move, or there are too few steps to tell."""
    *_, steps, width = survey.observations.shape
    if steps < _STEPS_FOR_EACH_COLUMN * width:
        return True
    return bool(_holds_goal(survey).any() or split_directions(survey.changes[:, 1])[0].size)


def find_view(
    survey: Survey,
    demos: Demonstrations,
    time_limit: int,
    live_spread: bool = False,
    may_ignore: bool = True,
) -> ObservationFilter:
    """The view that drops noise, and uncontrollable columns that differ from the recording.

    Args:
        live_spread: Give every column its `least_spread`, unless the demonstrator holds still.
        may_ignore: False for a task that declares what each network sees.
    """
    changes, live = survey.changes, survey.rows
    if changes.shape[2] < _STEPS_FOR_EACH_COLUMN * changes.shape[3]:
        return ObservationFilter()
    recorded = demos.observations.astype(np.float64)
    repeat_gap, other_gap = ((changes[0, 1] - changes[copy, 1]) ** 2 for copy in (1, 2))
    repeat_gap, other_gap = repeat_gap.mean(axis=0), other_gap.mean(axis=0)
    unmoved = other_gap <= ROUNDING * (changes[0, 1] ** 2).mean(axis=0)
    directions, moved = split_directions(changes[:, 1])
    if directions.size:  # Unseeded noise, in a column that nothing else is mixed into.
        unused = (moved**2).sum(axis=1) * other_gap < 1e-3
        unmoved |= unused & (repeat_gap > 0.7 * other_gap) & _is_noisy(changes)
    ignored = unmoved & _ranges_are_disjoint(live, recorded)
    ignored |= unmoved & _is_mismatched_clock(survey, demos, time_limit)
    # An object that random play never reaches only trembles, but the demonstrator moves it.
    trembles = _MOVED_OVER_TREMBLING * np.ptp(live, axis=0) < np.ptp(recorded, axis=0)
    noise = unmoved & _is_noisy(changes) & ~trembles
    ignored[noise] |= ~_correlates_with_demonstrator(
        recorded[:, noise], recorded[:, ~unmoved], demos
    )
    ignored &= may_ignore

    unmixing = _unmixing(survey, ~unmoved, demos) if may_ignore and directions.size else None
    spread = live.std(axis=0)
    live_spread &= unmixing is None  # A mixed column's spread is mostly that of the noise.
    still = live_spread and demos.actions is not None
    still = still and _holds_still(recorded[:, ~unmoved], spread[~unmoved])
    live_spread &= not still  # At that scale, all its pairs would look the same.
    understated = (live_spread | unmoved | (np.ptp(recorded, axis=0) == 0)) & (
        np.ptp(live, axis=0) > 0
    )
    understated &= ~ignored
    return ObservationFilter(
        ~ignored if ignored.any() else None,
        unmixing,
        np.float32(spread * understated) if understated.any() else None,
        goal if (goal := _holds_goal(survey) & ~ignored).any() else None,
        np.True_ if still else None,
    )


def _holds_still(recorded: np.ndarray, spread: np.ndarray) -> bool:
    """Judged by the median absolute deviation, which ignores an initial transient."""
    usual = np.median(abs(recorded - np.median(recorded, axis=0)), axis=0)
    return bool(usual.size and (usual <= _STILL_BELOW * spread).all())


def _unmixing(survey: Survey, moved: np.ndarray, demos: Demonstrations) -> np.ndarray | None:
    """The projection that removes noise from the `moved` columns, if they hold any."""
    seen, changes = survey.observations[..., moved], survey.changes[..., moved]
    weights, _ = split_directions(changes[:, 1])
    if not weights.size:
        return None
    earlier, later = changes[0] @ weights
    weights = weights @ np.linalg.eigh(earlier.T @ later + later.T @ earlier)[1]  # By smoothness.
    weights = weights[:, _is_noisy(changes @ weights)]
    # Regressing on the previous step too keeps the body's own motion from being taken for noise.
    before, after = (np.concatenate(seen[::2, step]) for step in (1, 2))
    known = np.hstack([after @ weights, before, np.concatenate(survey.actions[::2])])
    loadings = np.linalg.lstsq(known - known.mean(axis=0), after - after.mean(axis=0))[0]
    loadings = loadings[: weights.shape[1]]
    recorded = demos.observations[:, moved].astype(np.float64)
    signals = recorded @ weights
    idle = ~_correlates_with_demonstrator(
        signals, recorded - signals @ loadings, demos, ignores_leaks=True
    )
    if not idle.any():
        return None
    unmixing = np.eye(len(moved), dtype=np.float32)
    unmixing[np.ix_(moved, moved)] -= weights[:, idle] @ loadings[idle]
    return unmixing


def _holds_goal(survey: Survey) -> np.ndarray:
    return ~survey.changes.any(axis=(0, 1, 2)) & (np.ptp(survey.rows, axis=0) > 0)


def _is_noisy(changes: np.ndarray) -> np.ndarray:
    return (changes[:, 0] * changes[:, 1] < 0).mean(axis=(0, 1)) > _NOISE_TURNS


def _ranges_are_disjoint(live: np.ndarray, recorded: np.ndarray) -> np.ndarray:
    (low, high), (least, most) = ((x.min(axis=0), x.max(axis=0)) for x in (live, recorded))
    margin = 0.25 * (high - low) + 1e-4 * np.maximum(abs(low), abs(high)) + 1e-6
    return (least > high + margin) | (most < low - margin)


def _is_mismatched_clock(survey: Survey, demos: Demonstrations, time_limit: int) -> np.ndarray:
    """Columns that count time, but in the recording at another rate or beyond the time limit."""
    ticks, recorded = survey.changes[0, 1], demos.observations
    tick = ticks.mean(axis=0)
    reach = abs(tick) * time_limit + np.ptp(survey.rows, axis=0)
    differs = np.ptp(recorded, axis=0) > 1.1 * reach
    if demos.consecutive and len(recorded) > 1:
        differs |= abs(np.median(np.diff(recorded, axis=0), axis=0) - tick) > 0.1 * abs(tick)
    return differs & (ticks.std(axis=0) < 0.01 * abs(tick))


def _correlates_with_demonstrator(
    signals: np.ndarray, body: np.ndarray, demos: Demonstrations, ignores_leaks: bool = False
) -> np.ndarray:
    """Whether the demonstrator responds to each of `signals`, at once or a step later.

    Changes are compared, since two columns that both drift would be correlated by chance.
    """
    if len(signals) < 4 or not signals.size:
        return np.zeros(signals.shape[1], bool)
    from scipy.stats import rankdata  # Slow to import, and a clean task has no signals.

    responses = body if demos.actions is None else np.hstack([body, demos.actions])
    if ignores_leaks and demos.actions is not None:
        responses = demos.actions
    causes, effects = (np.diff(x[:_MOST_ROWS], axis=0) for x in (signals, responses))
    ranks = [rankdata(x, axis=0) for x in (causes[:-1], np.hstack([effects[:-1], effects[1:]]))]
    causes, effects = ((x - x.mean(axis=0)) / (x.std(axis=0) + 1e-12) for x in ranks)
    strongest = abs(causes.T @ effects / len(causes)).max(axis=1, initial=0)
    # Neighbouring changes share a row, which at most halves the number of independent ones.
    return strongest > np.tanh(_SIGNIFICANT / np.sqrt(len(causes) / 2))
