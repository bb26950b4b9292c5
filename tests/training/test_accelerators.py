"""What can be shown on a CPU about the fused step on a GPU or TPU."""

import functools
import re

import jax
import numpy as np
import pytest

from seail_jax.algorithms import imitation
from seail_jax.config.groups import TrpoConfig
from seail_jax.envs import registry
from seail_jax.envs.mjx import MjxEnv
from seail_jax.learners import trpo
from seail_jax.methods.interface import Demonstrated
from seail_jax.rollouts import device
from seail_jax.rollouts.rollout import training_plan
from seail_jax.training import engine
from tests.helpers import Homing, assert_full_precision, tiny_config
from tests.learners.problems import tiny_problem


def fused_step(env):
    """The sweep's whole training step, and a function that makes its first input."""
    config, spec = tiny_config(), env.spec
    algorithm, plan = imitation.algorithm(config, spec), training_plan(config.rollout, spec)
    collect = functools.partial(device.collect, env, algorithm.network, plan)
    sizes = (spec.observation_size, spec.action_size)
    pairs = imitation.Imitator(Demonstrated(*(np.eye(20, size, dtype="f4") for size in sizes)))

    def start(key):
        return engine.Carry(algorithm.init(key, {}, pairs), device.start(env, plan, key))

    step = functools.partial(engine.fused_iterations, algorithm, collect, 2, count=2)
    keys = jax.random.split(jax.random.PRNGKey(0))
    return jax.jit(jax.vmap(step)), lambda: jax.jit(jax.vmap(start))(keys)


@pytest.fixture(scope="module")
def cheetah():
    step, start = fused_step(MjxEnv("HalfCheetah-v4"))
    return step, jax.eval_shape(start)


@pytest.mark.parametrize("platform", ["cuda", "tpu"])
def test_the_fused_step_lowers_for_accelerators_and_never_calls_the_host(cheetah, platform):
    step, carry = cheetah
    leaves, structure = jax.tree.flatten(carry)
    flat_step = jax.jit(lambda *leaves: jax.tree.leaves(step(structure.unflatten(leaves))))
    exported = jax.export.export(flat_step, platforms=[platform])(*leaves)
    assert exported.platforms == (platform,)
    assert not host_traffic(exported.mlir_module())


def host_traffic(module):
    calls = r"custom_call @\w*(?:callback|placement)|stablehlo\.(?:send|recv|infeed|outfeed)"
    return re.findall(calls, module)


def test_the_search_for_host_traffic_finds_a_callback():
    assert host_traffic(jax.jit(lambda x: jax.pure_callback(np.sin, x, x)).lower(1.0).as_text())


def test_the_fused_step_runs_without_a_transfer():
    step, start = fused_step(Homing())
    carry, _ = step(start())
    with jax.transfer_guard("disallow_explicit"):
        _, metrics = step(carry)
        with pytest.raises(Exception, match="Disallowed"):
            step(jax.tree.map(np.asarray, carry))
    assert (metrics["kl"] > 0).all()


def test_mjx_sets_its_matmul_precision():
    env = MjxEnv("InvertedPendulum-v4")
    assert_full_precision(env.step, env.reset(jax.random.key(0))[0], np.zeros(1, "f4"))


def test_fisher_products_and_the_line_search_set_their_matmul_precision():
    network, params, samples = tiny_problem(discrete=False)
    update = functools.partial(trpo.update, TrpoConfig(), network)
    assert_full_precision(update, params, (), None, samples)


@pytest.mark.parametrize(
    ("platform", "backend"), [("cpu", "mujoco"), ("gpu", "mjx"), ("tpu", "mjx")]
)
def test_auto_picks_the_back_end_by_device(platform, backend, monkeypatch):
    monkeypatch.setattr(jax, "default_backend", lambda: platform)
    assert registry.choose_backend("Ant-v4", "auto") == backend
    assert registry.choose_backend("CartPole-v1", "auto") == "gymnasium"
    assert registry.choose_backend("Ant-v4", "brax") == "brax"
