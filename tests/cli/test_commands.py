"""The commands, as a user types them."""

import json
import os
import pty
import shutil
import subprocess
import sys

import numpy as np
import pytest

import seail_jax
from seail_jax.cli.main import main
from seail_jax.config.parsing import setting_types
from seail_jax.runs.folder import open_run
from tests.helpers import (
    TINY,
    TINY_EXPERT,
    as_flags,
    finish,
    start_python,
    start_seail,
    stock_env,
    weights,
)

TRAIN = ["train", *as_flags(TINY | {"env": "HalfCheetah-v4", "seeds": 2, "seed": 5, "steps": 300})]


@pytest.fixture(scope="module")
def trained(tmp_path_factory):
    home = tmp_path_factory.mktemp("home")
    out, err = finish(start_seail(*TRAIN, "--out", "runs/a", cwd=home))
    return home / "runs/a", out, err


def test_train_prints_plain_lines_and_leaves_only_its_folder(trained):
    folder, out, err = trained
    assert out.startswith(
        "Back end mujoco, device 1 x cpu: seail on HalfCheetah-v4, 2 seeds from 20 pairs\n"
    )
    assert "steps/s" in out
    assert "; the demonstrator's is " in out  # A share of its negative return would say nothing.
    assert out.endswith("The run is in runs/a\n")
    assert "\x1b" not in out
    assert err == ""
    assert [path.name for path in folder.parents[1].iterdir()] == ["runs"]


def test_a_terminal_gets_a_progress_bar(tmp_path):
    ours, theirs = pty.openpty()
    command = [sys.executable, "-m", "seail_jax", *TRAIN, "--out", tmp_path]
    environment = os.environ | {"TERM": "xterm", "PYTHONUTF8": "1", "COLUMNS": "100"}
    with subprocess.Popen(command, stdout=theirs, env=environment) as process:
        os.close(theirs)
        screen = b""
        while b"The run is in" not in screen:
            screen += os.read(ours, 4096)
    os.close(ours)
    assert process.returncode == 0
    assert any("━" in line and "steps/s" in line for line in screen.decode().splitlines())


def test_the_run_folder_holds_what_the_docs_say(trained):
    run = open_run(trained[0])
    assert {"python", "jax", "mujoco", "seail-jax"} <= run.manifest["versions"].keys()
    assert [member.name for member in run.members] == ["seed_5", "seed_6"]
    assert run.last_checkpoint() == 3
    first, second = (seail_jax.load_demonstrations(run.pairs_file(m)) for m in run.members)
    assert len(first) == len(second) == 20
    assert first.digest != second.digest
    rows = run.metrics(run.members[1])
    assert [row["steps"] for row in rows] == [0, 100, 200, 300]
    assert rows[-1]["return"] == pytest.approx(np.mean(run.results()["members"][1]["returns"]))


def test_tensorboard_reads_the_logs(trained):
    events = pytest.importorskip("tensorboard.backend.event_processing.event_accumulator")
    run = open_run(trained[0])
    logged = events.EventAccumulator(str(run.tensorboard(run.members[0]))).Reload().Scalars("kl")
    expected = [(row["steps"], row["kl"]) for row in run.metrics(run.members[0])[1:]]
    assert [(event.step, event.value) for event in logged] == expected


def test_the_config_file_reproduces_the_run(trained, tmp_path):
    main(["train", "--config", str(trained[0] / "config.json"), "--out", str(tmp_path)])
    for seed in (5, 6):
        policies = (seail_jax.load_policy(path, seed) for path in (trained[0], tmp_path))
        np.testing.assert_array_equal(*map(weights, policies))


def test_eval_repeats_the_final_evaluation(trained, capsys):
    main(["eval", str(trained[0]), "--episodes", "1", "--json"])
    report, stored = json.loads(capsys.readouterr().out), open_run(trained[0]).results()
    for key in ("seed", "returns", "sampled_returns"):
        assert [m[key] for m in report["members"]] == [m[key] for m in stored["members"]]


def test_a_policy_acts_on_raw_observations_in_stock_gymnasium(trained):
    act = seail_jax.load_policy(trained[0], seed=6)
    env = stock_env("HalfCheetah-v4")
    observation, _ = env.reset(seed=0)
    assert env.action_space.contains(act(observation))
    assert env.action_space.contains(act(1e6 * observation))
    np.testing.assert_allclose(act([observation] * 3)[2], act(observation), atol=1e-6)
    with pytest.raises(seail_jax.InputError, match="17 wide"):
        act(observation[:5])


