"""Where and why episodes end, and whether rows follow each other at all."""

import numpy as np
import pytest

from seail_jax.core.errors import InputError, InputWarning
from seail_jax.demos.loading import load_demonstrations
from seail_jax.demos.selection import with_next_observations
from tests.demos import writers

pytestmark = pytest.mark.filterwarnings("error")

TIME = np.arange(1.0, 21)
STEPS = {"obs": TIME, "actions": -TIME, "rewards": np.ones(20)}
FIRST, SECOND = TIME == 10, TIME == 20
EPISODE = TIME > 10


@pytest.fixture
def load(tmp_path):
    def load(arrays, **options):
        return load_demonstrations(writers.savez(tmp_path / "demos", **arrays), **options)

    return load


@pytest.mark.parametrize(
    ("marks", "terminated", "known"),
    [
        ({"absorbing": FIRST, "last": FIRST | SECOND}, [9], True),
        ({"terminals": FIRST, "episode": EPISODE}, [9], True),
        ({"dones": FIRST | SECOND}, [9, 19], True),
        ({"dones": FIRST | SECOND, "episode": EPISODE}, [9, 19], True),
        ({"timeouts": FIRST | SECOND}, [], True),
        ({"dones": SECOND, "episode_dones": FIRST | SECOND}, [19], False),
        ({"episode_dones": FIRST | SECOND}, [], False),
        ({"episode_starts": TIME % 10 == 1}, [], False),
        ({"episode": EPISODE}, [], False),
        ({"lengths": [10, 10]}, [], False),
        ({"episode_ends": [10, 20]}, [], False),
    ],
)
def test_each_way_of_marking_two_episodes(load, marks, terminated, known):
    demos = load(STEPS | marks)
    assert demos.episode_returns.tolist() == [10, 10]
    assert (np.flatnonzero(demos.terminated).tolist(), demos.endings_known) == (terminated, known)
    assert load(STEPS | marks, endings="terminated").digest == demos.digest


def test_common_words_count_only_where_they_fit(load):
    marked = STEPS | {"dones": SECOND}
    for extra in ({"step": 500}, {"t": TIME / 7}, {"lengths": [0.5]}, {"frame": [{}] * 20}):
        assert load(marked | extra).episode_returns.tolist() == [20]
    with pytest.warns(InputWarning, match="lengths do not add up"):
        assert load(STEPS | {"lengths": [3, 4]}).episode_lengths is None


def test_a_shuffled_buffer_has_no_episodes(load):
    arrays = STEPS | {"next_obs": TIME + 1, "timeouts": FIRST | SECOND}
    order = np.random.default_rng(0).permutation(20)
    with pytest.warns(InputWarning, match="shuffled or thinned"):
        demos = load({name: array[order] for name, array in arrays.items()})
    assert (len(demos), demos.episode_lengths, demos.episode_returns) == (20, None, None)


@pytest.mark.parametrize("sign", [{"step": 20 * np.arange(20)}, {"next_obs": TIME + 0.05}])
def test_thinned_rows_have_no_return(load, sign):
    arrays = STEPS | sign | {"episode": EPISODE}
    with pytest.warns(InputWarning, match=r"--read\.rows consecutive"):
        assert load(arrays).episode_returns is None
    assert load(arrays, rows="consecutive").episode_returns.tolist() == [10, 10]


def test_thinned_rows_in_a_table(tmp_path):
    (tmp_path / "a").write_text("episode,step,obs,act,reward\n0,0,1,0,1\n0,20,2,0,1\n1,0,3,0,1\n")
    with pytest.warns(InputWarning, match="step counter"):
        demos = load_demonstrations(tmp_path / "a")
    with pytest.raises(InputError, match="not consecutive"):
        with_next_observations(demos, "AIRL")


def test_thinning_that_the_file_does_not_show_can_be_stated(load):
    assert load(STEPS | {"episode": EPISODE}, rows="separate").episode_returns is None


def test_rounded_next_observations_still_form_episodes(load):
    assert load(STEPS | {"next_obs": TIME + 1.01, "dones": SECOND}).episode_returns == [20]


def test_an_unmarked_reset_is_mentioned(load):
    with pytest.warns(InputWarning, match="After 1 of 19 rows"):
        assert load(STEPS | {"next_obs": TIME + 1 + 5 * FIRST, "dones": SECOND}).consecutive


def test_one_episode_may_include_its_final_observation(load):
    arrays = STEPS | {"obs": np.arange(21)}
    assert load(arrays).next_observations.ravel().tolist() == TIME.tolist()
    with pytest.raises(InputError, match="20 actions but 21 observations"):
        load(arrays | {"dones": FIRST})


def test_states_alone(load):
    demos = load({"states": TIME, "next_states": TIME + 1})
    assert (len(demos), demos.actions, demos.next_observations[-1, 0]) == (20, None, 21)


def test_actions_under_an_unknown_name_are_not_lost_in_silence(load):
    arrays = {"qpos": TIME, "state": TIME + 1, "ctrl": -TIME}
    with pytest.warns(InputWarning, match=r"'qpos', 'ctrl'.*--read\.action-columns"):
        load(arrays)
    demos = load(arrays, observation_columns=["state", "qpos"], action_columns="ctrl")
    assert (demos.observations[0].tolist(), demos.actions[0].tolist()) == ([2, 1], [-1])
