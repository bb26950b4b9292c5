"""Building, sampling and saving demonstrations."""

import dataclasses
import subprocess
import sys

import numpy as np
import pytest

from seail_jax.core.errors import InputError
from seail_jax.demos.demonstrations import Demonstrations
from seail_jax.demos.loading import load_demonstrations
from seail_jax.demos.native import save_demonstrations
from seail_jax.demos.selection import join, sample_pairs, take_rows, with_next_observations

ROWS = np.arange(6)
DEMOS = Demonstrations(ROWS, 10 * ROWS, rewards=ROWS, truncated=[0, 1, 1, 0, 0, 0])


def test_arrays_are_converted():
    assert (DEMOS.observations.shape, DEMOS.observations.dtype) == ((6, 1), np.float32)
    assert DEMOS.terminated.tolist() == [False] * 6
    assert Demonstrations(np.zeros((2, 4, 4), np.uint8), [0, 1]).observations.shape == (2, 16)


def test_stacked_episodes_are_not_taken_for_steps():
    with pytest.raises(InputError, match="one row for each step"):
        Demonstrations(np.zeros((2, 5, 3)), np.zeros((2, 5, 2)))


def test_returns_cover_complete_episodes_only():
    assert DEMOS.episode_returns.tolist() == [1, 2]
    assert Demonstrations(ROWS, ROWS, rewards=ROWS).episode_returns is None


def test_the_digest_follows_the_arrays_alone():
    assert dataclasses.replace(DEMOS, source="b", rewards=ROWS.astype(">f8")).digest == DEMOS.digest
    assert dataclasses.replace(DEMOS, rewards=ROWS + 1).digest != DEMOS.digest


def test_sampled_pairs_are_distinct_aligned_and_seeded():
    sample = sample_pairs(DEMOS, 6, seed=0)
    assert sorted(sample.rewards) == ROWS.tolist()
    np.testing.assert_array_equal(sample.actions, 10 * sample.observations)
    assert sample_pairs(DEMOS, 3, seed=0).rewards.tolist() == sample.rewards[:3].tolist()
    assert sample_pairs(DEMOS, 6, seed=1).digest != sample.digest
    with pytest.raises(InputError, match="only 6 pairs"):
        sample_pairs(DEMOS, 7, seed=0)


def test_sampled_pairs_have_no_episodes_even_after_saving(tmp_path):
    sample = sample_pairs(dataclasses.replace(DEMOS, confidences=ROWS / 5), 6, seed=0)
    save_demonstrations(tmp_path / "new" / "pairs.npz", sample)
    loaded = load_demonstrations(tmp_path / "new" / "pairs.npz")
    assert loaded.digest == sample.digest
    assert loaded.episode_returns is None


def test_no_next_observation_comes_from_another_episode():
    steps = with_next_observations(DEMOS, "AIRL")
    assert steps.observations.ravel().tolist() == [0, 3, 4]
    assert steps.next_observations.ravel().tolist() == [1, 4, 5]
    with pytest.raises(InputError, match="AIRL needs next observations"):
        with_next_observations(Demonstrations(ROWS, ROWS), "AIRL")


def test_importing_loads_no_heavy_library():
    code = "import sys, seail_jax.demos; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"jax", "h5py", "pyarrow", "minari", "gymnasium"}.intersection(loaded)


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"actions": None},
        {"endings_known": False},
        {"termination_rates": ROWS / 6, "terminal_observations": -ROWS},
    ],
)
def test_everything_survives_selection_and_saving_in_the_newest_format(tmp_path, changes):
    demos = dataclasses.replace(DEMOS, **changes)
    rejoined = join([take_rows(demos, ROWS[:2]), take_rows(demos, ROWS[2:])])
    save_demonstrations(tmp_path / "demos.npz", rejoined)
    loaded = load_demonstrations(tmp_path / "demos.npz")
    assert (loaded.digest, loaded.endings_known) == (demos.digest, demos.endings_known)
    with np.load(tmp_path / "demos.npz") as file:
        assert (file["format_version"], "endings_known" in file) == (2, True)
