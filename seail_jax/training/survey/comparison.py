"""Detects demonstrations whose observations differ from the simulator's in order, units or scale.

An expert reaches states that random actions never do, so a different range alone is no evidence.
Each test here looks for a difference that no policy could cause.
"""

import dataclasses
from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np

from seail_jax.core.columns import list_columns
from seail_jax.core.observation_filter import ObservationFilter
from seail_jax.demos.demonstrations import Demonstrations
from seail_jax.demos.shifting import episode_ages
from seail_jax.rollouts.random_play import RandomPlay
from seail_jax.training.survey.derivatives import misplaced_columns
from seail_jax.training.survey.samples import SurveySamples, is_constant, is_outside, likely_range

_FEWEST_ROWS = 20
_FEWEST_STARTS = 8
# How many times larger than any live value a column must be, to suggest other units.
_OTHER_SCALE = 20
_JOINING = (
    "Parts may have been joined in another order, which --read.observation-keys or "
    "--read.observation-columns sets."
)


class Difference(NamedTuple):
    """One way in which the observations differ.

    Attributes:
        evidence: `clear` rules out the task. A `constant` does so too, unless its column is
            ignored. A `hint` may have an innocent cause, such as other start states.
    """

    message: str
    evidence: Literal["clear", "constant", "hint"] = "clear"


def compare(player: RandomPlay, demos: Demonstrations, view: ObservationFilter) -> list[Difference]:
    """At most two differences, in columns that would trivially reveal the demonstrator.

    Args:
        demos: Demonstrations that were fitted to the task.
        view: The columns that it ignores are not compared, nor those that only a critic sees.
    """
    if view.unmixing is not None:
        return []
    spec, (starts, visited), steps = player.spec, player.opening(), player.opening_steps()
    columns = np.arange(spec.observation_size)
    read = [group or columns for group in (spec.policy_columns, spec.discriminator_columns)]
    kept = np.isin(columns, np.concatenate(read)) & (True if view.kept is None else view.kept)
    demos = dataclasses.replace(demos, observations=demos.observations * kept)
    found = find_differences(demos, starts * kept, visited * kept, spec.observation_names)
    steps = steps._replace(
        observation=steps.observation * kept, next_observation=steps.next_observation * kept
    )
    low, high = likely_range(starts * kept)
    firsts = demos.observations[episode_ages(demos) == 0]
    is_open = all(each.evidence != "clear" for each in found)
    begins_at_resets = ((low <= firsts) & (firsts <= high)).all()
    if is_open and begins_at_resets and (moved := misplaced_columns(steps, demos)):
        message = (
            f"Observations look reordered: {list_columns(moved, spec.observation_names)} are "
            f"positions and their velocities in the task, but not in this recording. {_JOINING}"
        )
        return [Difference(message)]
    return found


def find_differences(
    demos: Demonstrations, starts: np.ndarray, visited: np.ndarray, names: Sequence[str] = ()
) -> list[Difference]:
    """Those of `compare` that the values alone show.

    Args:
        starts: Observations after fresh resets of the live task, `[M, D]`.
        visited: Its observations under random actions, `[K, D]`.
        names: Those of the columns, if the task gives any.
    """
    starts, visited = _finite_rows(starts), _finite_rows(visited)
    if min(len(demos), len(visited)) < _FEWEST_ROWS or len(starts) < _FEWEST_STARTS:
        return []
    samples = SurveySamples(demos, starts, visited, names)
    # Either of these explains whatever else differs.
    if message := _standardised(samples) or _reordered(samples):
        return [Difference(message)]
    found = [*filter(None, [_constant(samples)])]
    if message := _other_units(samples):
        found.append(Difference(message))
    return found or [*filter(None, [_other_starts(samples)])]


def _standardised(samples: SurveySamples) -> str | None:
    shown, live = samples.shown, samples.live
    varies = ~is_constant(shown)
    mean, spread = np.abs(shown.mean(axis=0)), shown.std(axis=0)
    # A running normaliser gives only roughly mean 0 and std 1, so a loose test needs many columns.
    if varies.sum() >= 6:
        unit = varies & (mean < 1.5) & (spread > 0.5) & (spread < 2)
    else:
        unit = varies & (mean < 0.25) & (spread > 0.8) & (spread < 1.25)
    if unit.sum() < max(2, 0.85 * varies.sum()):
        return None
    live_spread = live.std(axis=0)[unit & ~is_constant(live)]
    is_uneven = len(live_spread) > 0 and live_spread.max() > 10 * live_spread.min()
    is_offset = (np.abs(live).min(axis=0) > mean + 2 * spread)[unit].any()
    is_exact = (np.maximum(mean, np.abs(spread - 1))[varies] < 0.02).all()
    is_suspect = (is_uneven or is_offset) and samples.may_be_wrong.any()
    if not (is_suspect or (is_exact and (np.abs(np.log(live_spread)) > 0.5).any())):
        return None
    return (
        f"Observations look standardised: {samples.subject(unit)} a mean near 0 and a "
        "standard deviation near 1, unlike the task's. They were probably recorded under a "
        "normalising wrapper, such as VecNormalize or NormalizeObservation. Record the raw "
        "observations."
    )


