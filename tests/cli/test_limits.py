"""Absurd sizes are refused before any work, with the limit in the message."""

import pytest

from seail_jax.cli.main import main

JOB = "--env Hopper-v4 --out out"


@pytest.mark.parametrize(
    ("command", "limit"),
    [
        ("eval bundled:Hopper-v4 --episodes 1000000000", 100_000),
        ("collect bundled:Hopper-v4 --episodes 1000000000 --out out", 100_000),
        ("parity --env Hopper-v4 --episodes 1000000000", 100_000),
        ("corruption --env Hopper-v4 --draws 1000000000", 100_000),
        ("benchmark --seeds 1000000 --out out", 10_000),
        ("benchmark --repeats 1000000000 --out out", 10_000),
        ("benchmark --rollout-envs 100000000 --out out", 1_000_000),
        (f"train {JOB} --job.final-episodes 1000000000", 100_000),
        (f"train {JOB} --job.eval-episodes 1000000000", 100_000),
        (f"train {JOB} --mixture.episodes 1000000000", 100_000),
        (f"train {JOB} --rollout.envs 100000000", 1_000_000),
        (f"train {JOB} --rollout.length 100000000", 1_000_000),
        (f"expert {JOB} --rollout.envs 100000000", 1_000_000),
        (f"train {JOB} --rollout.envs 100000 --rollout.length 100000", 10_000_000),
        (f"train {JOB} --rollout.envs 100000 --seeds 1000", 10_000_000),
        (f"expert {JOB} --job.final-episodes 100000 --seeds 1000", 10_000_000),
    ],
)
def test_an_absurd_size_is_refused(command, limit, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(SystemExit) as stop:
        main(command.split())
    assert stop.value.code == 2
    assert f"at most {limit:,}, not " in capsys.readouterr().err
    assert not list(tmp_path.iterdir())
