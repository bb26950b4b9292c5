"""A user's own networks, losses and methods, and what a notebook relies on."""

import contextlib
import copy
import json
import sys
from unittest import mock

import flax.linen as nn
import jax
import jax.numpy as jnp
import numpy as np
import pytest

import seail_jax
from seail_jax import Components, EnvSpec, InputError, networks
from seail_jax.cli.main import main
from seail_jax.methods import registry
from seail_jax.reporting.wandb import wandb_callback
from tests.helpers import TINY, Homing, as_flags, tiny_config, weights

DEMOS = Homing.demonstrations()


class Linear(nn.Module):
    size: int

    @nn.compact
    def __call__(self, x):
        return nn.Dense(self.size)(x)


def constant(value):
    return lambda *embeddings: value + 0 * sum(z.sum() for z in embeddings)


OWN = Components(
    policy=Linear(2),
    state_encoder=Linear(3),
    action_encoder=Linear(2),
    value=Linear(1),
    discriminator=Linear(1),
    forward_loss=constant(1.0),
    state_loss=constant(2.0),
    action_loss=constant(3.0),
)


def test_own_networks_and_losses_train_and_a_run_says_that_it_needs_them(tmp_path):
    config = tiny_config(out=tmp_path, seeds=1, steps=100, repr__min_action_size=2)
    (first,) = seail_jax.train(config, DEMOS, env=Homing(), components=OWN).members
    row = first.metrics[-1]
    assert (row["forward_loss"], row["state_loss"], row["action_loss"]) == (1, 2, 3)
    assert len(weights(first.policy)) == 2 * 2 + 2 + 2

    longer = config.override({"steps": 200})
    with pytest.raises(InputError, match=r"Components\(policy=Linear, state_encoder=Linear"):
        seail_jax.train(longer, env=Homing(), resume=True)
    with pytest.raises(InputError, match="your own module Linear"):
        seail_jax.load_policy(tmp_path)
    with pytest.raises(InputError, match="do not fit this Linear"):
        seail_jax.load_policy(tmp_path, components=Components(policy=Linear(3)))
    with pytest.raises(InputError, match="your own networks or losses"):
        seail_jax.load_reward(tmp_path)

    (resumed,) = seail_jax.train(longer, env=Homing(), resume=True, components=OWN).members
    assert (weights(resumed.policy) != weights(first.policy)).any()
    stored = seail_jax.load_policy(tmp_path, components=OWN)
    np.testing.assert_array_equal(stored(DEMOS.observations), resumed.policy(DEMOS.observations))
    # The logit is linear in the state only if both of those networks are ours.
    rewards = seail_jax.load_reward(tmp_path, components=OWN)(
        [[0, 0], [1, 0], [2, 0]], [[0, 0]] * 3
    )
    assert np.diff(np.log(np.expm1(rewards)), 2) == pytest.approx(0, abs=1e-4)


@pytest.mark.parametrize(
    ("settings", "parts", "message"),
    [
        ({}, {"policy": Linear(3)}, r"shape \(3, 5, 2\), not \(3, 5, 3\)"),
        ({}, {"policy": Linear}, "an instance of"),
        ({}, {"discriminator": networks.MLP((4,), 2)}, "must map an array"),
        ({}, {"state_encoder": nn.BatchNorm(False)}, "SpectralNorm's batch_stats"),
        ({}, {"policy": nn.BatchNorm(False)}, "only have params, not batch_stats"),
        ({}, {"value": Linear(2)}, "must map an array"),
        ({"learner": "sac"}, {"value": Linear(1)}, "would not use your value"),
        ({}, {"state_loss": lambda z, other: z - other}, "must give one number"),
        ({}, {"forward_loss": lambda z, other: 0.0}, "forward_loss cannot be used"),
        ({}, {"action_loss": constant(1.0)}, "would not use your action_loss"),
        ({"method": "gail"}, {"state_encoder": Linear(2)}, "would not use your state_encoder"),
    ],
)
def test_a_part_that_does_not_fit_is_named(settings, parts, message):
    with pytest.raises(InputError, match=message):
        seail_jax.algorithm(tiny_config(**settings), Homing.spec, Components(**parts))


METHOD = """
import jax.numpy as jnp

class Rate:
    init = staticmethod(lambda problem, key: jnp.zeros(()))
    reward = staticmethod(lambda problem, count, batch: batch.action[:, 0] * 0 + count)

    @staticmethod
    def update(problem, count, key, batch):
        rate = jnp.asarray(problem.config.discriminator.learning_rate)
        return count + 1, {"rate": rate, "steps": count + 1}
"""


@pytest.fixture
def outside(tmp_path, monkeypatch):
    (tmp_path / "outside.py").write_text(METHOD)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(registry, "METHODS", copy.copy(registry.METHODS))
    yield
    sys.modules.pop("outside", None)


def test_a_method_from_outside_runs_in_a_sweep_from_the_command(outside, tmp_path):
    job = {"env": "Hopper-v4", "method": "outside:Rate", "seeds": 1, "steps": 200}
    grid = ["--sweep", "discriminator.learning-rate=0.25,0.5"]
    main(["train", *as_flags(TINY | job), *grid, "--out", str(tmp_path / "run")])
    row = json.loads((tmp_path / "run/point_1_seed_0/metrics.jsonl").read_text().splitlines()[-1])
    assert (row["rate"], row["imitation_reward"]) == (0.5, 1)
    assert (row["steps"], row["method/steps"]) == (200, 2)
    assert seail_jax.load_reward(tmp_path / "run", point=1)(np.zeros(11), np.zeros(3)) == 2


