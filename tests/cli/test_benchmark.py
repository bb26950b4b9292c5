"""`seail benchmark` and the compilation cache. Nothing here depends on how long anything takes."""

import importlib
import json
import os

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from PIL import Image

from benchmarks import limits
from seail_jax import InputError
from seail_jax.cli import benchmark
from seail_jax.cli.main import main
from seail_jax.reporting.throughput import recommend
from seail_jax.training import timing
from tests.clips import BEETLE, BEETLE_CLIP
from tests.helpers import TINY, finish, start_python, start_seail, tiny_config

FIGURES = {
    "compile_seconds": 1.0,
    "run_seconds": 9.0,
    "host_bytes": 10**9,
    "device_bytes": None,
    "phase_seconds": {},
}


def cell(seeds, speed, envs=25, env="Ant-v4"):
    outcome = {"error": "killed"} if speed is None else {"steps_per_second": speed}
    return {"backend": "mjx", "env": env, "envs": envs, "seeds": seeds, "command": "", **outcome}


@pytest.mark.heavy
def test_the_command_writes_figures_a_plot_and_a_trace(tmp_path):
    (tmp_path / "tiny.json").write_text(json.dumps(TINY | {"method": "gail"}))
    flags = "--env CartPole-v1 --seeds 2 --rollout-envs 5 --repeats 1 --config tiny.json --trace"
    out, err = finish(start_seail("benchmark", *flags.split(), cwd=tmp_path))
    folder = tmp_path / "benchmark"
    content = json.loads((folder / "benchmark.json").read_text())
    (found,) = content["cells"]
    assert (found["backend"], found["envs"], found["seeds"]) == ("gymnasium", 5, 2)
    assert found["steps_per_second"] * found["iteration_seconds"] == pytest.approx(2 * 100)
    assert list(found["phase_seconds"]) == ["rollout", "learner", "discriminator"]
    assert 10**8 < found["host_bytes"] < 10**11
    assert content["hardware"]["platform"] == "cpu"
    assert "2 or more seeds" in out
    assert found["command"] in out
    assert found["run_seconds"] > 5000 * found["iteration_seconds"] + found["compile_seconds"]
    assert err == ""
    assert Image.open(folder / "benchmark.png").width > 1000
    assert list((folder / "traces" / "gymnasium-CartPole-v1-5-2").rglob("*.xplane.pb"))


def test_peak_memory_leaves_out_that_of_the_parent_process():
    report = "from seail_jax.training import timing; print(timing.peak_memory()['host_bytes'])"
    parent = f"""
import subprocess, sys
ballast = b"x" * 10**9
subprocess.run([sys.executable, "-c", {report!r}], check=True)
"""
    out, _ = finish(start_python("-c", parent))
    assert 10**8 < int(out) < 10**9


def test_a_phase_is_what_its_steps_add(monkeypatch):
    totals = {"rollout": 9.0, "learner": 2.0, "repr": 5.0, "discriminator": 6.0}
    monkeypatch.setattr(timing, "median_seconds", lambda calls, _: {n: totals[n] for n in calls})
    bench = timing.Bench(tiny_config())
    assert bench.phase_seconds(1) == {"rollout": 9, "learner": 2, "repr": 3, "discriminator": 1}


def test_a_job_that_fails_does_not_stop_the_others(tmp_path, monkeypatch, capsys):
    def pretend(function, config, *options):
        if function == "check_configs":
            return {"hardware": {"platform": "gpu", "device": "1 x test"}}, [
                dict.fromkeys(options[0], "mjx")
            ]
        if config.seeds == 64:
            raise InputError("No room.")
        return FIGURES | {"steps_per_second": min(config.seeds, 16)}

    monkeypatch.setattr(benchmark, "_in_new_process", pretend)
    main(["benchmark", "--out", str(tmp_path)])
    cells = json.loads((tmp_path / "benchmark.json").read_text())["cells"]
    assert [cell.get("error", cell["seeds"]) for cell in cells] == [1, 4, 16, "No room.", 256]
    assert "16 or more seeds in one job." in capsys.readouterr().out


def test_the_recommended_command_keeps_the_number_of_updates(tmp_path, monkeypatch, capsys):
    def pretend(function, config, *options):
        if function == "check_configs":
            return timing.check_configs(config, *options)
        measured.append(config)
        return FIGURES | {"steps_per_second": 1}

    measured, followed = [], []
    monkeypatch.setattr(benchmark, "_in_new_process", pretend)
    monkeypatch.setattr(
        "seail_jax.cli.train.run_job", lambda _, config, run: followed.append(config)
    )
    main(["benchmark", "--seeds", "2", "--rollout-envs", "2500", "--out", str(tmp_path)])
    main(capsys.readouterr().out.splitlines()[-2].split()[1:])
    assert followed == [measured[0].override({"out": "runs/a"})]
    assert (followed[0].rollout.envs, followed[0].iterations) == (2500, 200)


