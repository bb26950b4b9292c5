"""The host path: its NumPy policy, its lanes, and what an update holds in memory."""

import contextlib

import jax
import numpy as np
import pytest
from jax.tree_util import Partial

import seail_jax
from seail_jax import EnvSpec
from seail_jax.core.batches import stack, take
from seail_jax.core.placement import member_program
from seail_jax.core.randomness import seed_keys
from seail_jax.envs.backends import native
from seail_jax.networks import PolicyNetwork
from seail_jax.networks.policy import Actor, act
from seail_jax.networks.units import ActionScale, Normalizer
from seail_jax.rollouts.acting import host_policy
from seail_jax.rollouts.episodes import record
from seail_jax.runs import bundled
from seail_jax.training import simulators
from seail_jax.training.engines import learn
from seail_jax.training.timing import Bench
from tests.helpers import tiny_config, untimed, weights
from tests.methods.reference import KEY, normal, scrambled
from tests.rollouts.samplers import sampler_for

BOX = EnvSpec("box", 4, 5, (0,) * 5, (3,) * 5)


@pytest.mark.parametrize("squashed", [False, True])
@pytest.mark.parametrize(
    "spec",
    [BOX, EnvSpec("one", 4, 5, action_starts=(2,)), EnvSpec("two", 4, 5, action_choices=(2, 3))],
)
def test_the_numpy_policy_is_the_flax_one_and_ignores_the_other_rows(spec, squashed):
    network = PolicyNetwork((100, 100), 5, spec.discrete, squashed, spec.action_choices)
    params = jax.tree.map(lambda x: x / 3, scrambled(network.init, KEY, np.zeros(4)))
    scale = None if spec.discrete else ActionScale(*normal(1, 2, 5))
    actor = Actor(params, Normalizer(*normal(2, 2, 4), np.float32(1.5)), scale)
    observation, noise, policy = (
        normal(3, 25, 4),
        normal(4, 25, 5),
        host_policy(spec, network, stack([actor])),
    )
    expected = jax.jit(lambda: act(spec, network, actor, observation, noise))()
    np.testing.assert_allclose(policy(observation, noise), expected, atol=1e-4)
    for rows in (slice(1), slice(3, 16)):
        alone = policy(observation[rows], noise[rows])
        np.testing.assert_array_equal(alone, policy(observation, noise)[rows])


def test_results_do_not_depend_on_the_number_of_lanes():
    one, *more = (
        seail_jax.train(tiny_config(seeds=5, simulator__threads=n)).members for n in (1, 3, 8)
    )
    for members in more:
        for expected, actual in zip(one, members, strict=True):
            np.testing.assert_array_equal(weights(actual.policy), weights(expected.policy))
            assert untimed(actual.metrics) == untimed(expected.metrics)


def test_a_member_that_is_split_among_lanes_plays_as_it_does_in_one():
    env, played = native.make("InvertedPendulum-v4"), []
    for lanes in (1, 5):
        sampler, actor, episodes = sampler_for(
            env._replace(lanes=lanes, threaded=False), 40, [9, 30, 99, 99]
        )
        with contextlib.closing(sampler):
            played.append(sampler.collect(actor, episodes, seed_keys([0, 1], 1)))
    jax.tree.map(np.testing.assert_array_equal, *played)


def test_an_update_of_sac_reuses_the_memory_of_its_replay():
    config = tiny_config(method="gail", learner="sac", seeds=1, sac__buffer_size=50_000)
    bench = Bench(config)
    with contextlib.closing(bench.sampler):
        state, episodes = bench.engine.carry
        _, rollout = bench.sampler.collect(state.exploring_actor, episodes, state.rollout_key)
    arguments = (Partial(learn, bench.job.algorithm), *take((state, rollout), 0))
    memory = member_program(donate=True).lower(*arguments).compile().memory_analysis()
    extra = memory.temp_size_in_bytes + memory.output_size_in_bytes - memory.alias_size_in_bytes
    assert extra < 0.1 * memory.argument_size_in_bytes


@pytest.mark.parametrize(
    ("name", "episodes"), [("Hopper-v4", 1), ("Walker2d-v4", 1), ("Ant-v4", 3)]
)
def test_an_expert_keeps_its_return_on_draft_physics(name, episodes):
    policy = seail_jax.load_policy(f"bundled:{name}")
    draft = record(native.make(name, draft=True), policy, episodes)
    stock = bundled.demonstrations(name)
    assert np.median(draft.episode_returns) == pytest.approx(stock.episode_returns.mean(), rel=0.07)


def test_draft_physics_only_trains():
    found = simulators.for_job(tiny_config(simulator__draft=True), None)
    policy = seail_jax.load_policy("bundled:Hopper-v4")
    draft, stock = (record(env, policy, 1).digest for env in (found.training, found.evaluation))
    assert draft != stock == seail_jax.collect("bundled:Hopper-v4", 1).digest