def _reordered(samples: SurveySamples) -> str | None:
    """A column that the task keeps away from 0, such as a height, turns up in another place."""
    shown, live = samples.shown, samples.live
    usual = np.quantile(shown, [0.1, 0.9], axis=0)
    middle = np.median(live, axis=0)
    is_landmark = samples.keeps_from_zero
    astray = np.abs(np.median(shown, axis=0) - middle) > 0.5 * np.abs(middle)
    moves = {}
    for column in np.flatnonzero(is_landmark & astray & samples.may_be_wrong):
        fits = (np.abs(usual - middle[column]) < 0.4 * np.abs(middle[column])).all(axis=0)
        # It must be out of place where it is, as well as fit this column.
        fits &= (shown.min(axis=0) > middle) | (shown.max(axis=0) < middle)
        if fits.any() and 2 * astray[is_landmark].sum() >= is_landmark.sum():
            moves[int(column)] = int(fits.argmax())
    moves = moves or _moved_starts(samples)
    if not moves:
        return None
    listed = ", ".join(f"{to} like the task's {at}" for at, to in list(moves.items())[:4])
    return f"Observations look reordered: column {listed} (counting from 0). {_JOINING}"


def _moved_starts(samples: SurveySamples) -> dict[int, int]:
    """Maps each column with wrong start values to the one that holds them, if all are swapped."""
    if not samples.has_starts:
        return {}
    wrong = np.flatnonzero(samples.starts_wrongly)
    low, high = likely_range(samples.live_starts)
    least, most = samples.shown_starts.min(axis=0), samples.shown_starts.max(axis=0)
    fits = (least[wrong] >= low[wrong, None]) & (most[wrong] <= high[wrong, None])
    if len(wrong) < 2 or not (fits.any(axis=0).all() and fits.any(axis=1).all()):
        return {}
    return {int(column): int(wrong[row.argmax()]) for column, row in zip(wrong, fits, strict=True)}


def _constant(samples: SurveySamples) -> Difference | None:
    shown, live = samples.shown, samples.live
    fixed = is_constant(shown)
    other_value = fixed & is_constant(live) & ~np.isclose(shown[0], live[0], 1e-3, 1e-6)
    other_value &= ~samples.is_flag
    # A goal stays put for an episode, and a contact may never happen. These change at every step.
    always_moves = (np.diff(live, axis=0) != 0).mean(axis=0) > 0.99
    never_filled = fixed & (shown[0] == 0) & always_moves & ~is_constant(samples.live_starts)
    if other_value.any():
        first = other_value.argmax()
        return Difference(
            f"In the demonstrations, {samples.subject(other_value)} another constant value than "
            f"in the task: {shown[0, first]:.4g} instead of {live[0, first]:.4g} in column "
            f"{first}. They probably come from another version of the model or simulator. The "
            "discriminator can tell them from the policy's observations by that alone.",
            "constant",
        )
    if never_filled.any():
        return Difference(
            f"In the demonstrations, {samples.subject(never_filled)} the constant value 0, but "
            "in the task a new one at every step. The recorder probably did not fill them in.",
            "constant",
        )
    return None


def _other_units(samples: SurveySamples) -> str | None:
    shown, live = samples.shown, samples.live
    size, reach = np.abs(shown), np.abs(live).max(axis=0)
    low, high = np.quantile(shown, [0.05, 0.95], axis=0)
    # A travelled distance may be large too, but it starts small and does not swing both ways.
    swings = np.minimum(-low, high) > _OTHER_SCALE * reach
    if samples.has_starts:  # An object lies still until skill reaches it.
        swings &= np.abs(samples.shown_openings).max(axis=0) > 2 * reach
    stays_large = size.min(axis=0) > _OTHER_SCALE * reach
    is_active = (live != 0).mean(axis=0) > 0.9  # Random actions say nothing of a rare contact.
    larger = (swings | stays_large) & is_active
    smaller = (_OTHER_SCALE * size.max(axis=0) < np.abs(live).min(axis=0)) & samples.keeps_from_zero
    scaled = (larger | smaller) & ~is_constant(shown) & ~is_constant(live)
    if samples.has_starts and samples.begin_at_resets(least_ratio=1):
        # Unlike a travelled distance, these are already wrong at the first step.
        is_large = np.quantile(size, 0.9, axis=0) > _OTHER_SCALE * reach
        scaled |= is_large & samples.starts_wrongly & is_active
    if not scaled.any():
        return None
    first = scaled.argmax()
    return (
        f"In the demonstrations, {samples.subject(scaled)} another scale than in the task: up "
        f"to {size[:, first].max():.3g} instead of {reach[first]:.3g} in column {first}. They are "
        "probably in other units, such as degrees for radians or millimetres for metres."
    )


def _other_starts(samples: SurveySamples) -> Difference | None:
    if not samples.has_starts or not samples.begin_at_resets(least_ratio=3):
        return None
    wrong = samples.starts_wrongly
    if not wrong.any():
        return None
    first = wrong.argmax()
    live = samples.live_starts[:, first]
    never_meets = is_outside(samples.shown, samples.live).all(axis=0)
    return Difference(
        f"As the demonstrated episodes begin, {samples.subject(wrong)} values that no reset "
        f"gives: {samples.shown_starts[0, first]:.3g} in column {first}, where resets give "
        f"{live.min():.3g} to {live.max():.3g}. They may be in other units or in another order.",
        "clear" if (wrong & never_meets).any() else "hint",
    )


def _finite_rows(values: np.ndarray) -> np.ndarray:
    rows = np.asarray(values, np.float64)
    return rows[(np.abs(rows) < 1e38).all(axis=-1)]