def test_expert_then_collect_then_train(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    main(["expert", *as_flags(TINY_EXPERT | {"env": "Hopper-v5", "steps": 500, "out": "e"})])
    main(["collect", "e", "--out", "d.npz", "--episodes", "3", "--intermediate", "4"])
    demos = seail_jax.load_demonstrations("d.npz")
    assert (demos.env_id, len(demos.episode_returns)) == ("Hopper-v5", 3)
    ongoing = ~(demos.terminated | demos.truncated)[:-1]
    follows = (demos.next_observations[:-1] == demos.observations[1:]).all(axis=1)
    np.testing.assert_array_equal(follows, ongoing)
    replayed = seail_jax.load_policy("e", intermediate=4)(demos.observations)
    np.testing.assert_allclose(demos.actions, replayed, atol=1e-5)

    job = {"env": "Hopper-v5", "demos": "d.npz", "method": "bc", "pairs_seed": 3, "out": "r"}
    main(["train", *as_flags(TINY | job)])
    assert f"demonstrator's {demos.episode_returns.mean():,.1f}" in capsys.readouterr().out
    drawn = {seail_jax.load_demonstrations(f"r/seed_{seed}/pairs.npz").digest for seed in range(3)}
    assert len(drawn) == 1


def test_every_setting_has_a_flag_and_help_does_not_import_jax():
    script = (
        "import atexit, sys; atexit.register(lambda: print('jax' in sys.modules))\n"
        "from seail_jax.cli.main import main; main(['--help']); main(['train', '--help-all'])"
    )
    out, _ = finish(start_python("-c", script, COLUMNS="300"))
    assert out.endswith("False\n")
    for name in setting_types(seail_jax.Config()):
        assert f"--{name.replace('_', '-')}" in out


@pytest.mark.parametrize(
    ("flags", "message"),
    [("--sweep trpo.max-kl", "Write --sweep as"), ("--seeds two", "two")],
)
def test_malformed_flags_are_explained(flags, message, capsys):
    with pytest.raises(SystemExit, match="2"):
        main(["train", *flags.split()])
    assert message in capsys.readouterr().err


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("trian", "Did you mean 'train'"),
        ("train --step 5", "Did you mean '--steps'"),
        ("expert --ppo.clp=1", "Did you mean '--ppo.clip'"),
        ("train --out NEW", "Name an environment"),
        ("train --env Hopper-v4", "--out"),
        ("train --out NEW --env Hoper-v4", "Did you mean 'Hopper-v4'"),
        ("train --out NEW --env CartPole-v1", "No demonstrations are bundled"),
        ("train --out NEW --env CartPole-v1 --backend mjx", "task for the mjx back end"),
        ("train --out NEW --env Hopper-v4 --method gial", "Did you mean 'gail'"),
        ("train --out NEW --env Hopper-v4 --preset papr", "Did you mean 'paper'"),
        ("train --out NEW --env Hopper-v4 --backend mujocco", "Did you mean 'mujoco'"),
        ("train --out NEW --env Hopper-v4 --seeds 0", "seeds must be at least 1"),
        ("train --out NEW --env Hopper-v4 --value.discount 1.5", "must be from 0 to 1"),
        ("train --out NEW --env Hopper-v4 --trpo.max-kl nan", "must be a finite number"),
        ("train --out NEW --env Hopper-v4 --pairs 9999999", "9,999,999"),
        ("train --out NEW --env Hopper-v4 --demos missing.npz", "missing.npz"),
        ("train --out NEW --env Hopper-v4 --sweep trpo.max-lk=1", "Did you mean 'trpo.max_kl'"),
        ("train --out NEW --env Hopper-v4 --sweep pairs=1,2", "Only real-valued"),
        ("train --out NEW --env Hopper-v4 --sweep trpo.max-kl=1,-1", "must be above 0"),
        ("train --out NEW --env Hopper-v4 --processes 2", "go together"),
        ("train --out RUN --env Hopper-v4", "already holds a run"),
        ("train --out RUN/seed_5 --env Hopper-v4", "is not empty"),
        ("train --out RUN/config.json --env Hopper-v4", "is a file"),
        ("train --out RUN --resume --trpo.max-kl 0.5", "with trpo.max_kl = 0.5"),
        ("train --out RUN --resume --seeds 3", "with seeds = 3"),
        ("train --out RUN --resume --steps 100", "already taken 300 steps"),
        ("train --out RUN --resume --demos RUN/seed_5/pairs.npz", "other demonstrations"),
        ("train --out RUN --resume --preset paper", "preset = 'paper': it has 'fast'"),
        ("expert --out RUN --resume", "belongs to `seail train`"),
        ("eval NEW", "does not exist"),
        ("eval RUN --episodes 0", "at least 1"),
        ("eval RUN --backend mxj", "Did you mean 'mjx'"),
        ("eval RUN/config.json", "not a policy file"),
        ("collect RUN --out RUN/config.json", "exists"),
        ("collect RUN --out NEW --seed 0", "has seeds 5 to 6"),
        ("collect bundled:Ant --out NEW", "Did you mean 'Ant-v"),
        ("parity --env Cheetah-v4", "Did you mean 'HalfCheetah-v4'"),
    ],
)
def test_bad_input_gets_one_line_and_changes_nothing(command, message, trained, tmp_path, capsys):
    run = shutil.copytree(trained[0], tmp_path / "run")

    def contents():
        return {path: path.is_file() and path.read_bytes() for path in tmp_path.rglob("[!.]*")}

    before = contents()
    with pytest.raises(SystemExit) as stop:
        main(
            [w.replace("RUN", str(run)).replace("NEW", f"{tmp_path}/new") for w in command.split()]
        )
    out, err = capsys.readouterr()
    assert (stop.value.code, out) == (2, "")
    assert err.startswith("error: ")
    assert message in err
    assert err.count("\n") == 1
    assert contents() == before
