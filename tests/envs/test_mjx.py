"""MJX against native MuJoCo. docs/accelerators.md states these tolerances."""

import json

import jax
import numpy as np
import pytest

import seail_jax
from seail_jax import InputError
from seail_jax.cli.main import main
from seail_jax.config.groups import SimulatorConfig
from seail_jax.diagnostics.parity import one_step_errors
from seail_jax.envs.backends import native
from seail_jax.envs.backends.mjx import MjxEnv, MjxState
from seail_jax.envs.backends.warp import WarpEnv, buffer_sizes
from seail_jax.envs.registry import make_env
from seail_jax.envs.tasks import TASKS
from seail_jax.rollouts.starts import physics_states
from seail_jax.runs import bundled
from seail_jax.training import simulators
from tests.envs.test_contacts import CRAB
from tests.helpers import tiny_config
from tests.slow.scoring import record

FIVE_TASKS = ["Ant-v4", "HalfCheetah-v4", "Hopper-v4", "Swimmer-v4", "Walker2d-v4"]

pytestmark = pytest.mark.heavy


def assert_within_tolerance(errors):
    assert 0 < np.median(errors.observation) < 1e-4
    assert np.quantile(errors.observation, 0.99) < 1e-3
    assert np.quantile(errors.reward, 0.99) < 1e-2


# Ant-v5 stands in for Ant-v4: it has the same physics, and observes contact forces too.
@pytest.mark.parametrize(
    "name",
    ["Ant-v5", FIVE_TASKS[1], *(pytest.param(x, marks=pytest.mark.slow) for x in FIVE_TASKS[2:])],
)
def test_one_step_matches_native_mujoco(name):
    states = 500 if name == "Ant-v5" else 200  # Ant's steep contacts are rare.
    assert_within_tolerance(one_step_errors(MjxEnv(name), bundled.policy(name), states))


@pytest.mark.slow
def test_humanoid_matches_native_mujoco_as_it_falls():
    env, ids = MjxEnv("Humanoid-v5"), np.arange(8)
    batch, step = native.make("Humanoid-v5").open(len(ids)), jax.jit(jax.vmap(env.step))
    start = batch.reset(ids, ids)
    np.testing.assert_allclose(
        jax.jit(jax.vmap(env.place))(physics_states(env.task, start))[1], start, atol=1e-4
    )
    errors, forces = [], 0
    for actions in np.random.default_rng(0).uniform(-0.4, 0.4, (25, len(ids), 17)):
        _, observation, reward, *_ = step(MjxState(**batch.snapshot()), actions)
        expected = batch.step(actions)
        gap = np.c_[observation - expected.observation, reward - expected.reward]
        errors += list(np.linalg.norm(gap, axis=1) / np.linalg.norm(expected.observation, axis=1))
        forces += abs(expected.observation[:, -78:]).sum()
    assert forces > 0
    assert np.median(errors) < 1e-4
    assert np.quantile(errors, 0.9) < 1e-2


def test_a_servo_at_its_force_limit_matches_native_mujoco(tmp_path):
    (tmp_path / "servo.xml").write_text("""<mujoco><option integrator="implicitfast"/>
        <worldbody><body><joint name="a"/><geom size="0.05"/></body></worldbody>
        <actuator><position joint="a" kp="5" kv="1" forcerange="-0.1 0.1"/></actuator></mujoco>""")
    env = make_env(str(tmp_path / "servo.xml"), "mjx", SimulatorConfig())
    assert one_step_errors(env, lambda x: np.ones((len(x), 1)), 100).observation.max() < 1e-3


def parity_report(capsys, *flags):
    main(["parity", "--json", *flags])
    return json.loads(capsys.readouterr().out)


@pytest.mark.slow
def test_the_parity_command(capsys):
    report = parity_report(capsys, "--env", "InvertedPendulum-v4", "--episodes", "2")
    assert 0 < report["observation_error"]["max"] < 1e-4
    assert report["mjx_return"] == report["native_return"] == 1000


def test_the_stock_solver_is_the_models_own():
    cheap, stock = (
        MjxEnv("Hopper-v4", SimulatorConfig(mjx_stock_solver=stock))._model.opt
        for stock in (False, True)
    )
    assert (stock.iterations, stock.ls_iterations) == (100, 50)
    assert cheap.iterations < 10


@pytest.mark.slow
@pytest.mark.parametrize("name", FIVE_TASKS)
def test_the_experts_return_is_within_five_percent(name, capsys):
    # Two of the experts sometimes flip over, so their means need more episodes.
    episodes = "100" if name in ("Ant-v4", "HalfCheetah-v4") else "20"
    report = parity_report(capsys, "--env", name, "--episodes", episodes)
    errors = {name: float(f"{error:.1e}") for name, error in report["observation_error"].items()}
    row = {"Task": name, "Median error": errors["median"], "99th percentile": errors["p99"]}
    row |= {"Largest": errors["max"], "Episodes": report["episodes"]}
    for title, backend in (("Native", "native"), ("MJX", "mjx")):
        mean, error = report[f"{backend}_return"], report[f"{backend}_standard_error"]
        row[f"{title} return; standard error"] = [round(mean, 1), round(error, 1)]
    record("parity", row)
    assert report["mjx_return"] == pytest.approx(report["native_return"], rel=0.05)


@pytest.mark.slow
def test_warp_matches_native_mujoco_and_trains():
    pytest.importorskip("warp")
    name = "HalfCheetah-v4"
    assert_within_tolerance(one_step_errors(WarpEnv(name).sized_for(50), bundled.policy(name), 50))
    config = tiny_config(env=name, backend="mjx", simulator__mjx_implementation="warp", steps=100)
    for member in seail_jax.train(config).members:
        assert member.metrics[1]["kl"] > 0
        assert member.metrics[1]["blow_ups"] == 0


@pytest.mark.slow
def test_warp_runs_a_robot_that_the_jax_implementation_refuses_and_notices_overflow(tmp_path):
    pytest.importorskip("warp")
    (tmp_path / "crab.xml").write_text(CRAB)
    config = tiny_config(env=str(tmp_path / "crab.xml"), backend="mjx", robot__min_height=0.01)
    with pytest.raises(InputError, match="MJX cannot run"):
        simulators.for_job(config, None)

    def first_step(**options):
        chosen = config.override({"simulator": {"mjx_implementation": "warp", **options}})
        env = simulators.for_job(chosen, None).training.sized_for(2)
        step = jax.jit(jax.vmap(lambda key: env.step(env.reset(key)[0], np.zeros(1, "f4"))[1]))
        return step(jax.random.split(jax.random.key(0)))

    assert np.isfinite(first_step()).all()
    assert not np.isfinite(first_step(warp_contacts=1)).all(axis=1).any()
    assert not np.isfinite(first_step(warp_constraints=4)).all(axis=1).any()


def test_warps_buffers_have_twice_the_room_that_a_robot_needs():
    task = TASKS["Ant-v4"]
    contacts, rows = buffer_sizes(task, task.load_model())
    assert 2 * 4 <= contacts <= 30  # It stands on four feet, and has 25 contacts at most.
    assert 2 * 4 * 4 <= rows < MjxEnv("Ant-v4").constraint_rows
