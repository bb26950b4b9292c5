"""`seail inspect`."""

import json

import numpy as np
import pytest

from seail_jax.cli.inspect import main
from seail_jax.demos.demonstrations import Demonstrations
from seail_jax.demos.native import save_demonstrations
from tests.demos import writers


@pytest.fixture
def demos():
    return Demonstrations(
        [[0, 1], [0, 2], [0, 3]],
        [0, 1, 2],
        rewards=[1, 2, 4],
        terminated=[0, 1, 0],
        env_id="[bold]x\x1b[2J",
    )


def test_json(tmp_path, capsys, demos):
    save_demonstrations(tmp_path / "demos.npz", demos)
    main([str(tmp_path / "demos.npz"), "--json"])
    report = json.loads(capsys.readouterr().out)
    assert (report["steps"], report["episodes"], report["unfinished_steps"]) == (3, 1, 1)
    assert report["returns"] == {"mean": 3, "std": 0, "min": 3, "max": 3}
    assert (report["format"], report["constant_columns"]) == ("seail-jax", [0])
    assert report["digest"] == demos.digest


def test_text_from_the_file_stays_text(tmp_path, capsys, demos):
    save_demonstrations(tmp_path / "demos.npz", demos)
    main([str(tmp_path / "demos.npz")])
    text = capsys.readouterr().out
    assert "environment   [bold]x\\x1b[2J\n" in text
    assert demos.digest in text


def test_read_flags_and_an_environment(tmp_path, capsys):
    path = str(writers.save(tmp_path / "demos.npy", np.full((5, 4), 3)))
    main([path, "--json", "--read.observation-size", "1"])
    assert json.loads(capsys.readouterr().out)["action_size"] == 3
    main([path, "--json", "--env", "Pendulum-v1"])
    report = json.loads(capsys.readouterr().out)
    assert (report["action_size"], report["action_range"]) == (1, [2, 2])
    assert "clipped" in report["warnings"][0]


def test_several_files_of_states_alone(tmp_path, capsys):
    main([str(writers.savez(tmp_path / name, states=[1, 2])) for name in "ab"])
    text = capsys.readouterr().out
    assert "actions       none\n" in text
    assert "episodes      2; the file does not say why they end\n" in text
