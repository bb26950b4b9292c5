"""What the survey ignores and what it must keep, on a point whose equations are known."""

import numpy as np
import pytest
from scipy.stats import ortho_group

from seail_jax import Demonstrations
from seail_jax.core.observation_filter import ObservationFilter
from seail_jax.training.survey.relevance import Survey, find_view, needs_more

LIMIT, LENGTH, EPISODES = 200, 25, 120


def white(rng, steps):
    return rng.normal(size=(steps, 1))


def drifting(rng, steps):
    x = rng.normal(size=(steps, 1))
    for time in range(1, steps):
        x[time] = 0.95 * x[time - 1] + np.sqrt(1 - 0.95**2) * x[time]
    return x


def goal(rng, steps):
    return np.full((steps, 1), rng.uniform(-1, 1))


def clock(rng, steps):
    return np.arange(steps)[:, None] / 10


def wave(rng, steps):
    return np.sin(rng.uniform(0, 7) + clock(rng, steps))


def unseeded(rng, steps, source=np.random.default_rng(5)):  # noqa: B008
    return white(source, steps)


def episode(kinds, seed, steps, act):
    """The point's position, velocity and cosine, and then a column of each kind."""
    rng = np.random.default_rng(seed)
    extra = np.hstack([np.zeros((steps, 0)), *(kind(rng, steps) for kind in kinds)])
    position, velocity, rows, actions = rng.uniform(-3, 3), 0.0, [], []
    for others in extra:
        rows.append([position, velocity, np.cos(position), *others])
        actions.append([act(position, velocity, others)])
        velocity = 0.8 * velocity + 0.3 * actions[-1][0]
        position += 0.2 * velocity
    return np.array(rows), np.array(actions)


def survey_of(kinds, rotation=None, starts_repeat=True):
    copies = []
    for copy, stream in enumerate((0, 0, 1)):
        rng = np.random.default_rng(stream)
        seeds = np.arange(EPISODES) + (0 if starts_repeat else copy * EPISODES)
        played = [episode(kinds, s, LENGTH, lambda *_, r=rng: r.uniform(-1, 1)) for s in seeds]
        rows, actions = map(np.array, zip(*played, strict=True))
        rows = np.float32(rows if rotation is None else rows @ rotation).astype(float)
        three = [np.vstack(rows[:, start : LENGTH - 2 + start]) for start in range(3)]
        copies.append((three, np.vstack(actions[:, 1:-1])))
    return Survey(*map(np.array, zip(*copies, strict=True)))


def recording(kinds, follows=False, rotation=None):
    def act(position, velocity, others):
        return np.tanh((others[0] if follows else 0) - position - velocity + np.sin(9 * position))

    rows, actions = zip(*(episode(kinds, 900 + n, LIMIT, act) for n in range(3)), strict=True)
    rows = np.vstack(rows)
    return Demonstrations(rows if rotation is None else rows @ rotation, np.vstack(actions))


def view_of(live, recorded=None, **options):
    return find_view(survey_of(live), recording(recorded or live, **options), LIMIT)


def test_a_clean_task_is_left_alone_and_needs_no_long_survey():
    assert view_of([]) == ObservationFilter()
    assert not needs_more(survey_of([]))
    assert needs_more(survey_of([white]))


@pytest.mark.parametrize(
    ("scales", "has_actions", "widened"),
    [
        ([0.1, 0.1, 0.1], True, [3]),
        ([0.1, 0.5, 0.1], True, [0, 1, 2, 3]),
        ([0.1, 0.1, 0.1], False, [0, 1, 2, 3]),
    ],
    ids=["holds-still", "moves-one-column", "states-alone"],
)
def test_a_demonstrator_that_holds_still_keeps_its_own_scale(scales, has_actions, widened):
    survey, rng = survey_of([goal]), np.random.default_rng(0)
    rows = rng.normal(size=(500, 4)) * survey.rows.std(axis=0) * [*scales, 1]
    demos = Demonstrations(rows, rng.normal(size=(500, 1)) if has_actions else None)
    view = find_view(survey, demos, LIMIT, live_spread=True)
    assert np.flatnonzero(view.least_spread).tolist() == widened
    assert bool(view.still) == (widened == [3])


