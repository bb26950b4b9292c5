import json
import re
import signal
import sys

import numpy as np
import pytest

import seail_jax
from experiments import atari, running
from experiments.__main__ import main
from experiments.definitions import read_experiments
from experiments.outcomes import read_outcomes
from seail_jax import Demonstrations
from tests.helpers import TINY, TINY_EXPERT

pytestmark = [pytest.mark.heavy, pytest.mark.filterwarnings("ignore::seail_jax.InputWarning")]

SETTINGS = [f"{name}={json.dumps(value)}" for name, value in TINY.items()]
BUDGET = ["--steps=200", "--seeds=2", "--expert-steps=1"]

# A cell of each experiment. Many are the same cell, which keeps the compilations few.
SAMPLES = {
    "atari": ["SpaceInvaders", "SEAIL"],
    "consistency-losses": ["L_AC Barlow", "L_SC MSE"],
    "corruption": ["Swap"],
    "corruption-outliers": ["Mean"],
    "corruption-rates": ["0.1, 0.2"],
    "corruption-variance": ["Mean"],
    "demonstration-count": ["Ant", "SEAIL, 100 pairs"],
    "forward-loss": ["SimCLR"],
    "loss-terms": ["Ant", "All"],
    "main": ["Ant", "SEAIL"],
    "mixup": ["HalfCheetah", "2IWIL"],
    "noise": ["Ant", "With noise"],
    "optimality": ["Ant", "SEAIL + 2IWIL", "50%"],
    "paper-preset": ["GAIL"],
    "paper-full": ["SEAIL"],
    "paper-mended": ["HalfCheetah"],
    "control-suite": ["cheetah-run"],
    "control-suite-sac": ["cheetah-run"],
    "distractors": ["HalfCheetah-Berkeley", "GAIL", "Rotated mismatched"],
    "goals": ["Puck", "SEAIL"],
    "own-robot": ["HalfCheetah-Berkeley"],
    "ranking": ["HalfCheetah-Berkeley"],
    "hundred-pairs": ["HalfCheetah-Berkeley", "SEAIL"],
    "humanoid": ["Humanoid-Berkeley", "BC"],
    "humanoid-ppo": ["Humanoid-Berkeley"],
    "humanoid-walk": ["Humanoid-OPOLO"],
    "four-pairs": ["BC"],
    "parts": ["Puck", "SEAIL"],
    "random-pairs": ["HalfCheetah-Berkeley"],
    "imperfect": ["HalfCheetah", "GAIL"],
    "pairs": ["BC", "4"],
    "sac": ["SEAIL on TRPO"],
    "sqil": ["BC"],
    "model": ["SEAIL on TRPO"],
    "model-walker": ["SEAIL through a model"],
    "ten-pairs": ["HalfCheetah-Berkeley", "BC"],
    "exploration": ["Ant"],
}
# These take the longest to compile, so they run with the slow tests.
COSTLY = {"atari", "consistency-losses", "control-suite", "corruption", "distractors", "goals"}
COSTLY |= {"humanoid", "mixup", "model-walker", "paper-mended"}
COSTLY |= {"control-suite-sac", "exploration", "humanoid-ppo", "humanoid-walk", "paper-full"}


# Nothing is bundled for these: each one's file, and its numbers of observations and actions.
STAND_INS = {
    "control-suite": ("sfm/cheetah_run.npz", 17, 6),
    "control-suite-sac": ("sfm/cheetah_run.npz", 17, 6),
    "humanoid": ("berkeley/Humanoid-v4.npz", 376, 17),
    "humanoid-ppo": ("berkeley/Humanoid-v4.npz", 376, 17),
    "humanoid-walk": ("opolo/Humanoid-v2.npz", 376, 17),
}


def command(folder, *arguments):
    places = ["--runs", folder / "runs", "--results", folder / "results"]
    data = ["--bundled"]
    for name in STAND_INS.keys() & set(arguments):
        data, (file, *widths) = ["--data", folder], STAND_INS[name]
        columns = (np.random.default_rng(0).uniform(-0.4, 0.4, (50, width)) for width in widths)
        demos = Demonstrations(*columns, rewards=np.ones(50), truncated=np.arange(50) == 49)
        seail_jax.save_demonstrations(folder / file, demos)
    main(
        [*map(str, (*arguments, *places, *data)), *BUDGET, "--set", *SETTINGS, "mixture.episodes=1"]
    )


@pytest.fixture(autouse=True)
def _leave_jax_as_it_is(monkeypatch):
    monkeypatch.setattr("experiments.__main__.dispatch_inline", lambda: None)
    monkeypatch.setattr("experiments.__main__.use_compilation_cache", lambda: None)
    monkeypatch.setattr("jax.clear_caches", lambda: None)


