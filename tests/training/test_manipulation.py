"""Recordings of a short skill and a long wait, on a task whose equations are known."""

import dataclasses
import json

import gymnasium
import jax
import numpy as np
import pytest

import seail_jax
from seail_jax import Config, Demonstrations
from seail_jax.cli.main import main
from seail_jax.config.groups import TrpoConfig
from seail_jax.core.observation_filter import ObservationFilter
from seail_jax.demos import manipulation
from seail_jax.runs.folder import open_run
from seail_jax.training.train import imitation_job
from tests.demos.test_comparison import BUNDLED
from tests.helpers import TINY, as_flags, public_file

LENGTH = 120


class Fetching(gymnasium.Env):
    """A hand, an object and a goal in a plane. The object snaps to a hand that comes near."""

    observation_space = gymnasium.spaces.Box(-9, 9, (6,))
    action_space = gymnasium.spaces.Box(-1, 1, (2,))

    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        self.places = self.np_random.uniform(-0.2, 0.2, (3, 2)) + np.array([[0], [0.6], [1.2]])
        self.places[0] = 0
        return np.float32(self.places.ravel()), {}

    def step(self, action):
        hand, item, goal = self.places
        hand += 0.05 * action
        if np.linalg.norm(hand - item) < 0.08:
            item[:] = hand
        gap = np.linalg.norm(item - goal)
        return np.float32(self.places.ravel()), -gap, False, False, {"success": gap < 0.05}


gymnasium.register("Fetching-v0", Fetching, max_episode_steps=LENGTH)


def fetch(observation):
    hand, item, goal = np.reshape(observation, (3, 2))
    held = np.linalg.norm(hand - item) < 0.02
    return np.clip(10 * (goal - item if held else item - hand), -1, 1)


def recording(episodes=5, act=fetch, seed=0):
    return seail_jax.collect(act, episodes, env="Fetching-v0", start_seed=seed)


@pytest.fixture(scope="module")
def demos():
    return recording()


def is_moving(demos):
    return abs(demos.actions).max(axis=1) > 0.1


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("has_next", [True, False])
def test_the_skill_and_its_axes_are_found(seed, has_next):
    demos = recording(seed=seed)
    if not has_next:
        demos = dataclasses.replace(demos, next_observations=None)
    assert manipulation.looks_like_manipulation(demos)
    assert manipulation.active_steps(demos) == pytest.approx(is_moving(demos).sum() / 5, rel=0.15)
    groups = sorted(np.flatnonzero(axis).tolist() for axis in manipulation.shared_axes(demos))
    assert groups == [[0, 2, 4], [1, 3, 5]]


def test_thinning_keeps_every_moving_row_and_a_few_of_the_tail(demos):
    demos = dataclasses.replace(demos, rewards=np.arange(len(demos)))
    rows = manipulation.with_thin_tails(demos).rewards.astype(int)
    assert len(rows) == len(demos)
    assert set(np.flatnonzero(is_moving(demos))) <= set(rows)
    assert 0 < np.mean(rows % LENGTH > 60) < 0.05


def test_a_skill_that_goes_on_after_a_long_pause_is_not_lost():
    speed = np.r_[np.ones(30), np.zeros(100), np.ones(10), np.zeros(360)]
    position, time = np.cumsum(speed)[:, None], np.arange(500)
    demos = Demonstrations(position, rewards=time, truncated=time == 499)
    assert manipulation.skill_lengths(demos) == [60]
    rows = manipulation.with_thin_tails(demos).rewards
    assert np.isin(np.arange(129, 139), rows).all()


def test_a_varied_approach_keeps_the_demonstrators_actions_right():
    demos = recording(3)
    varied = manipulation.with_varied_approach(demos, demos)
    shift = (varied.observations - demos.observations).reshape(-1, 3, 2)
    hand, item, _ = demos.observations.reshape(-1, 3, 2).swapaxes(0, 1)
    approaching = np.linalg.norm(hand - item, axis=1) > 0.02
    assert shift[approaching].std(axis=0).min() > 0.05
    assert (shift[:, 2] != shift[:, 1])[approaching].all()
    assert shift[~approaching].any(axis=(1, 2)).sum() <= 3  # The row of each touch.
    wanted = np.array([fetch(row) for row in varied.observations])
    np.testing.assert_allclose(wanted[approaching], demos.actions[approaching], atol=1e-4)


@pytest.mark.parametrize(("episodes", "is_varied"), [(4, True), (5, False)])
def test_only_a_few_episodes_are_varied(episodes, is_varied):
    demos = recording(episodes)
    (pairs,) = imitation_job(Config(env="Fetching-v0", seeds=1), demos).drawn.pairs
    assert (len(np.unique(pairs.observations[:, 4])) > episodes) == is_varied


