"""`seail retarget`, and capture in `inspect`, `load_motion` and a job."""

import json
import logging
import shutil

import numpy as np
import pytest
from PIL import Image

import seail_jax
from seail_jax import InputError, InputWarning
from seail_jax.cli import inspect, retarget
from seail_jax.reporting.video.gl import choose_library
from seail_jax.training.motions import tasks_for_job
from tests.motion import people as p


@pytest.fixture
def scene(tmp_path):
    (tmp_path / "scene.xml").write_text(p.humanoid_xml())
    return tmp_path / "scene.xml"


def run(file, scene, out, *flags):
    retarget.main([str(word) for word in (file, "--env", scene, "--out", out, *flags)])


def test_the_written_clip_is_what_reading_the_capture_gives(scene, tmp_path, capsys):
    run(p.WALK, scene, tmp_path / "clip.npz")
    printed = capsys.readouterr().out
    assert "LeftUpLeg, LeftLeg, LeftFoot, LeftToeBase" in printed
    assert "left_thigh, left_shin, left_foot" in printed
    assert "cm/s in stance" in printed
    for file in (tmp_path / "clip.npz", p.WALK):
        motion = seail_jax.load_motion(file, scene)
        np.testing.assert_allclose(motion.qpos, p.walked().qpos, atol=1e-9)
        assert (motion.fps, motion.cycle) == (60, p.walked().cycle)
    with pytest.raises(InputError, match="--overwrite"):
        run(p.WALK, scene, tmp_path / "clip.npz")
    with pytest.raises(InputError, match=r"this very robot.*--clip\.robot"):
        run(tmp_path / "clip.npz", scene, tmp_path / "again.npz")


def test_unitrees_csv_has_w_last_at_30_frames_a_second(scene, tmp_path):
    run(p.WALK, scene, tmp_path / "clip.csv")
    expected = p.walked().qpos[::2][:, [0, 1, 2, 4, 5, 6, 3, *range(7, p.humanoid().model.nq)]]
    np.testing.assert_allclose(
        np.loadtxt(tmp_path / "clip.csv", delimiter=","), expected, atol=1e-5
    )


def test_a_folder_goes_on_past_a_bad_file_and_then_fails(scene, tmp_path):
    (folder := tmp_path / "capture" / "inner").mkdir(parents=True)
    (folder / "bad.bvh").write_text(p.WALK.read_text()[:-300])
    shutil.copy(p.WALK, folder / "good.bvh")
    with pytest.warns(InputWarning, match="bad.bvh"), pytest.raises(InputError, match="1 of the 2"):
        run(folder.parent, scene, tmp_path / "out", "--format", "csv")
    assert [path.name for path in (tmp_path / "out" / "inner").iterdir()] == ["good.csv"]
    shutil.copy(p.WALK, folder / "good.npz")
    with pytest.raises(InputError, match="as one file"):
        run(folder, scene, tmp_path / "other")
    with pytest.raises(InputError, match="would replace the source"):
        run(folder / "good.npz", scene, folder / "good.npz", "--overwrite")


def test_the_video_shows_the_skeleton_left_of_the_robot(scene, tmp_path):
    try:
        choose_library()
    except InputError as error:
        pytest.skip(str(error))
    run(p.WALK, scene, tmp_path / "a.npz", "--video", tmp_path / "a.gif", "--clip.end", 0.2)
    with Image.open(tmp_path / "a.gif") as video:
        assert video.n_frames == 7
        pixels = np.asarray(video.convert("RGB"), int)
    columns = np.nonzero(pixels[..., 2] - pixels[..., 0] > 80)[1]
    assert len(columns) > 500
    assert columns.max() < pixels.shape[1] / 2


def test_inspect_gives_the_match_and_the_figures(scene, capsys):
    inspect.main([str(p.WALK), "--env", str(scene), "--motion", "--json"])
    summary = json.loads(capsys.readouterr().out)["retargeting"]
    assert summary["match"][3][:2] == ["right arm", "RightArm, RightForeArm, RightHand"]
    assert summary["depth"] == p.walked().retargeting.quality.depth


@pytest.mark.filterwarnings("ignore:.*Assumed")
def test_a_job_retargets_and_prints_the_match(scene, caplog):
    with caplog.at_level(logging.INFO, "seail_jax"):
        (task,) = tasks_for_job(seail_jax.Config(env=str(scene), motion=str(p.WALK)), None)
    assert task.robot.joint_names == p.humanoid().joint_names
    assert "right_arm, right_forearm, right_hand" in caplog.text
