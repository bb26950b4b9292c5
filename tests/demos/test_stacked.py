"""Arrays with two leading axes: padded episodes and vector environments."""

import numpy as np
import pytest

from seail_jax.core.errors import InputError, InputWarning
from seail_jax.core.spec import EnvSpec
from seail_jax.demos.loading import load_demonstrations, load_for_env
from seail_jax.demos.selection import with_next_observations
from tests.demos import writers

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture
def load(tmp_path):
    def load(arrays, spec=None, **options):
        path = writers.savez(tmp_path / "demos", **arrays)
        return load_demonstrations(path, **options) if spec is None else load_for_env(path, spec)

    return load


def streams(steps, envs):
    """`(steps, envs, ...)`. An observation is the step from 1, and 100 times the environment."""
    seen = np.stack(np.meshgrid(1.0 + np.arange(steps), 100 * np.arange(envs), indexing="ij"), -1)
    return {"obs": seen, "actions": seen[..., :1] / 10, "rewards": np.ones((steps, envs))}


def swapped(arrays):
    return {name: array.swapaxes(0, 1).copy() for name, array in arrays.items()}


def flags(shape, *places):
    array = np.zeros(shape, bool)
    for place in places:
        array[place] = True
    return array


def padded(filler):
    arrays = swapped(streams(5, 2))
    for array in arrays.values():
        array[1, 2:] = filler
    return arrays


@pytest.mark.parametrize("filler", [0, np.nan, -1])
@pytest.mark.parametrize("order", [dict, swapped])
def test_lengths_cut_off_the_padding(load, filler, order):
    demos = load(order(padded(filler)) | {"lengths": [5, 2]})
    assert demos.observations[:, 0].tolist() == [1, 2, 3, 4, 5, 1, 2]
    assert demos.episode_returns.tolist() == [5, 2]
    assert not demos.endings_known


@pytest.mark.parametrize("filler", [0, np.nan])
def test_blank_padding_is_found_without_lengths(load, filler):
    with pytest.warns(InputWarning, match=r"3 rows .* --read\.keep-padding"):
        assert load(padded(filler), layout="episodes").episode_lengths.tolist() == [5, 2]


def test_padding_can_be_kept(load):
    assert len(load(padded(0), keep_padding=True)) == 10


def test_steps_after_a_flag_that_stays_set_are_padding(load):
    dones = flags((2, 5), (0, 4), (1, slice(1, None)))
    with pytest.warns(InputWarning, match="3 rows"):
        demos = load(padded(7) | {"dones": dones})
    assert np.flatnonzero(demos.terminated).tolist() == [4, 6]


def test_a_padded_episode_keeps_its_final_observation(load):
    arrays = padded(0)
    arrays["obs"] = swapped(streams(6, 2))["obs"]
    demos = load(arrays | {"lengths": [5, 2]})
    assert demos.next_observations[:, 0].tolist() == [2, 3, 4, 5, 6, 2, 3]


@pytest.mark.parametrize("lengths", [[5, 6], [5, -1], [5, 1.5], [1, 2, 3]])
def test_lengths_that_do_not_fit_are_refused(load, lengths):
    with pytest.raises(InputError, match="lengths must be 2 whole numbers from 0 to 5"):
        load(padded(0) | {"lengths": lengths})


def test_the_unused_end_of_a_buffer_is_left_out(load):
    with pytest.warns(InputWarning, match="last 3 rows are blank"):
        assert len(load({name: array[1] for name, array in padded(0).items()})) == 2


@pytest.mark.parametrize(("envs", "ended"), [(1, 60), (2, 6), (9, 3)])
def test_each_environment_gives_its_own_episode(load, envs, ended):
    demos = load(streams(ended, envs) | {"dones": flags((ended, envs), -1)})
    assert demos.episode_returns.tolist() == [ended] * envs
    steps = with_next_observations(demos, "AIRL")
    assert (steps.next_observations - steps.observations == [1, 0]).all()


