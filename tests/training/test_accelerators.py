"""What can be shown on a CPU about the fused step on a GPU or TPU."""

import functools
import re

import jax
import numpy as np
import pytest
from jax.sharding import AbstractMesh, Mesh, NamedSharding, PartitionSpec

import seail_jax
from seail_jax.config.files import manifest_of
from seail_jax.config.groups import TrpoConfig
from seail_jax.core.files import write_json
from seail_jax.envs import registry
from seail_jax.envs.backends.mjx import MjxEnv
from seail_jax.envs.protocols import HostEnv
from seail_jax.learners import trpo
from seail_jax.runs.simulators import for_policy
from seail_jax.training import simulators
from seail_jax.training.setup import prepare
from tests.clips import arm_config
from tests.helpers import Homing, assert_full_precision, tiny_config
from tests.learners.problems import tiny_problem
from tests.training.fused import fused_step


def on_one_device(iterations):
    return iterations.program_on(Mesh(jax.local_devices()[:1], ("members",)), count=2)


@pytest.fixture(scope="module")
def cheetah():
    step, start = fused_step(MjxEnv("HalfCheetah-v4"))
    mesh = AbstractMesh((2,), ("members",))  # With one device, nothing would be sharded.
    sharding = NamedSharding(mesh, PartitionSpec("members"))
    carry = jax.tree.map(lambda x: x.update(sharding=sharding), jax.eval_shape(start))
    return step.program_on(mesh, count=2), carry


@pytest.mark.parametrize("platform", ["cuda", "tpu"])
@pytest.mark.heavy
def test_the_fused_step_lowers_for_accelerators_and_never_calls_the_host(cheetah, platform):
    step, carry = cheetah
    leaves, structure = jax.tree.flatten(carry)
    flat_step = jax.jit(lambda *leaves: jax.tree.leaves(step(structure.unflatten(leaves))))
    exported = jax.export.export(flat_step, platforms=[platform])(*leaves)
    assert exported.platforms == (platform,)
    assert "manual_computation" in exported.mlir_module(), "It is not the sharded program."
    assert not host_traffic(exported.mlir_module())


def host_traffic(module):
    calls = r"custom_call @\w*(?:callback|placement)|stablehlo\.(?:send|recv|infeed|outfeed)"
    return re.findall(calls, module)


def test_the_search_for_host_traffic_finds_a_callback():
    assert host_traffic(jax.jit(lambda x: jax.pure_callback(np.sin, x, x)).lower(1.0).as_text())


def test_the_fused_step_runs_without_a_transfer():
    iterations, start = fused_step(Homing())
    step = jax.jit(on_one_device(iterations))
    carry, _ = step(step(start())[0])
    with jax.transfer_guard("disallow_explicit"):
        _, metrics = step(carry)
        with pytest.raises(Exception, match="Disallowed"):
            step(jax.tree.map(np.asarray, carry))
    assert (metrics["kl"] > 0).all()


@pytest.mark.heavy
def test_mjx_sets_its_matmul_precision():
    env = MjxEnv("InvertedPendulum-v4")
    assert_full_precision(env.step, env.reset(jax.random.key(0))[0], np.zeros(1, "f4"))


@pytest.mark.heavy
def test_a_task_on_mjx_computes_its_own_terms_in_full_precision(tmp_path):
    task = seail_jax.MotionTask(arm_config(tmp_path, backend="mjx"))

    def first_step(key):
        return task.step(task.reset(key)[0], np.zeros(2, "f4"))

    assert_full_precision(first_step, jax.random.key(0))


def test_fisher_products_and_the_line_search_set_their_matmul_precision():
    network, params, samples = tiny_problem(discrete=False)
    update = functools.partial(trpo.policy_step, TrpoConfig(), network)
    assert_full_precision(update, params, samples)


@pytest.mark.parametrize(
    ("platform", "simulations", "backend"),
    [("cpu", 9999, "mujoco"), ("gpu", 75, "mujoco"), ("gpu", 1024, "mjx"), ("tpu", 512, "mjx")],
)
def test_auto_picks_the_back_end_by_device_and_batch(platform, simulations, backend, monkeypatch):
    monkeypatch.setattr(jax, "default_backend", lambda: platform)
    chosen, reason = registry.choose_backend("Ant-v4", "auto", simulations=simulations)
    assert chosen == backend
    assert (f"{simulations:,}" in reason) == (platform != "cpu")
    assert registry.choose_backend("CartPole-v1", "auto") == ("gymnasium", "")
    assert registry.choose_backend("Ant-v4", "brax") == ("brax", "")


def test_a_job_on_mjx_is_evaluated_on_native_mujoco():
    found = simulators.for_job(tiny_config(backend="mjx"), None)
    assert isinstance(found.training, MjxEnv)
    assert isinstance(found.evaluation, HostEnv)


def test_a_run_on_mjx_is_later_played_on_native_mujoco(tmp_path):
    config = tiny_config(backend="mjx")
    write_json(tmp_path / "config.json", manifest_of(config))
    spec = seail_jax.env_spec(config.env)
    assert isinstance(for_policy(tmp_path, spec), HostEnv)
    assert isinstance(for_policy(tmp_path, spec, "mjx"), MjxEnv)


def test_a_policy_acts_in_full_precision():
    assert_full_precision(seail_jax.load_policy("bundled:Hopper-v4"), np.zeros((2, 11)))


def test_evaluation_on_an_accelerator_takes_a_fifth_of_the_sequential_steps(monkeypatch):
    config, env = seail_jax.Config(preset="wide"), Homing()
    assert prepare(config, env, resume=False)[0].job.eval_every == 50_000
    monkeypatch.setattr(jax, "default_backend", lambda: "gpu")
    between = prepare(config, env, resume=False)[0].job.eval_every / config.rollout.envs
    assert between == 4 * env.spec.max_episode_steps
    chosen = config.override({"job.eval_every": 9000})
    assert prepare(chosen, env, resume=False)[0].job.eval_every == 9000
