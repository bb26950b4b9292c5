"""What the commands say: help, hints and limits."""

import json
import re
import shutil
import subprocess

import pytest

from seail_jax.cli.expert import Expert
from seail_jax.cli.flags import _flags_of
from seail_jax.cli.main import main
from seail_jax.cli.train import Train
from seail_jax.training.signals import Interrupted
from tests.helpers import ROOT


def seail(capsys, *arguments):
    with pytest.raises(SystemExit) as stop:
        main(list(map(str, arguments)))
    return stop.value.code, *capsys.readouterr()


@pytest.mark.parametrize(("command", "kind"), [("train", Train), ("expert", Expert)])
def test_the_short_help_fits_a_screen_and_the_long_one_has_every_flag(command, kind, capsys):
    flags = set(_flags_of(kind))
    code, short, _ = seail(capsys, command, "--help")
    assert (code, len(short.splitlines()) <= 70) == (0, True)
    assert max(map(len, short.splitlines())) <= 100
    assert set(re.findall(r"--[a-z][\w.-]*\w", short)) - flags == {"--help-all"}
    code, everything, _ = seail(capsys, command, "--help-all")
    assert code == 0
    assert not [flag for flag in flags if flag not in everything]


@pytest.mark.skipif(not shutil.which("bash"), reason="needs bash")
@pytest.mark.parametrize("folder", ["my run", "it's; $HOME", "two\nlines' \\n"])
def test_the_hint_after_a_stop_is_one_line_that_a_shell_reads_back(folder, monkeypatch, capsys):
    def stopped(*_, **__):
        raise Interrupted(2, 100)

    monkeypatch.setattr("seail_jax.cli.train._train", stopped)
    code, _, err = seail(capsys, "train", "--env", "Hopper-v4", "--out", folder)
    assert (code, err.count("\n")) == (130, 1)
    script = 'seail() { printf "%s\\0" "$@"; }; ' + err.partition("Continue with: ")[2]
    words = subprocess.check_output(["bash", "-c", script], text=True).split("\0")[:-1]
    assert words == ["train", "--out", folder, "--resume"]


def test_a_line_break_in_a_name_is_spelt_out(capsys):
    _, _, err = seail(capsys, "eval", "two\nlines")
    assert err == "error: two\\nlines is not a run folder: it does not exist.\n"


@pytest.mark.parametrize(
    "flags",
    [
        "train --seeds 1000000",
        "expert --seeds 1000000",
        "train --seeds 5001 --sweep trpo.max-kl=0.1,0.2",
    ],
)
def test_too_many_seeds_are_refused_at_once(flags, tmp_path, capsys):
    code, _, err = seail(capsys, *flags.split(), "--env", "Hopper-v4", "--out", tmp_path / "run")
    assert (code, "at most 10,000 runs" in err) == (2, True)
    assert not (tmp_path / "run").exists()


@pytest.mark.parametrize(
    "command", ["export --out p.onnx", "eval --episodes 1", "collect --episodes 1 --out d.npz"]
)
def test_an_unfinished_run_says_so(command, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    run = shutil.copytree(ROOT / "tests/stored/version_2/imitation", tmp_path / "run")
    name, *flags = *command.split(), "--seed", "0"
    main([name, "run", *flags])
    assert capsys.readouterr().err == ""
    (run / "results.json").unlink()
    manifest = json.loads((run / "config.json").read_text())
    manifest["config"]["steps"] = 5000
    (run / "config.json").write_text(json.dumps(manifest))
    main([name, "run", *flags, *["--overwrite"] * (name != "eval")])
    assert re.search("unfinished.* at step 200 of 5,000", capsys.readouterr().err)