@pytest.mark.parametrize(("moving", "still"), [(100, True), (400, False)])
def test_the_way_to_a_resting_place_is_left_out(moving, still):
    survey, rng = survey_of([]), np.random.default_rng(0)
    rows = rng.normal(size=(500, 3)) * survey.rows.std(axis=0)
    rows[moving:] = 0
    view = find_view(survey, Demonstrations(rows, rng.normal(size=(500, 1))), LIMIT, True)
    assert bool(view.still) == (view.least_spread is None) == still


def test_noise_is_ignored_and_goals_clocks_and_waves_are_kept():
    view = view_of([white, goal, drifting, clock, wave, unseeded])
    assert view.ignored_columns == [3, 5, 8]
    assert np.flatnonzero(view.goal).tolist() == [4]
    assert view.least_spread[4] == pytest.approx(3**-0.5, rel=0.15)
    assert view.unmixing is None


@pytest.mark.parametrize("kind", [white, drifting])
@pytest.mark.parametrize("has_actions", [True, False])
def test_noise_that_the_demonstrator_follows_is_kept(kind, has_actions):
    demos = recording([kind, kind], follows=True)
    demos = demos if has_actions else Demonstrations(demos.observations)
    assert find_view(survey_of([kind, kind]), demos, LIMIT).ignored_columns == [4]


@pytest.mark.parametrize(
    ("live", "recorded"),
    [
        (white, lambda rng, steps: 2 + 0.1 * white(rng, steps)),
        (lambda rng, steps: np.full((steps, 1), 8.3), lambda rng, steps: np.full((steps, 1), 8.9)),
        (goal, lambda rng, steps: 5 + goal(rng, steps)),
        (clock, lambda rng, steps: 1.7e9 + clock(rng, steps)),
        (clock, lambda rng, steps: clock(rng, steps) / 2),
    ],
    ids=["sensor", "mass", "offset", "wall clock", "slower clock"],
)
def test_a_column_that_was_recorded_differently_is_ignored(live, recorded):
    assert view_of([live], [recorded]).ignored_columns == [3]


def test_a_column_that_only_skill_moves_is_kept():
    def door(rng, steps):
        return np.maximum(clock(rng, steps) - 5, 0)

    assert view_of([door]).ignored_columns == []


def test_starts_that_do_not_repeat_make_nothing_look_like_noise():
    view = find_view(survey_of([], starts_repeat=False), recording([]), LIMIT)
    assert (view.ignored_columns, view.ignored_mixtures) == ([], 0)


@pytest.mark.parametrize("noise", [white, drifting, unseeded])
def test_noise_is_unmixed_from_rotated_columns(noise):
    kinds, rotation = [wave, noise, noise, noise], ortho_group.rvs(7, random_state=0)
    demos = recording(kinds, rotation=rotation)
    view = find_view(survey_of(kinds, rotation), demos, LIMIT)
    assert (view.ignored_columns, view.ignored_mixtures) == ([], 3)
    # From each true signal, in a row, to each true signal.
    passed = view.clean(rotation) @ rotation.T
    np.testing.assert_allclose(passed[:4, :4], np.eye(4), atol=0.05)
    np.testing.assert_allclose(passed[4:], 0, atol=0.05)


def test_a_column_that_only_trembles_until_the_demonstrator_moves_it_is_kept():
    def trembling(rng, steps):
        return 1e-3 * white(rng, steps)

    def lifted(rng, steps):
        return trembling(rng, steps) + (np.arange(steps)[:, None] > steps / 2)

    assert not view_of([trembling]).kept[3]
    assert view_of([trembling], [lifted]).kept is None
