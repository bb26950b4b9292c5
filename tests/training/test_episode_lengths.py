"""Short training episodes are for gaits, and not for a task that has later stages."""

import dataclasses

import numpy as np
import pytest

from seail_jax import Config, Demonstrations
from seail_jax.core.observation_filter import ObservationFilter
from seail_jax.demos.endings import with_endings
from seail_jax.runs import bundled
from seail_jax.training.facts import of_later_stages
from tests.training.courier import Courier
from tests.training.started import start

JOURNEYS = Courier.demonstrations()
SPEEDS = dataclasses.replace(JOURNEYS, observations=JOURNEYS.observations * [0, 1])


def short_envs(demos, view=None, **settings):
    config, marked = Config().override(settings), with_endings(demos, 1000, "auto")
    return of_later_stages(
        config, marked, Courier.spec, view or ObservationFilter()
    ).rollout.short_envs


def first(steps, **endings):
    return Demonstrations(JOURNEYS.observations[:steps], JOURNEYS.actions[:steps], **endings)


def test_new_states_make_a_later_stage():
    assert short_envs(JOURNEYS) == short_envs(first(800)) == 0
    assert short_envs(SPEEDS) == short_envs(first(250)) == 15
    assert short_envs(JOURNEYS, ObservationFilter(np.arange(2) == 1)) == 15


def test_states_alone_and_episodes_that_terminate_keep_short_episodes():
    assert short_envs(dataclasses.replace(JOURNEYS, actions=None)) == 15
    assert short_envs(first(800, terminated=np.arange(800) == 799)) == 15


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ({"rollout.envs": 50}, 0),
        ({"learner": "sac"}, 0),
        ({"rollout.short_envs": 15}, 15),
        ({"rollout.short_episode_steps": 100}, 15),
    ],
)
def test_only_a_default_follows_the_recording(settings, expected):
    assert short_envs(JOURNEYS, **settings) == expected


@pytest.mark.parametrize(
    "name", ["Ant", "HalfCheetah", "Hopper", "InvertedPendulum", "Swimmer", "Walker2d"]
)
def test_a_gait_keeps_its_short_episodes(name):
    demos = with_endings(bundled.demonstrations(f"{name}-v4"), 1000, "auto")
    spec = dataclasses.replace(Courier.spec, observation_size=demos.observations.shape[1])
    assert of_later_stages(Config(), demos, spec, ObservationFilter()) == Config()


def test_a_run_records_its_whole_episodes_and_resumes_with_them(tmp_path):
    for _ in range(2):
        job = start(Config(seeds=1, out=str(tmp_path)), JOURNEYS, Courier())
        assert job.manifest()["config"]["rollout"]["short_envs"] == 0
