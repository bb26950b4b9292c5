"""Whatever is written in a layout comes back from it."""

from pathlib import Path

import numpy as np
import pytest

from seail_jax.demos.loading import load_demonstrations
from tests.demos import writers
from tests.demos.episodes import FIXTURE_EPISODES, assert_holds, flat, random_episodes

FIXTURES = Path(__file__).parent / "fixtures"
LAYOUTS = {
    writers.native: "seail-jax",
    writers.d4rl: "D4RL",
    writers.robomimic: "robomimic",
    writers.imitation_npz: "imitation npz",
    writers.imitation_arrow: "imitation Arrow",
    writers.stable_baselines: "stable-baselines",
    writers.openai_baselines: "OpenAI baselines",
    writers.pickled_episodes: "pickled episodes",
    writers.hand_made_npz: "named arrays",
    writers.plain_npy: "plain array",
    writers.csv: "CSV",
}


def draw(seed):
    """The first seeds give edge cases: a lone step, equal lengths, more than ten episodes."""
    rng = np.random.default_rng(seed)
    edge_cases = [[1], [3, 3, 3], [2, 1, *rng.integers(1, 5, 10)]]
    lengths = edge_cases[seed] if seed < 3 else rng.integers(1, 9, rng.integers(1, 6))
    return random_episodes(seed, lengths, rng.integers(2, 13), rng.integers(1, 4))


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("write", LAYOUTS)
def test_random_episodes_come_back_under_any_extension(tmp_path, write, seed):
    episodes, path = draw(seed), tmp_path / "demos.json"
    expected = write(path, episodes)
    demos = load_demonstrations(
        path,
        observation_keys=("robot", "object"),
        observation_size=episodes[0].seen.shape[1],
    )
    assert_holds(demos, expected)
    assert demos.format == LAYOUTS[write]
    if "rewards" in expected:
        returns = [episode.rewards.sum(dtype=float) for episode in episodes]
        np.testing.assert_allclose(demos.episode_returns, returns)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("data_format", ["hdf5", "arrow", "parquet"])
def test_random_episodes_come_back_from_minari(tmp_path, data_format, seed):
    pytest.importorskip("minari")
    expected = writers.minari_dataset(tmp_path / "set", draw(seed), data_format)
    assert_holds(load_demonstrations(tmp_path / "set"), expected)


@pytest.mark.parametrize(
    "name",
    [
        "imitation.npz",
        "imitation_arrow",
        "imitation_arrow/data-00000-of-00001.arrow",
        "minari_hdf5-v0/data/main_data.hdf5",
    ],
)
def test_files_from_other_libraries_own_writers(name):
    assert_holds(load_demonstrations(FIXTURES / name), flat(FIXTURE_EPISODES))


@pytest.mark.parametrize("name", ["minari_hdf5-v0", "minari_arrow-v0"])
def test_minari_by_folder_and_by_id(monkeypatch, name):
    pytest.importorskip("minari")
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(FIXTURES))
    for path in (FIXTURES / name, FIXTURES / name / "data", name):
        demos = load_demonstrations(path)
        assert_holds(demos, flat(FIXTURE_EPISODES))
        assert demos.env_id == "Pendulum-v1"


def test_a_stored_file_of_format_version_1_opens():
    """No script regenerates this file: it stands for those that users already have."""
    demos = load_demonstrations(FIXTURES / "version_1.npz")
    assert_holds(demos, flat(FIXTURE_EPISODES))
    assert (demos.env_id, demos.physics) == ("Pendulum-v1", "gymnasium")
    # Runs store the digest, and resume only if it stays the same.
    assert demos.digest == "a86cde904efdd1ea331b3bc4f61c015826d42da1ef356af191e5db20eb86c399"
