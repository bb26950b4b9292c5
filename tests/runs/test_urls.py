import pytest

from experiments.__main__ import main as experiments
from seail_jax.cli.main import main as seail
from tests.helpers import ROOT

RUN = ROOT / "tests" / "stored" / "version_1" / "imitation"
URL = "gs://bucket/run"


@pytest.mark.parametrize(
    ("program", "arguments"),
    [
        (seail, ["report", URL]),
        (seail, ["report", RUN, "--out", URL]),
        (seail, ["eval", URL]),
        (seail, ["collect", URL, "--out", "demos.npz"]),
        (seail, ["collect", RUN, "--out", URL]),
        (seail, ["video", URL]),
        (seail, ["video", RUN, "--out", URL]),
        (experiments, ["plan", "--data", URL]),
        (experiments, ["show", "--runs", URL]),
        (experiments, ["show", "--results", URL]),
    ],
)
def test_a_url_is_refused_and_makes_no_folder(program, arguments, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(SystemExit) as stop:
        program([str(argument) for argument in arguments])
    message = f"error: {URL} is a URL, and only local paths work. Mount it, or copy it here.\n"
    assert (stop.value.code, *capsys.readouterr()) == (2, "", message)
    assert list(tmp_path.iterdir()) == []
