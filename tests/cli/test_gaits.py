"""What the commands say about a robot that follows a clip."""

import json
import shutil

import numpy as np
import pytest

import seail_jax
from seail_jax.cli.gait_tables import print_gaits
from seail_jax.cli.policies import PolicyFlags
from seail_jax.cli.tables import print_scores
from seail_jax.core.errors import InputWarning
from seail_jax.core.ranking import Verdict
from seail_jax.runs.folder import open_run
from tests.clips import beetle_in
from tests.gait_runs import BEETLE, SPEED, STRIDE_RATE, arm_run, beetle_run, seail


@pytest.fixture
def beetle(tmp_path_factory):
    return beetle_run(tmp_path_factory)


@pytest.fixture(autouse=True)
def _workplace(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def table_of(printed):
    lines = printed.splitlines()
    rule = next(index for index, line in enumerate(lines) if "──" in line)
    return [line for line in lines[rule - 3 :] if not line.startswith("Finished")]


def test_training_and_evaluation_print_the_same_tables_within_80_columns(beetle):
    table = table_of(beetle.printed)
    assert table == table_of(seail("eval", beetle.path, "--episodes", 2))
    assert max(map(len, table)) <= 80
    assert table[0].split()[:2] == ["speed", "turning"]
    assert table[1].split()[:2] == ["error", "error"]
    assert table[2].split()[:4] == ["seed", "m/s", "rad/s", "Hz"]
    assert ["seed", "falls", "mm", "rad", "°", "mm", "contacts", "distance"] in map(
        str.split, table
    )
    assert table[4].split()[:2] == ["clip", f"{STRIDE_RATE:.2f}"]
    assert "gait distance" in " ".join(table)


def test_a_fixed_base_neither_falls_nor_travels(tmp_path_factory):
    table = " ".join(table_of(arm_run(tmp_path_factory).printed))
    assert "hand" in table
    assert not any(word in table for word in ("falls", "m/s", "turning", "stride", "heading"))


def test_json_has_a_seeds_figures_beside_the_clips(beetle):
    report = json.loads(seail("eval", beetle.path, "--episodes", 2, "--seed", 1, "--json"))
    (member,), stored = report["members"], open_run(beetle.path).results()["members"][1]
    assert report["clip_figures"]["speed"] == pytest.approx(SPEED, abs=0.01)
    assert member["measures"] == stored["measures"]
    assert member["figures"]["jitter"] == pytest.approx(np.mean(stored["measures"]["jitter"]))
    assert np.ptp(member["measures"]["heading_error"]) > 1e-3  # They are two trials.
    assert member["falls"] == sum(stored["measures"]["fell"])


@pytest.mark.parametrize(
    ("distances", "falls", "expected"),
    [
        ((0.2, 0.3), (0, 0), "Best seed: 0,"),
        ((0.3, 0.4), (1, 0), "Seed 0 fell in 1 of 5 episodes. Best seed: 1,"),
        ((0.3, 0.9), (1, 0), "No best seed: seed 0, the nearest, fell in 1 of 5 episodes"),
        ((1.0, 0.9), (0, 0), "No best seed: seed 1, the nearest, learnt nothing"),
    ],
)
def test_a_seed_that_fails_is_not_called_best(beetle, capsys, distances, falls, expected):
    run = open_run(beetle.path)
    fell = [np.arange(5) < n for n in falls]
    verdicts = list(map(Verdict, distances, map(list, fell)))
    print_gaits(run, run.members, [0, 0], verdicts, [{"fell": each} for each in fell])
    assert expected in " ".join(capsys.readouterr().out.split())


def test_a_run_from_demonstrations_admits_to_having_learnt_nothing(beetle, capsys):
    returns = np.ones((2, 3))
    members = open_run(beetle.path).members
    for nearest in (0.95, 0.5):
        verdicts = [Verdict(1.1), Verdict(nearest)]
        print_scores(members, returns, returns, [0, 0], verdicts, [{}, {}], None)
        assert ("learnt nothing" in capsys.readouterr().out) == (nearest > 0.8)


def test_best_avoids_a_fall_and_warns_if_it_cannot(beetle, tmp_path):
    run = open_run(shutil.copytree(beetle.path, tmp_path / "run"))

    def rewrite(*outcomes):
        results = run.results()
        for entry, (distance, fell) in zip(results["members"], outcomes, strict=True):
            entry["distance"], entry["measures"]["fell"] = distance, fell
        run.results_file.write_text(json.dumps(results))

    rewrite((0.6, [0, 1]), (0.7, [0, 0]))
    assert run.best_seed() == 1
    rewrite((0.6, [0, 1]), (0.9, [0, 0]))
    with pytest.warns(InputWarning, match="Seed 0 .* fell in 1 of 2 episodes"):
        assert PolicyFlags(str(run.path), best=True).choose_seed() == 0


def test_stress_prints_each_condition_and_keeps_an_existing_plot(beetle, tmp_path, capsys):
    command = ["eval", beetle.path, "--stress", "--seed", 1, "--episodes", 1, "--seconds", 1]
    lines = seail(*command).splitlines()
    assert max(map(len, lines)) <= 80
    rows = [line for line in lines if "/1 " in line]
    assert (len(rows), sum("*" in row for row in rows)) == (29, 14)
    assert lines[-1] == "Wrote the plot to stress.png"
    assert (tmp_path / "stress.png").read_bytes().startswith(b"\x89PNG")
    with pytest.raises(SystemExit, match="2"):
        seail(*command)
    assert "stress.png exists" in capsys.readouterr().err


def test_a_run_is_scored_in_another_scene_with_its_obstacles(beetle, tmp_path):
    def speed_error(scenery):
        scene = beetle_in(tmp_path, scenery)
        scored = json.loads(seail("eval", beetle.path, "--seed", 1, "--json", "--scene", scene))
        return scored["members"][0]["figures"]["speed_error"]

    wall = '<geom type="box" size="0.01 1 1" pos="{} 0 0" conaffinity="1"/>'
    assert speed_error(wall.format(0.17)) > speed_error(wall.format(9)) == speed_error("")


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--terrain", -1], "must be from 0 to"),
        (["--terrain", 0.01, "--scene", BEETLE], "no --scene"),
        (["--scene", "nowhere.xml"], "no MJCF or URDF file"),
    ],
)
def test_ground_that_cannot_be_filmed_is_refused(beetle, flags, message, capsys):
    with pytest.raises(SystemExit, match="2"):
        seail("video", beetle.path, "--seed", 0, *flags)
    assert message in capsys.readouterr().err


