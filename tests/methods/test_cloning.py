import jax
import numpy as np
import pytest

from seail_jax import Config, Demonstrations, algorithm
from seail_jax.algorithms import iteration
from seail_jax.config.groups import CloningConfig
from seail_jax.core.observation_filter import ObservationFilter
from seail_jax.methods import bc
from seail_jax.methods.interface import Demonstrated
from seail_jax.methods.registry import METHODS
from tests.helpers import Homing
from tests.methods.reference import KEY, made_up, mlp, run

FITTED = {"cloning__steps": 300, "cloning__learning_rate": 0.02, "cloning__weight_decay": 0}


def test_cloning_follows_the_weights():
    problem, _ = made_up(**FITTED)
    action = np.float32(np.repeat([[0.8], [-0.8]], 5, axis=1))
    expert = Demonstrated(np.zeros((2, 10), "f4"), action, weight=np.float32([3, 1]))
    clone = run(bc.clone, problem._replace(expert=jax.device_put(expert)), KEY)
    np.testing.assert_allclose(mlp(clone, np.zeros(10)), 0.4, atol=0.01)


@pytest.mark.parametrize(("pairs", "expected"), [(10, 0.1), (250, 0.5), (1000, 1), (5000, 1)])
def test_trust_grows_with_the_root_of_the_pairs(pairs, expected):
    expert = Demonstrated(np.zeros((pairs, 1)), np.zeros((pairs, 1)))
    assert bc.trust(CloningConfig(), expert) == pytest.approx(expected)


def test_the_aim_by_hand():
    action = np.float32([0.3, 1, 1, 1, -1, -1, 0.9999, 0.99])
    mean = np.float32([2.0, 0, 2, 9, 0.5, -9, 0, 2])
    aimed = bc.aim(mean, action, (-1, 1), 0.5, 1.5)
    np.testing.assert_allclose(aimed, [0.3, 1.5, 2, 2.5, -1.5, -2.5, 1.5, 0.99])


def test_a_clone_keeps_its_samples_at_a_demonstrated_bound():
    problem, _ = made_up(**FITTED, cloning__trusted_pairs=2, cloning__steps_factor=1)
    expert = Demonstrated(np.zeros((2, 10), "f4"), np.float32([[1, -1, 0.5, 0, 0]] * 2))
    problem.policy["params"]["log_std"][:] = 0
    clone = run(bc.clone, problem._replace(expert=jax.device_put(expert)), KEY)
    mean = mlp(clone, np.zeros(10))
    assert min(mean[0], -mean[1]) > 1.99
    np.testing.assert_allclose(mean[2:], [0.5, 0, 0], atol=0.01)
    np.testing.assert_allclose(np.exp(clone["params"]["log_std"]), [1, 1, 0.1, 0.1, 0.1], rtol=1e-5)


def test_the_noise_can_follow_the_clones_error():
    settings = {"cloning__noise_from_error": True, "cloning__spread_offset": 0.01}
    problem, _ = made_up(**FITTED, **settings, cloning__anneal=True)
    # The first action follows the observation, and the second is what no policy can tell.
    seen = np.float32([1, 1, -1, -1])
    action = np.float32(np.c_[0.5 * seen, [0.3, -0.3] * 2, np.zeros((4, 3))])
    expert = Demonstrated(np.repeat(seen[:, None], 10, axis=1), action)
    problem.policy["params"]["log_std"][:] = 0
    clone = run(bc.clone, problem._replace(expert=jax.device_put(expert)), KEY)
    np.testing.assert_allclose(np.exp(clone["params"]["log_std"][:2] - 2), [0.01, 0.31], atol=0.005)


def test_sparsity_makes_a_clone_deaf_to_columns_that_explain_nothing():
    seen = np.random.default_rng(0).normal(size=(40, 10)).astype("f4")
    expert = jax.device_put(Demonstrated(seen, np.tile(0.3 * seen[:, :1], 5).clip(-0.9, 0.9)))

    def idle_weights(sparsity):
        settings = FITTED | {"cloning__steps": 2000, "cloning__anneal": True}
        problem, _ = made_up(**settings, cloning__sparsity=sparsity)
        clone = run(bc.clone, problem._replace(expert=expert), KEY)
        kernel = abs(clone["params"]["mlp"]["hidden_0"]["kernel"])
        return kernel[1:].sum() / kernel[0].sum()

    assert idle_weights(3e-3) < 0.1 < 1 < idle_weights(0.0)


def test_the_anchor_does_not_mind_a_mean_beyond_a_demonstrated_bound():
    problem, _ = made_up()
    problem = problem._replace(expert=Demonstrated(np.zeros((1, 10), "f4"), np.ones((1, 5), "f4")))

    @jax.jit
    def loss(mean):
        params = jax.tree.map(np.zeros_like, problem.policy)
        params["params"]["mlp"]["output"]["bias"] += mean
        return bc.anchor(problem, KEY, 3.0).loss(params)

    assert loss(7.0) == 0
    assert loss(-1.0) == pytest.approx(4 * loss(0.0))
    assert loss(0.0) > 0


@pytest.mark.parametrize(
    ("method", "warm_start", "anchored"),
    [("gail", True, True), ("gail", False, False), ("rilco", True, False)],
)
def test_only_a_clone_of_trusted_pairs_is_anchored(method, warm_start, anchored):
    problem, _ = made_up(cloning__warm_start=warm_start)
    state = iteration.ImitationState(problem.expert, None, None, ())
    penalty = iteration._anchor(problem, METHODS[method], state, KEY)
    assert (penalty is not None) == anchored


@pytest.mark.parametrize(("still", "scale"), [(None, 0.1), (np.True_, 1.0)])
def test_a_demonstrator_at_rest_does_not_shrink_the_noise(still, scale):
    config = Config(method="bc").override({"cloning.steps": 1, "policy.hidden_sizes": (4,)})
    demos = Demonstrations(np.zeros((4, 2), "f4"), np.full((4, 2), 0.5, "f4"))
    state = jax.jit(algorithm(config, Homing.spec).init)(
        KEY, demos, view=ObservationFilter(still=still)
    )
    noise = np.exp(state.agent.policy["params"]["log_std"])
    np.testing.assert_allclose(noise, scale * np.exp(config.policy.initial_log_std), rtol=1e-5)


@pytest.mark.parametrize(
    ("settings", "steps", "decay"),
    [
        ({"method": "gail"}, 15, 0.1),
        ({"method": "bc"}, 30, 2.1),
        ({"method": "bc", "cloning__trusted_pairs": 12}, 30, 0.1),
        ({"method": "bc", "bc__all_steps": False, "bc__extra_weight_decay": 0}, 15, 0.1),
    ],
)
def test_only_a_final_clone_of_few_pairs_is_fitted_longer_and_decays_more(settings, steps, decay):
    problem, _ = made_up(**{"cloning__trusted_pairs": 48} | settings)  # A trust of one half.
    assert bc._steps_and_decay(problem) == (steps, pytest.approx(decay))