@pytest.fixture(autouse=True)
def _tiny_experts(monkeypatch):
    make = atari.ExpertConfig
    monkeypatch.setattr(atari, "ExpertConfig", lambda **k: make(**k).override(TINY_EXPERT))


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("experiments")


@pytest.mark.parametrize(
    "name", [pytest.param(x, marks=[pytest.mark.slow] * (x in COSTLY)) for x in read_experiments()]
)
def test_each_experiment_runs_and_renders(name, folder, capsys):
    command(folder, "run", name, "--no-estimate", "--only", *SAMPLES[name])
    command(folder, "plan", name, "--only", *SAMPLES[name])
    assert capsys.readouterr().out.endswith(
        "0 of 1 cells are left.\n"
        "To repeat finished cells, give new folders as --results and --runs.\n"
    )
    command(folder, "show", name)
    shown = capsys.readouterr().out
    # Under these tiny settings, several cells of a table can be the same job.
    assert re.search(rf"\([1-9]\d* of {len(read_experiments()[name].places)} cells run\)", shown)
    assert "nan" not in shown
    assert "%" in shown or "corruption-" in name
    assert (folder / "runs" / f"{name}.png").exists() == (name in ("optimality", "pairs"))


@pytest.mark.parametrize(
    ("flags", "tasks"),
    [
        ([], {"HalfCheetah"}),
        (["--only", "Ant"], {"Ant"}),
        (["--all-tasks"], {"Ant", "HalfCheetah", "Walker2d"}),
        (["--full"], {"Ant", "HalfCheetah", "Walker2d"}),
    ],
)
def test_further_tasks_are_run_only_on_request(flags, tasks, tmp_path, capsys):
    command(tmp_path, "plan", "noise", "--no-estimate", *flags)
    assert set(re.findall(r"noise: (\w+),", capsys.readouterr().out)) == tasks


def test_an_interrupted_cell_resumes_and_gives_the_same_result(folder, tmp_path, monkeypatch):
    cell, train, starts = ["sac", "--no-estimate", "--only", "SEAIL on TRPO"], seail_jax.train, []
    command(folder, "run", *cell)

    def interrupt_once(now):
        starts.append(now.steps)
        if starts == [0, 0, 100]:
            signal.raise_signal(signal.SIGTERM)

    monkeypatch.setattr(seail_jax, "train", lambda *a, **k: train(*a, **k, progress=interrupt_once))
    with pytest.raises(SystemExit):
        command(tmp_path, "run", *cell)
    assert not read_outcomes(tmp_path / "results")
    command(tmp_path, "run", *cell)
    assert starts[3:] == [100, 200]
    ((name, resumed),) = read_outcomes(tmp_path / "results").items()
    assert resumed.measures == read_outcomes(folder / "results")[name].measures


def test_the_estimate_comes_from_timed_iterations(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(running.Bench, "advance", lambda bench: 90.0)
    command(tmp_path, "plan", "pairs", "--only", "SEAIL", "GAIL", "BC", "10")
    assert "about 6 minutes" in capsys.readouterr().out  # Two cells train, for two iterations.


def test_sqil_gets_the_steps_that_fit_in_seails_time(tmp_path, monkeypatch):
    speeds = {"seail": 1000.0, "sqil": 500.0}
    monkeypatch.setattr(running, "_steps_per_second", lambda config: speeds[config.method])
    monkeypatch.setattr(seail_jax, "train", lambda config, *a, **k: sys.exit(config.steps))
    with pytest.raises(SystemExit, match="100"):
        command(tmp_path, "run", "main", "--no-estimate", "--only", "Walker2d", "SQIL")


def test_shards_split_the_distinct_cells(tmp_path, capsys):
    def listed(shard):
        command(tmp_path, "plan", "main", "noise", "--no-estimate", "--shard", shard)
        return capsys.readouterr().out.splitlines()[1:]

    everything = listed("0/1")
    assert len(everything) == 8 * 3 + 1  # Of the two cells of noise, default SEAIL is in main too.
    assert sorted(line for k in range(4) for line in listed(f"{k}/4")) == sorted(everything)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["run", "mian"], "Did you mean 'main'"),
        (["run", "main", "--only", "Antt"], "Did you mean 'Ant'"),
        (["run", "main", "--shard", "2/2"], "--shard needs K/N"),
        (["run", "main", "--set", "steps"], "NAME=VALUE"),
        (["run", "main", "--set", "trpo.maxkl=1"], "trpo.max_kl"),
        (["run", "main", "--steps", "-1"], "steps"),
        (["run", "main", "--data", "nowhere"], "--bundled"),
        (["render", "--steps", "5"], "Use `show`"),
    ],
)
def test_bad_input_gets_one_message(arguments, message, tmp_path, capsys):
    with pytest.raises(SystemExit, match="2"):
        main([*arguments, "--runs", str(tmp_path / "runs"), "--results", str(tmp_path / "results")])
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line
    assert not list(tmp_path.iterdir())