def test_stress_on_a_fixed_base_as_json(tmp_path_factory):
    run = arm_run(tmp_path_factory).path
    report = json.loads(seail("eval", run, "--stress", "--episodes", 1, "--seconds", 1, "--json"))
    trials = report["members"][0]["trials"]
    assert {t["kind"] for t in trials} == {"stock", "heavier", "late", "weaker kp", "all at once"}
    errors = [t["figures"]["joint_error"] for t in trials if t["kind"] in ("stock", "late")]
    assert (np.diff(errors) > 0).all()


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("eval bundled:Hopper-v4 --stress", "trained with --motion"),
        ("eval bundled:Hopper-v4 --seed 1", "run folder"),
        ("eval {run} --seed 7", "seeds 0 to 1"),
        ("eval {run} --out a.png", "go with --stress"),
        ("eval {run} --stress --out a.pdf", ".png file"),
        ("eval {run} --stress --seconds nan", "--seconds must be"),
        ("eval {run} --stress --episodes 0", "at least 1"),
        ("eval {run} --stress --backend mjx", "native MuJoCo"),
        ("video bundled:Hopper-v4 --commands 1,0,0", "--robot.steer"),
        ("video {run} --commands 1,0", "FORWARD,LEFT,TURN"),
        ("video {run} --commands 1,0,nan", "FORWARD,LEFT,TURN"),
        ("parity --env {robot}", "built-in task"),
        ("benchmark --config {run}/config.json", "uses --motion"),
    ],
)
def test_refusals(beetle, capsys, command, message):
    with pytest.raises(SystemExit, match="2"):
        seail(*(word.format(run=beetle.path, robot=BEETLE) for word in command.split()))
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line


def test_episodes_the_reward_and_the_view_can_be_loaded(beetle):
    seail("collect", beetle.path, "--seed", 0, "--episodes", 1, "--out", "played.npz")
    played = seail_jax.load_demonstrations("played.npz")
    rewards = seail_jax.load_reward(beetle.path)(played.observations, played.actions)
    assert np.isfinite(rewards).sum() == len(played)
    assert seail_jax.load_view(beetle.path).ignored_columns == []
