"""`fetch` against a local server, with small stand-ins in the layouts of the originals."""

import functools
import hashlib
import http.server
import io
import pickle
import re
import threading

import mujoco
import numpy as np
import pytest

from experiments.__main__ import main
from experiments.cells import Budget, cells_of
from experiments.data import converting, recording, robots, sources
from experiments.data.folder import data_folder
from experiments.data.sources import Source
from experiments.definitions import read_experiments
from seail_jax import load_demonstrations
from tests.helpers import stock_env

ROWS = np.arange(12, dtype="f4").reshape(4, 3)
ACTIONS = -ROWS[:, :2] / 20
SFM, BERKELEY = "sfm/cheetah_run.npz", "berkeley/Hopper-v4.npz"


def npz(**arrays):
    np.savez(file := io.BytesIO(), **arrays)
    return file.getvalue()


EPISODE = {
    "observation": ROWS[:3],
    "action": ACTIONS[:3],
    "reward": np.array([1.0, 2, 3]),
    "next_observation": ROWS[1:],
    "terminal": np.array([False, False, True]),
}
ORIGINALS = {
    BERKELEY: pickle.dumps([EPISODE, EPISODE]),
    "opolo/Humanoid-v2.npz": npz(
        obs=np.c_[ROWS[:3], [1, 0.9, 0.8]],
        next_obs=np.c_[ROWS[1:], [0.9, 0.8, 0.7]],
        actions=ACTIONS[:3],
        rewards=np.array([[1.0], [2], [3]]),
    ),
    SFM: pickle.dumps((ROWS, ACTIONS)),
    "formats/imitation_pendulum.npz": b"Kept as it is.",
}


class QuietHandler(http.server.SimpleHTTPRequestHandler):
    def log_message(self, *arguments):
        pass


@pytest.fixture
def served(tmp_path, monkeypatch):
    """The served file of each stand-in, by the name that it is fetched as."""
    files, table = {}, {}
    for name, content in ORIGINALS.items():
        source = sources.SOURCES[name]
        files[name] = tmp_path / "server" / source.location
        files[name].parent.mkdir(parents=True)
        files[name].write_bytes(content)
        table[name] = Source(source.location, hashlib.sha256(content).hexdigest(), source.convert)
    handler = functools.partial(QuietHandler, directory=tmp_path / "server")
    with http.server.HTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        monkeypatch.setattr(sources, "SOURCES", table)
        monkeypatch.setattr(robots, "ROBOTS", {})
        address = f"http://127.0.0.1:{server.server_port}"
        monkeypatch.setattr("experiments.data.fetching.GITHUB", address)
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.setenv("SEAIL_DATA", str(tmp_path / "data"))
        yield files
        server.shutdown()


def fetched():
    folder = data_folder()
    return {path.relative_to(folder).as_posix() for path in folder.rglob("*") if path.is_file()}


def test_originals_become_demonstrations(served):
    main(["fetch"])
    *converted, unchanged = ORIGINALS
    assert (data_folder() / unchanged).read_bytes() == ORIGINALS[unchanged]
    for name, episodes in zip(converted, (2, 1, 1), strict=True):
        demos = load_demonstrations(data_folder() / name)
        assert demos.episode_lengths.tolist() == [3] * episodes
        np.testing.assert_array_equal(demos.observations[:3], ROWS[:3])
        np.testing.assert_array_equal(demos.actions[:3], ACTIONS[:3])
        np.testing.assert_array_equal(demos.next_observations[:3], ROWS[1:])
        assert name == SFM or demos.episode_returns.tolist() == [6] * episodes


def test_only_what_is_needed_and_missing_is_fetched(served, capsys):
    main(["fetch", "control-suite"])
    assert fetched() == {SFM}
    served[SFM].unlink()
    main(["fetch"])
    assert fetched() == set(ORIGINALS)
    assert f"{SFM}: already there" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda file: file.write_bytes(ORIGINALS[SFM][:-1]), "has the SHA-256 .* not used"),
        (lambda file: file.unlink(), "Cannot download .*trajectory-0.pkl: File not found"),
    ],
)
def test_a_bad_download_leaves_nothing_and_loses_nothing(served, capsys, damage, cause):
    damage(served[SFM])
    with pytest.raises(SystemExit, match="2"):
        main(["fetch"])
    assert re.fullmatch(f"error: .*{cause}.*\n", capsys.readouterr().err)
    assert fetched() == {BERKELEY, "opolo/Humanoid-v2.npz"}


def test_a_server_needs_a_web_address(served, capsys):
    with pytest.raises(SystemExit, match="2"):
        main(["fetch", "--server", "mirror"])
    assert "--server needs an address" in capsys.readouterr().err


def test_the_folder_is_a_cache_unless_it_is_named(monkeypatch, tmp_path):
    monkeypatch.delenv("SEAIL_DATA", raising=False)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    assert data_folder() == tmp_path / "seail-jax-data"


def test_every_file_of_every_table_has_a_pinned_source():
    tables = (cells_of(experiment, Budget()) for experiment in read_experiments().values())
    needed = {file for cells in tables for cell in cells.values() for file in cell.files}
    assert {BERKELEY, "ant_cail/suboptimal1.npz"} <= needed <= sources.SOURCES.keys()
    for source in (sources.SOURCES | robots.ROBOTS).values():
        assert re.fullmatch("[0-9a-f]{40}", source.location.split("/")[2])


def test_a_fetched_robot_needs_no_mesh_and_keeps_its_physics():
    original = b"""<mujoco><asset><mesh file="trunk.obj"/><texture name="skin" file="skin.png"/>
    <material name="skin" texture="skin"/></asset><worldbody><body><freejoint/>
    <geom type="mesh" mesh="trunk" density="0" contype="0" conaffinity="0"/>
    <geom size="0.1" mass="2" group="3" material="skin"/></body></worldbody></mujoco>"""
    model = mujoco.MjModel.from_xml_string(robots.without_drawn_meshes(original).decode())
    assert (model.nmesh, model.geom_group.tolist(), model.body_mass[1]) == (0, [2], 2)


def test_a_pickle_is_never_run(tmp_path):
    class Writer:
        def __reduce__(self):
            return open, (str(tmp_path / "written"), "w")

    unread, number = converting.unpickled(pickle.dumps([Writer(), 1]))
    assert (type(unread), number) == (object, 1)
    assert not (tmp_path / "written").exists()


def test_a_policy_is_played_on_standardised_inputs_without_the_constant_ones():
    weights, mean, squares = np.zeros((376, 17)), np.ones((1, 376)), np.ones((1, 376))
    weights[[0, 1], 0], squares[0, 0] = 1, 5  # The height has a spread of 2, and the rest none.
    layer = {"AffineLayer": {"W": weights, "b": np.zeros((1, 17))}}
    policy = {
        "obsnorm": {"Standardizer": {"mean_1_D": mean, "meansq_1_D": squares}},
        "hidden": {"FeedforwardNet": {"layer_0": layer}},
        "out": {"AffineLayer": {"W": np.eye(17), "b": np.eye(17)[1:2]}},
    }
    arrays = recording.humanoid_episodes(pickle.dumps({"GaussianPolicy": policy}))
    observations, actions = arrays["observations"], arrays["actions"]
    np.testing.assert_allclose(actions[:, 0], np.tanh((observations[:, 0] - 1) / 2), atol=1e-5)
    np.testing.assert_allclose(actions[:, 1], 0.4)
    first, _ = np.flatnonzero(arrays["terminals"])
    start = stock_env("Humanoid-v4").reset(seed=1)[0]
    np.testing.assert_allclose(observations[first + 1], start, atol=1e-5)
