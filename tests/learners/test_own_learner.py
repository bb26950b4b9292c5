"""A learner from outside the library: it learns, sweeps and resumes, or is refused clearly."""

import json
import sys
from types import SimpleNamespace
from unittest import mock

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import seail_jax
from seail_jax import EnvSpec, InputError
from seail_jax.learners.registry import LEARNERS
from tests.helpers import Homing, copy_at, tiny_config, untimed, weights
from tests.learners.reinforce import Reinforce

DEMOS = Homing.demonstrations()
STANDING_STILL = -61.0  # Roughly, on Homing.


@pytest.fixture(autouse=True)
def _registered_for_one_test():
    with mock.patch.dict(LEARNERS):
        yield


def test_it_learns_sweeps_and_resumes_and_its_policy_needs_no_module(tmp_path, monkeypatch):
    config = tiny_config(
        method="gail",
        learner="tests.learners.reinforce:Reinforce",
        seeds=1,
        steps=80_000,
        pairs=100,
        out=tmp_path / "whole",
        sweep={"ppo.learning_rate": [1e-6, 0.02]},
        rollout__envs=10,
        rollout__length=40,
        rollout__short_envs=0,
        value__discount=0.9,
        cloning__warm_start=False,
        discriminator__hidden_sizes=(32,),
        discriminator__steps=10,
        discriminator__gradient_penalty=0.1,
        job__eval_every=20_000,
        job__checkpoint_every=20_000,
    )
    kill = copy_at(60_000, tmp_path / "whole", tmp_path / "killed")
    idle, learning = seail_jax.train(config, DEMOS, env=Homing(), progress=kill).members
    assert idle.returns.mean() < STANDING_STILL / 2 < -20 < learning.returns.mean()
    assert learning.metrics[-1]["updates"] == 200

    config = config.override({"out": tmp_path / "killed"})
    resumed = seail_jax.train(config, DEMOS, env=Homing(), resume=True).members[1]
    np.testing.assert_array_equal(weights(resumed.policy), weights(learning.policy))
    assert untimed(resumed.metrics) == untimed(learning.metrics)

    monkeypatch.setitem(sys.modules, "tests.learners.reinforce", None)
    stored = seail_jax.load_policy(tmp_path / "killed", point=1)
    np.testing.assert_array_equal(weights(stored), weights(learning.policy))
    with pytest.raises(InputError, match="Cannot import"):
        seail_jax.train(config, DEMOS, env=Homing(), resume=True)


def test_it_starts_from_the_cloned_policy():
    copying = SimpleNamespace(
        init=lambda context, key: context.policy,
        update=lambda context, first, *_: (first, first, {}),
    )
    seail_jax.register_learner("copying", copying)
    algo = seail_jax.algorithm(tiny_config(method="gail", learner="copying"), Homing.spec)
    agent = jax.jit(algo.init)(jax.random.key(0), DEMOS).agent
    assert agent.policy["params"]["mlp"]["output"]["bias"].any(), "It was not cloned."
    jax.tree.map(np.testing.assert_array_equal, agent.learner, agent.policy)


@pytest.mark.parametrize(
    ("state", "result", "message"),
    [
        (0.0, lambda c, s: (c.policy, s), r"must return \(policy, state, metrics\)"),
        (0.0, lambda c, s: (c.policy["params"], s, {}), "a policy with the structure"),
        (0.0, lambda c, s: (c.policy, s[None], {}), r"state from float32\[\] to float32\[1\]"),
        ({"n": 0}, lambda c, s: (c.policy, {"n": 0.5}, {}), r"state\['n'\] from int32"),
        (0.0, lambda c, s: (c.policy, s, {"x": jnp.zeros(2)}), "a dict of scalars"),
        (0.0, lambda c, s: (c.policy, s, {"return": s}), "its own metric 'return'"),
        (jax.random.key(0), lambda c, s: (c.policy, s, {}), "may not hold a typed key"),
        (0.0, lambda c, s: c.polcy, "no attribute 'polcy'"),
    ],
)
def test_wrong_shapes_get_one_message(state, result, message):
    wrong = SimpleNamespace(init=lambda *_: state, update=lambda c, s, *_: result(c, s))
    seail_jax.register_learner("wrong", wrong)
    with pytest.raises(InputError, match=f"Your learner wrong cannot be used: .*{message}"):
        seail_jax.algorithm(tiny_config(learner="wrong"), Homing.spec)


def test_names_functions_and_what_it_rules_out_are_checked():
    with pytest.raises(InputError, match=r"Did you mean 'trpo'\? .* needs `register_learner`"):
        seail_jax.train(tiny_config(learner="trop"))
    for name, module, message in (("sac", Reinforce, "name of its own"), ("x", json, "init is")):
        with pytest.raises(InputError, match=message):
            seail_jax.register_learner(name, module)
    seail_jax.register_learner("mine", Reinforce, continuous_only=True)
    with pytest.raises(InputError, match="mine needs continuous actions"):
        seail_jax.algorithm(tiny_config(learner="mine"), EnvSpec("Choice", 2, 3))
