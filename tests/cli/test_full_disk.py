"""When space runs out, every command prints one line, and keeps what it had saved.

A limit on the size of files stands in for the disk, so that the libraries' own writes fail too.
"""

import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from seail_jax import InputError
from seail_jax.cli.main import main
from seail_jax.reporting.video.gl import choose_library
from seail_jax.runs.folder import open_run
from tests.helpers import ROOT, start_python

pytest.importorskip("resource")
pytestmark = pytest.mark.heavy

STORED = ROOT / "tests/stored/version_2/imitation"
LIMITED = """
import resource, sys
from seail_jax.cli.main import main
resource.setrlimit(resource.RLIMIT_FSIZE, (int(sys.argv[1]),) * 2)
main(sys.argv[2:])
"""


def fails_in_one_line(limit, *arguments, cwd):
    # A cache entry that was cut short would reach other tests.
    process = start_python(
        "-B", "-c", LIMITED, limit, *arguments, cwd=cwd, JAX_ENABLE_COMPILATION_CACHE="false"
    )
    errors = process.communicate()[1]
    assert (process.returncode, errors.count("\n")) == (1, 1), errors
    assert "File too large. What was saved before is intact." in errors
    return errors


@pytest.mark.parametrize(("limit", "name"), [(500, "config.json"), (43_000, "visited.npy")])
def test_training_keeps_a_checkpoint_and_resumes(limit, name, tmp_path):
    run = shutil.copytree(STORED, tmp_path / "run")
    flags = ["train", "--out", run, "--resume", "--steps", 300]
    assert f"{name}: File too large" in fails_in_one_line(limit, *flags, cwd=tmp_path)
    assert open_run(run).last_checkpoint() >= 2
    main(list(map(str, flags)))
    assert open_run(run).results()["steps"] == 300


def test_a_failure_inside_orbax_is_one_line_too(tmp_path):
    flags = "--env Hopper-v4 --method bc --cloning.steps 1 --seeds 4 --job.final-episodes 1"
    errors = fails_in_one_line(150_000, "train", *flags.split(), "--out", "run", cwd=tmp_path)
    assert f"Cannot write {tmp_path / 'run' / 'checkpoints'}" in errors


@pytest.mark.parametrize(
    ("command", "name"),
    [
        ("collect --episodes 1", "d.npz"),
        ("export", "p.onnx"),
        ("video --seconds 0.2", "v.gif"),
        ("video --seconds 0.2", "v.mp4"),
    ],
)
def test_an_earlier_file_is_kept(command, name, tmp_path):
    if command.startswith("video"):
        try:
            choose_library()
        except InputError as error:
            pytest.skip(str(error))
    if name.endswith(".mp4"):
        pytest.importorskip("imageio_ffmpeg")
    (tmp_path / name).write_text("earlier")
    word, *flags = command.split()
    errors = fails_in_one_line(
        500, word, STORED, "--seed", 0, *flags, "--out", name, "--overwrite", cwd=tmp_path
    )
    assert f"{Path(name).suffix}: File too large" in errors
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {name: "earlier"}


def test_an_earlier_report_is_kept(tmp_path):
    main(["report", str(STORED), "--out", str(tmp_path)])
    before = {path: path.read_bytes() for path in tmp_path.glob("[!.]*")}
    assert "report.html" in fails_in_one_line(2000, "report", STORED, "--out", ".", cwd=tmp_path)
    assert {path: path.read_bytes() for path in tmp_path.glob("[!.]*")} == before


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs /dev/full")
def test_redirected_output_that_does_not_fit_is_reported_once():
    with Path("/dev/full").open("w") as full:
        command = [sys.executable, "-m", "seail_jax", "--help"]
        process = subprocess.run(command, stdout=full, stderr=subprocess.PIPE, text=True, cwd=ROOT)
    assert (process.returncode, process.stderr.count("\n")) == (1, 1), process.stderr
    assert "Cannot write the output: No space left" in process.stderr
