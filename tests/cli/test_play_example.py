"""`examples/robot/play.py` moves an exported policy's robot as the library does."""

import dataclasses
import json
import runpy
import shutil
import sys
from unittest import mock

import numpy as np
import pytest

from seail_jax import load_policy
from seail_jax.envs.backends.native import NativeBatch
from seail_jax.runs.folder import open_run
from seail_jax.runs.robots import stored_task
from seail_jax.tracking.scripts import scripted
from tests.gait_runs import arm_run, beetle_run, seail
from tests.helpers import ROOT

SCRIPT = ROOT / "examples" / "robot" / "play.py"
STEPS = 30
UP, LEFT, ENTER, SPACE = 265, 263, 257, 32


@pytest.fixture
def play(tmp_path, monkeypatch):
    """Exports a run and plays it from `qpos`, without a window. Gives the script's variables."""
    pytest.importorskip("onnxruntime")

    def play(run, qpos, *numbers, edit=("", "")):
        seail("export", run.path, "--seed", 0, "--out", file := tmp_path / "policy.onnx")
        scene = shutil.copytree(run.robot, tmp_path / "robot") / run.manifest["robot"]["files"][0]
        key = f'<keyframe><key qpos="{" ".join(map(str, qpos))}"/></keyframe></mujoco>'
        scene.write_text(scene.read_text().replace("</mujoco>", key))
        monkeypatch.setattr(sys, "argv", list(map(str, [SCRIPT, scene, file, *numbers])))
        text = SCRIPT.read_text(encoding="utf-8")
        assert edit[0] in text
        (script := tmp_path / "play.py").write_text(text.replace(*edit), encoding="utf-8")
        return runpy.run_path(str(script))

    return play


def test_it_is_short_and_needs_none_of_the_library():
    text = SCRIPT.read_text(encoding="utf-8")
    assert len(text.splitlines()) < 100
    assert "seail" not in text


@pytest.mark.parametrize(("trained", "command"), [(arm_run, ()), (beetle_run, (0.2, 0, 0.3))])
def test_it_ends_where_the_library_does(tmp_path_factory, play, capsys, trained, command):
    run = open_run(trained(tmp_path_factory).path)
    task, policy = dataclasses.replace(stored_task(run, 0), reset_noise=0.0), load_policy(run.path)
    batch = NativeBatch(scripted(task, np.array([command]), seconds=1) if command else task, size=1)
    observation = batch.reset(np.array([0]), np.array([0]))
    start = batch.snapshot()
    if task.robot.floats:  # If feet just touch the floor, rounding decides which of them do.
        start["qpos"][0, 2] += 0.003
    batch.restore(start)
    for _ in range(STEPS):
        observation = batch.step(policy(observation)).observation
    play(run, start["qpos"][0], (STEPS - 0.5) * task.controller.period, *command)
    qpos = json.loads(capsys.readouterr().out.partition("qpos is")[2])
    np.testing.assert_allclose(qpos, batch.snapshot()["qpos"][0], atol=6e-4)


@pytest.mark.parametrize("stops", [False, True])
def test_keys_steer_within_the_trained_range(stops, tmp_path_factory, play, monkeypatch):
    keys = [UP] * 20 + [LEFT] + [ENTER] * stops

    def window(model, data, key_callback):
        """One that is closed when the keys have been pressed, one in each step."""
        return mock.Mock(is_running=lambda: keys and not key_callback(keys.pop(0)))

    monkeypatch.setattr("mujoco.viewer.launch_passive", window)
    run = open_run(beetle_run(tmp_path_factory).path)
    script = play(run, stored_task(run, 0).robot.model.qpos0)
    steered = [script["meta"]["command_limits"][1, 0], 0, 0.1]
    assert script["command"] == pytest.approx([0, 0, 0] if stops else steered)


def test_it_ramps_from_any_pose_to_the_rest_pose_before_the_policy_runs(tmp_path_factory, play):
    run = open_run(beetle_run(tmp_path_factory).path)
    bent = ('= meta["start_qpos"]', '= meta["start_qpos"] + 0.5')
    script = play(run, stored_task(run, 0).robot.model.qpos0, 0.49, edit=bent)
    assert (script["memory"], script["fault"]) == (0, None)
    np.testing.assert_allclose(script["data"].ctrl, script["rest"] + 0.25, atol=0.02)


@pytest.mark.parametrize(
    ("edit", "fault"),
    [
        (("", ""), None),
        (("quaternion}, 0.0", "quaternion}, 0.1 * (0.2 < data.time < 0.3)"), "stale"),
        (("twist[:3],", "twist[:3] + (np.nan if 0.2 < data.time < 0.3 else 0),"), "faulty"),
        (("keys = []", f"keys = [{UP}, {SPACE}]"), "a key"),
        (("keys = []", "keys, data.qpos[2:7] = [], (1, 0.7, 0.7, 0, 0)"), "a fall"),
        (("keys = []", "keys, data.qpos[2:7] = [], (1, 0.97, 0.25, 0, 0)"), None),
    ],
)
def test_after_a_fault_the_motors_only_damp_for_good(edit, fault, tmp_path_factory, play):
    run = open_run(beetle_run(tmp_path_factory).path)
    script = play(run, stored_task(run, 0).robot.model.qpos0, 0.35, edit=edit)
    stiffness, damping = -script["model"].actuator_biasprm[:, 1:3].T
    assert fault in script["fault"] if fault else script["fault"] is None
    assert (stiffness.any(), damping.all()) == (not fault, True)