def test_registering_checks_the_name_and_the_functions(outside):
    from outside import Rate

    with pytest.raises(InputError, match="needs `register_method` first"):
        seail_jax.algorithm(tiny_config(method="mine"), Homing.spec)
    seail_jax.register_method("mine", Rate, needs=["next states"])
    for name in ("mine", "outside:mine"):
        assert registry.find_method(tiny_config(method=name)).needs == ("next states",)
    for name, module, message in (
        ("gail", Rate, "name of its own"),
        ("x", json, "init is missing"),
    ):
        with pytest.raises(InputError, match=message):
            seail_jax.register_method(name, module)
    for name, message in (("outside:absent", "neither registers"), ("absent:x", "Cannot import")):
        with pytest.raises(InputError, match=message):
            registry.find_method(tiny_config(method=name))


@pytest.mark.parametrize("make_env", [lambda: None, Homing], ids=["host", "device"])
def test_a_second_job_with_the_same_shapes_compiles_nothing(make_env, caplog, tmp_path):
    def train(**settings):
        env = make_env()
        return seail_jax.train(tiny_config(**settings), env and DEMOS, env=env).members[0]

    train()
    with jax.log_compiles():
        other = train(seed=5, steps=200, trpo__max_kl=1e-4, out=tmp_path)
        assert [r.message for r in caplog.records if "Compiling" in r.message] == []
        jax.jit(lambda: 0)()
        assert any("Compiling" in record.message for record in caplog.records)
    assert 0 < other.metrics[-1]["kl"] <= 1e-4


def test_an_environment_that_has_changed_is_not_taken_for_the_old_one():
    class Paying(Homing):
        spec = EnvSpec("Paying", 2, 2, (-1, -1), (1, 1), max_episode_steps=1)

        def step(self, position, action):
            return position, position, jax.jit(lambda: jnp.sum(self.pay))(), jnp.asarray(False)

    env = Paying()
    for env.pay in (np.float32([1, 2]), np.float32([1, 2.5])):
        policy = seail_jax.train(tiny_config(method="bc", seeds=1), DEMOS, env=env)
        assert policy.mean_return == env.pay.sum()


def test_the_callback_gets_each_row_once():
    rows = []
    result = seail_jax.train(tiny_config(), callback=rows.append)
    for member in result.members:
        whose = {"member": f"seed_{member.seed}", "seed": member.seed, "point": 0}
        assert [row for row in rows if row["seed"] == member.seed] == [
            whose | row for row in member.metrics
        ]


def test_wandb_gets_the_metrics_in_its_offline_mode(tmp_path, monkeypatch):
    wandb = pytest.importorskip("wandb")
    monkeypatch.setenv("WANDB_MODE", "offline")
    monkeypatch.setenv("WANDB_ERROR_REPORTING", "false")
    for name in ("DIR", "CACHE_DIR", "CONFIG_DIR", "DATA_DIR"):
        monkeypatch.setenv(f"WANDB_{name}", str(tmp_path))
    job = {"env": "Hopper-v4", "seeds": 2, "steps": 200, "out": tmp_path / "run"}
    main(["train", *as_flags(TINY | job), "--wandb", "my-project"])
    wandb.teardown()
    (log,) = tmp_path.glob("wandb/offline-run-*/*.wandb")
    row = json.loads((tmp_path / "run/seed_1/metrics.jsonl").read_text().splitlines()[-1])
    for expected in ("my-project", "seed_1/gail_loss", repr(row["gail_loss"])):
        assert expected.encode() in log.read_bytes()


def test_wandb_continues_a_resumed_run_and_hears_of_a_failure(tmp_path, monkeypatch):
    wandb, run = pytest.importorskip("wandb"), mock.Mock(id="abc123")
    monkeypatch.setattr(wandb, "init", mock.Mock(return_value=run))
    config, row = tiny_config(out=tmp_path), {"member": "seed_0", "steps": 1}
    with wandb_callback("project", config) as log:
        log(row)
    with contextlib.suppress(OSError), wandb_callback("project", config) as log:
        log(row)
        raise OSError
    begun = [(call.kwargs["id"], call.kwargs["resume"]) for call in wandb.init.call_args_list]
    assert begun == [(None, None), ("abc123", "allow")]
    assert [call.kwargs["exit_code"] for call in run.finish.call_args_list] == [0, 1]


def test_collect_takes_a_policy_or_any_function():
    policy = seail_jax.load_policy("bundled:InvertedPendulum-v4", intermediate=1)
    by_name = seail_jax.collect("bundled:InvertedPendulum-v4", 1, intermediate=1)
    assert seail_jax.collect(policy, 1).digest == by_name.digest
    demos = seail_jax.collect(lambda x: 5 * (Homing.goal - x), 2, env=Homing())
    expected = np.clip(5 * (Homing.goal - demos.observations), -1, 1)
    np.testing.assert_allclose(demos.actions, expected)
    np.testing.assert_allclose(
        demos.next_observations, demos.observations + 0.2 * expected, atol=1e-6
    )
    assert demos.episode_lengths.tolist() == [40, 40]
    for source, message in ((abs, "name `env`"), (7, "a path, a Policy or a function")):
        with pytest.raises(InputError, match=message):
            seail_jax.collect(source)