def test_a_goal_that_nothing_reaches_is_no_axis():
    def only_to_the_object(observation):
        return np.clip(10 * (observation[2:4] - observation[:2]), -1, 1) * (observation[0] < 0.3)

    assert manipulation.shared_axes(recording(10, only_to_the_object)) is None


def test_gaits_balancing_and_too_few_episodes_are_not_manipulation(demos):
    others = [seail_jax.load_demonstrations(file) for file in BUNDLED.glob("*/demo*")]
    others += [recording(2), Demonstrations(demos.observations, demos.actions)]
    gains = np.float32([0.5, 10, 1, 1.5])
    others.append(seail_jax.collect(lambda x: [x @ gains], 3, env="InvertedPendulum-v5"))
    assert not any(map(manipulation.looks_like_manipulation, others))


@pytest.mark.parametrize("file", ["formats/imitation_pendulum.npz", "berkeley/Hopper-v4.npz"])
def test_nor_are_public_recordings_of_other_skills(file):
    demos = seail_jax.load_demonstrations(public_file(file))
    assert not manipulation.looks_like_manipulation(demos)


def test_the_preset_follows_the_recording_and_leaves_what_the_user_named(demos):
    def used(config):
        return imitation_job(config, demos).config

    plain = Config(env="Fetching-v0", seeds=1)
    suited = used(plain)
    assert (suited.preset, suited.steps) == ("manipulation", Config(preset="manipulation").steps)
    assert 30 < suited.rollout.short_episode_steps < 60
    # These are `fast`'s own values, so only the fact that they were given sets them apart.
    named = {"steps": plain.steps, "trpo.max_kl": plain.trpo.max_kl}
    built = Config(env="Fetching-v0", seeds=1, steps=plain.steps, trpo=TrpoConfig())
    for config in (used(plain.override(named)), used(built)):
        assert (config.preset, config.steps) == ("manipulation", plain.steps)
        assert config.trpo.max_kl == plain.trpo.max_kl != suited.trpo.max_kl
    assert used(plain.override({"preset": "fast", "inputs.survey_steps": 0})).preset == "fast"


def test_a_run_resumes_and_repeats_with_the_preset_that_it_chose(demos, tmp_path):
    seail_jax.save_demonstrations(file := tmp_path / "demos.npz", demos)
    sizes = {name: TINY[name] for name in ("policy.hidden_sizes", "job.final_episodes")}
    settings = {"env": "Fetching-v0", "demos": str(file), "method": "bc", "seeds": 1} | sizes
    run, again = str(tmp_path / "run"), str(tmp_path / "again")
    main(["train", *as_flags(settings), "--cloning.steps", "500", "--out", run])
    first = open_run(run).config
    assert (first.preset, first.cloning.steps, first.cloning.anneal) == ("manipulation", 500, True)
    assert seail_jax.load_view(run).axes.shape == (2, 6)

    main(["train", "--config", f"{run}/config.json", "--out", again])
    assert dataclasses.replace(open_run(again).config, out=first.out) == first
    file.unlink()
    main(["train", "--resume", "--out", run])
    seail_jax.train(Config(out=run).override(settings | {"cloning.steps": 500}), resume=True)
    assert open_run(run).config == first
    assert json.loads((tmp_path / "run" / "results.json").read_text())["members"]


def test_the_shift_penalty_carries_three_episodes_to_other_places():
    demos = recording(3)
    spec = seail_jax.EnvSpec("Fetching", 6, 2, (-1, -1), (1, 1))
    config = Config(preset="manipulation", method="bc").override({"cloning.steps": 300})
    algo, pairs = seail_jax.algorithm(config, spec), manipulation.with_thin_tails(demos)
    view = ObservationFilter(axes=manipulation.shared_axes(demos))

    @jax.jit
    def errors(weight):
        state = algo.init(jax.random.key(0), pairs, {"cloning.shift_penalty": weight}, view=view)
        seen = jax.numpy.asarray(pairs.observations)
        here, there = map(algo.policy(state), (seen, seen + 3 * view.axes.sum(axis=0)))
        return ((here - pairs.actions) ** 2).mean(), ((there - here) ** 2).mean()

    (fit, drift), (free_fit, free_drift) = errors(0.01), errors(0.0)
    assert drift < 0.1 * free_drift
    assert fit < 1.5 * free_fit


@pytest.mark.slow
def test_five_episodes_teach_the_task_and_poor_ones_do_not(demos):
    def success(demos):
        config = Config(env="Fetching-v0", seeds=1, preset="manipulation")
        return seail_jax.train(config, demos).members[0].measures["success"].mean()

    assert success(demos) >= 0.9
    assert success(recording(act=lambda x: fetch(x) * (x[0] < 0.7))) <= 0.1