def test_the_recommendation_is_the_smallest_job_near_the_best():
    cells = [cell(1, 10), cell(4, 80), cell(4, 91, envs=50), cell(16, 100), cell(64, None)]
    cells += [cell(1, 5, env="Hopper-v4"), cell(4, 20, env="Hopper-v4")]
    advice = [(a["env"], a["envs"], a["seeds"], a["still_rising"]) for a in recommend(cells)]
    assert advice == [("Ant-v4", 50, 4, False), ("Hopper-v4", 25, 4, True)]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--seeds 1 0", "at least 1"),
        ("--repeats 0", "at least 1"),
        ("--backend mxj", "Did you mean 'mjx'"),
        ("--env Hopper-v4 Hoper-v4", "Did you mean 'Hopper-v4'"),
        ("--method bc", "takes no environment steps"),
        ("--out earlier", "already holds a benchmark"),
    ],
)
def test_bad_input_is_refused_before_any_job(flags, message, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(benchmark, "_in_new_process", lambda _, *both: timing.check_configs(*both))
    (tmp_path / "earlier").mkdir()
    (tmp_path / "earlier" / "benchmark.json").write_text("{}")
    with pytest.raises(SystemExit, match="2"):
        main(["benchmark", *flags.split()])
    assert message in capsys.readouterr().err
    assert [path.name for path in tmp_path.iterdir()] == ["earlier"]


@pytest.mark.parametrize(
    ("script", "flags", "message"),
    [
        ("race", "--demos absent.npz", "No such file"),
        ("race", "--settings tund", "'tund'"),
        ("throughput", "--env Hoper-v4", "Did you mean 'Hopper-v4'"),
        ("draft", "--env Hoper-v4", "No demonstrations are bundled"),
        ("workers", "--rounds 0", "from 1"),
        ("mjx", "--length 0", "from 1"),
        ("scaling", "--rounds -1", "from 1"),
        ("startup", "--env Hoper-v4", "Did you mean 'Hopper-v4'"),
    ],
)
def test_the_scripts_name_bad_input(script, flags, message, tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("sys.argv", [script, *flags.split()])
    with pytest.raises(SystemExit) as stopped:
        importlib.import_module(f"benchmarks.{script}").main()
    err = capfd.readouterr().err
    assert stopped.value.code == 2
    assert message in err.splitlines()[-1]
    assert "Traceback" not in err
    assert not list(tmp_path.iterdir())


def test_the_bare_physics_replays_the_steps_of_a_rollout(monkeypatch):
    reached = []

    class Watched(limits.Batch):
        def step(self, **options):
            reached.append(self.qpos.copy())
            super().step(**options)
            reached.append(self.qpos.copy())

    monkeypatch.setattr(limits, "Batch", Watched)
    bench = timing.Bench(tiny_config(env="HalfCheetah-v4", seeds=1))
    assert limits.bare_physics_seconds(bench) > 0
    assert len(reached) == 2 * bench.config.rollout.length
    np.testing.assert_array_equal(reached[1], reached[2])  # Each step leads to the next one.


@pytest.mark.heavy
def test_a_job_that_follows_a_clip_is_timed_beside_its_physics():
    bench = timing.Bench(tiny_config(env=BEETLE, motion=BEETLE_CLIP, seeds=1))
    assert bench.advance() > 0
    assert limits.bare_physics_seconds(bench) > 0


def test_flops_count_each_trip_of_a_loop():
    def program(x):
        x = jax.lax.scan(lambda x, _: (x @ jnp.ones((3, 3)), None), x, length=4)[0]
        return jax.lax.while_loop(lambda x: x[0, 0] < 1, lambda x: x @ jnp.ones((3, 3)), x)

    jaxpr = jax.make_jaxpr(program)(jnp.ones((2, 3))).jaxpr
    assert limits.matmul_flops(jaxpr, iter([7])) == (4 + 7) * 2 * 2 * 3 * 3


def test_the_cache_serves_a_second_command_and_a_damaged_one_is_silent(tmp_path, monkeypatch):
    script = """
from seail_jax.core.startup import use_compilation_cache
use_compilation_cache()
import jax
jax.monitoring.register_event_listener(lambda name: name.endswith("cache_hits") and print("hit"))
print(jax.jit(lambda x: x + 1)(1))
"""
    monkeypatch.delitem(os.environ, "JAX_COMPILATION_CACHE_DIR", raising=False)
    monkeypatch.setenv("JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS", "0")

    def run():
        return finish(start_python("-c", script, XDG_CACHE_HOME=str(tmp_path)))

    assert [run(), run()] == [("2\n", ""), ("hit\n2\n", "")]
    for entry in (tmp_path / "seail-jax").glob("*-cache"):
        entry.write_bytes(b"half")
    assert run() == ("2\n", "")
