"""With default settings, the demonstrations decide how an episode ends. Each prints figures."""

import gymnasium
import numpy as np
import pytest

import seail_jax
from seail_jax.runs.folder import open_run
from tests.slow.scoring import SLOW, public, record, train, train_and_score

pytestmark = SLOW
both_methods = pytest.mark.parametrize("method", ["seail", "gail"])


class Reach(gymnasium.Env):
    """Walk right to 1 from anywhere in a square, which ends the episode. Each step costs 1."""

    observation_space = gymnasium.spaces.Box(-np.inf, np.inf, (2,), float)
    action_space = gymnasium.spaces.Box(-1, 1, (2,))

    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        self.position = self.np_random.uniform(-1, 1, 2)
        return self.position, {}

    def step(self, action):
        self.position = self.position + 0.2 * action
        return self.position, -1.0, bool(self.position[0] >= 1), False, {}


gymnasium.register("Reach-v0", Reach, max_episode_steps=100)


def demonstrator(env):
    rng = np.random.default_rng(0)
    return {
        "Reach-v0": lambda position: rng.normal((0.3, 0), 0.1),
        "MountainCarContinuous-v0": lambda car: [1.0 if car[1] >= 0 else -1.0],
    }[env]


def lengths_of_each_seed(result):
    recorded = [seail_jax.collect(member.policy, 100) for member in result.members]
    return [(demos.episode_lengths.mean(), demos.terminated.sum()) for demos in recorded]


def record_lengths(task, result, demos, lengths):
    config = open_run(result.folder).config
    labels = {"Task": task, "Method": config.method.upper(), "Steps": config.steps}
    figures = {"Demonstrator": demos.episode_lengths.mean().round(1), "Seeds": lengths.round(1)}
    record("endings", labels | figures)


@both_methods
@pytest.mark.parametrize("env", ["MountainCarContinuous-v0", "Reach-v0"])
def test_a_task_that_ends_in_success_is_finished_in_the_demonstrated_time(env, method, tmp_path):
    demos = seail_jax.collect(demonstrator(env), 20, env=env)
    result = train(tmp_path, demos, env=env, method=method, steps=300_000)
    lengths, finished = np.transpose(lengths_of_each_seed(result))
    record_lengths(env, result, demos, lengths)
    assert (finished == 100).all()
    assert lengths.max() <= 1.3 * demos.episode_lengths.mean()


@both_methods
@pytest.mark.parametrize(
    ("act", "lowest", "highest"),
    [(lambda x: 0, 0, 30), (lambda x: int(x @ [0.1, 0.5, 10, 2] > 0), 475, 500)],
    ids=["pushes-left", "balances"],
)
def test_a_pole_stays_up_as_long_as_the_demonstrators(act, lowest, highest, method, tmp_path):
    demos = seail_jax.collect(act, 20, env="CartPole-v1")
    result = train(tmp_path, demos, env="CartPole-v1", method=method, steps=100_000)
    lengths, _ = np.transpose(lengths_of_each_seed(result))
    record_lengths(
        f"CartPole-v1, {'balanced' if lowest else 'pushed left'}", result, demos, lengths
    )
    assert lowest < lengths.min()
    assert lengths.max() <= highest


def test_eairl_keeps_its_gait_from_many_pairs(tmp_path):
    demos = public("berkeley/HalfCheetah-v4.npz")
    settings = {"method": "eairl", "pairs": 2000, "seed": 700, "seeds": 1, "steps": 1_000_000}
    assert train_and_score(tmp_path, demos, env="HalfCheetah-v4", **settings).min() >= 0.8
