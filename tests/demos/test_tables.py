"""Parquet and Arrow tables, and LeRobot's folders of them."""

import json

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from seail_jax.core.errors import InputError, InputWarning
from seail_jax.core.spec import EnvSpec
from seail_jax.demos.loading import load_demonstrations, load_for_env
from tests.demos import writers
from tests.demos.episodes import FIXTURE_EPISODES, assert_holds, flat, random_episodes

pytestmark = pytest.mark.filterwarnings("error::seail_jax.core.errors.InputWarning")

EXPECTED = flat(FIXTURE_EPISODES)
LISTS = {name: array.tolist() for name, array in EXPECTED.items()}
SEEN = ("observations", "next_observations")
OTHERS = {name: values for name, values in LISTS.items() if name not in SEEN}


def parquet(path, columns):
    path.parent.mkdir(parents=True, exist_ok=True)
    pq.write_table(pa.table(columns), path, row_group_size=3)
    return path


def arrow(path, columns):
    table = pa.table(columns)
    with pa.ipc.new_file(str(path), table.schema) as file:
        file.write_table(table, max_chunksize=3)
    return path


STRUCT = pa.struct([("b", pa.list_(pa.float64())), ("a", pa.float64())])
LAYOUTS = {
    "lists": LISTS,
    "numbered": OTHERS | {f"{n}_{i}": EXPECTED[n][:, i] for n in SEEN for i in (2, 0, 1)},
    "structs": OTHERS
    | {n: pa.array([(row[:2], row[2]) for row in LISTS[n]], STRUCT) for n in SEEN},
    "a row for each episode": {
        name: [episode.steps[name].tolist() for episode in FIXTURE_EPISODES] for name in EXPECTED
    },
}


@pytest.mark.parametrize("write", [parquet, arrow])
@pytest.mark.parametrize("name", LAYOUTS)
def test_every_layout_gives_the_same_steps(tmp_path, write, name):
    assert_holds(load_demonstrations(write(tmp_path / "demos", LAYOUTS[name])), EXPECTED)


@pytest.mark.parametrize(
    ("columns", "cause"),
    [
        ({"obs": [[1.0], [1.0, 2.0]], "act": [0, 0]}, "rows of obs differ in length"),
        ({"obs": [[1.0], None], "act": [0, 0]}, "obs has no value in row 1"),
        ({"obs": [1, 2], "act": [0, None]}, "nan in row 1"),
        ({"obs": ["0.png"], "act": [0]}, "not text"),
        ({"x": [1], "act": [0]}, "Found the columns 'x', 'act'"),
        ({"obs": pa.array([], pa.float32())}, "no steps"),
    ],
)
def test_refusals_name_the_cause(tmp_path, columns, cause):
    with pytest.raises(InputError, match=cause):
        load_demonstrations(parquet(tmp_path / "demos", columns))


def test_the_size_limit_counts_decoded_values(tmp_path):
    pq.write_table(pa.table({"obs": np.zeros(300_000)}), tmp_path / "demos")
    with pytest.raises(InputError, match=r"--read\.max-megabytes"):
        load_demonstrations(tmp_path / "demos", max_megabytes=1)


def frames(*episodes):
    """Three steps of each episode. `next.done` is set on two of them, as in LeRobot's PushT."""
    rows = [
        {
            "observation.image": {"bytes": b"png", "path": "0.png"},
            "observation.state": [episode, frame],
            "action": [0.5],
            "episode_index": episode,
            "frame_index": frame,
            "timestamp": frame / 30,
            "next.reward": 1.0,
            "next.done": frame > 0,
            "index": 3 * episode + frame,
            "task_index": 0,
        }
        for episode in episodes
        for frame in range(3)
    ]
    return pa.Table.from_pylist(rows).to_pydict()


def dataset(folder, version, tables, total_frames=9):
    (folder / "meta").mkdir()
    info = {"codebase_version": version, "total_frames": total_frames}
    (folder / "meta/info.json").write_text(json.dumps(info))
    for name, columns in tables.items():
        parquet(folder / f"data/{name}.parquet", columns)
    return folder


@pytest.mark.parametrize(
    ("version", "tables"),
    [
        ("v2.1", {f"chunk-00{i // 2}/episode_00000{i}": frames(i) for i in range(3)}),
        ("v3.0", {"chunk-000/file-000": frames(0, 1), "chunk-000/file-001": frames(2)}),
    ],
)
def test_lerobot_folders(tmp_path, version, tables):
    demos = load_demonstrations(dataset(tmp_path, version, tables))
    assert demos.observations.tolist() == [[e, f] for e in range(3) for f in range(3)]
    assert demos.episode_returns.tolist() == [3, 3, 3]
    assert (demos.format, demos.endings_known) == (f"LeRobot {version}", False)


def test_lerobots_other_observations_are_used_where_the_task_has_them(tmp_path):
    path = parquet(tmp_path / "a", frames(5) | {"observation.environment_state": [[7.0]] * 3})
    with pytest.warns(InputWarning, match="'environment_state' are not used"):
        assert load_demonstrations(path).observations[0].tolist() == [5, 0]
    parts = [("environment_state", 1), ("agent_pos", 2)]
    spec = EnvSpec("Push-v0", 3, 1, (-1,), (1,), observation_parts=parts)
    assert load_for_env(path, spec).observations[0].tolist() == [7, 5, 0]
    keys = ["observation.environment_state", "state"]
    assert load_demonstrations(path, observation_keys=keys).observations[0].tolist() == [7, 5, 0]


def test_an_incomplete_lerobot_folder_says_what_it_lacks(tmp_path):
    dataset(tmp_path, "v3.0", {"chunk-000/file-000": frames(0)})
    with pytest.warns(InputWarning, match="lists 9 frames, but the tables hold 3"):
        load_demonstrations(tmp_path)
    (tmp_path / "data/chunk-000/file-001.parquet").write_text("version https://git-lfs.github.com")
    with pytest.raises(InputError, match=r"file-001\.parquet: .*Git LFS"):
        load_demonstrations(tmp_path)


@pytest.mark.parametrize("data_format", ["arrow", "parquet"])
def test_minari_episodes_longer_than_a_batch(tmp_path, data_format):
    pytest.importorskip("minari")
    episodes = random_episodes(0, [32_768, 2], observation_size=1)
    expected = writers.minari_dataset(tmp_path / "set", episodes, data_format)
    assert_holds(load_demonstrations(tmp_path / "set"), expected)
    with pytest.raises(InputError, match="one episode of a Minari dataset"):
        load_demonstrations(next((tmp_path / "set/data/1").glob("part*")))


def test_minaris_last_batch_may_have_been_written_first(tmp_path):
    pytest.importorskip("minari")
    expected = writers.minari_dataset(tmp_path / "set", random_episodes(0, [32_770], 1), "parquet")
    path = next((tmp_path / "set/data/0").glob("part*"))
    with pq.ParquetFile(path) as file:
        groups = sorted(map(file.read_row_group, range(file.num_row_groups)), key=len)
    with pq.ParquetWriter(path, groups[0].schema) as file:
        for group in groups:
            file.write_table(group)
    assert_holds(load_demonstrations(tmp_path / "set"), expected)