@pytest.mark.parametrize("order", [dict, swapped])
def test_episodes_that_were_still_running_count_towards_no_return(load, order):
    arrays = streams(8, 2) | {"dones": flags((8, 2), (2, 0), (7, 0), (5, 1))}
    with pytest.warns(InputWarning, match="2 steps of episodes that were still running"):
        demos = load(order(arrays), layout="envs" if order is dict else "auto")
    assert demos.episode_returns.tolist() == [3, 5, 6]
    assert demos.observations[:, 1].tolist() == [0] * 8 + [100] * 6


def test_a_recording_that_is_mostly_unfinished_keeps_its_steps(load):
    with pytest.warns(InputWarning, match="return is unknown"):
        demos = load(streams(8, 2) | {"dones": flags((8, 2), (2, 0))}, layout="envs")
    assert (len(demos), demos.episode_returns) == (16, None)


def test_one_environment_may_end_in_mid_episode(load):
    demos = load(streams(8, 1) | {"dones": flags((8, 1), 4)})
    assert (len(demos), demos.episode_returns.tolist()) == (8, [5])


def test_the_step_that_gymnasium_spends_on_a_reset_is_left_out(load):
    arrays = streams(8, 2) | {"terminated": flags((8, 2), (2, 0), -1)}
    arrays["rewards"][3, 0] = 0
    with pytest.warns(InputWarning, match="1 steps only reset"):
        assert load(arrays).episode_lengths.tolist() == [3, 4, 8]


def test_shapes_or_next_observations_show_which_axis_is_time(load):
    arrays, seen = streams(3, 4), streams(4, 4)["obs"]
    for shown in ({"obs": seen}, {"next_obs": seen[1:]}):
        demos = load(arrays | shown)
        assert demos.episode_lengths.tolist() == [3] * 4
        assert (demos.next_observations - demos.observations == [1, 0]).all()


def test_smoothness_shows_which_axis_is_time(load):
    paths = np.random.default_rng(0).normal(size=(40, 5, 3)).cumsum(axis=0)
    arrays = {"obs": paths, "actions": paths}
    assert load(swapped(arrays)).episode_lengths.tolist() == [40] * 5
    with pytest.warns(InputWarning, match=r"--read\.layout episodes"):
        assert load(arrays).episode_lengths.tolist() == [40] * 5


def test_nearly_equal_episodes_are_not_taken_for_time(load):
    rng = np.random.default_rng(0)
    seen = np.arange(10)[:, None] + rng.normal(scale=1e-3, size=(50, 10, 3))
    assert load({"obs": seen, "actions": seen}).episode_lengths.tolist() == [10] * 50


def test_where_nothing_shows_the_time_axis_the_flag_is_named(load):
    noise = np.random.default_rng(0).normal(size=(20, 30, 3))
    arrays = {"obs": noise, "actions": noise}
    with pytest.warns(InputWarning, match=r"read as 20 episodes.*--read\.layout"):
        load(arrays)
    assert load(arrays, layout="envs").episode_lengths.tolist() == [20] * 30


def test_one_number_for_each_action(load):
    arrays = {"obs": swapped(streams(20, 3))["obs"], "actions": np.ones((3, 20), int)}
    with pytest.warns(InputWarning, match=r"one number for each step.*--read\.layout"):
        assert load(arrays).observations.shape == (60, 2)
    assert len(load(arrays | {"rewards": np.ones((3, 20))})) == 60
    assert len(load(arrays, EnvSpec("Toy-v0", 2, 2))) == 60
    assert load(arrays, layout="steps").observations.shape == (3, 40)


def test_grids_beside_actions_of_the_same_width_stay_steps(load):
    arrays = {"obs": np.ones((50, 3, 4)), "actions": np.full((50, 3), 0.5)}
    assert load(arrays | {"rewards": np.ones(50)}).observations.shape == (50, 12)
    with pytest.warns(InputWarning, match="50 steps, each 3 wide"):
        assert load(arrays).observations.shape == (50, 12)


def test_stacked_states_alone_need_the_task_or_the_flag(load):
    arrays = {"states": swapped(streams(20, 3))["obs"]}
    with pytest.raises(InputError, match=r"--read\.layout"):
        load(arrays)
    assert load(arrays, EnvSpec("Toy-v0", 2, 2)).episode_lengths.tolist() == [20] * 3
    assert load(arrays, layout="episodes").episode_lengths.tolist() == [20] * 3
