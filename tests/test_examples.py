"""Short forms of the scripts in `examples/`."""

import copy
import re
import runpy
import sys

import numpy as np
import pytest

from seail_jax.methods import registry
from tests.helpers import ROOT

pytestmark = pytest.mark.heavy


def before_and_after(script, length, monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", [script, str(length)])
    monkeypatch.setattr(registry, "METHODS", copy.copy(registry.METHODS))
    runpy.run_path(str(ROOT / "examples" / script), run_name="__main__")
    return np.array(
        re.findall(r"([\d.]+)\D+at first, and now ([\d.]+)", capsys.readouterr().out), float
    ).T


def test_eight_seeds_learn_in_a_loop_of_ones_own(monkeypatch, capsys):
    before, after = before_and_after("own_loop.py", 50, monkeypatch, capsys)
    assert len(after) == 8
    assert (after < before / 4).all()


@pytest.mark.filterwarnings("ignore:.*Assumed")
def test_a_robot_learns_a_clip_in_a_loop_of_ones_own(monkeypatch, capsys, tmp_path):
    monkeypatch.chdir(tmp_path)
    before, after = before_and_after("own_robot_loop.py", 15, monkeypatch, capsys)
    assert after < 0.8 * before
    assert (tmp_path / "policy.onnx").exists()


def test_a_method_and_a_network_from_outside_learn(monkeypatch, capsys):
    before, after = before_and_after("own_method.py", 30_000, monkeypatch, capsys)
    assert after.mean() > 2 * before.mean()
