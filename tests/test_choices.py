"""A config keeps what the user chose, in any order and whatever the facts or the defaults."""

import copy
import dataclasses
import functools
import itertools
import json
import pickle
import random

import numpy as np
import pytest

from seail_jax import Config, ExpertConfig, InputError, Motion
from seail_jax.config import presets
from seail_jax.config.files import config_from_manifest, manifest_of
from seail_jax.config.following import Following
from seail_jax.config.parsing import flatten
from seail_jax.config.runs import resuming
from tests.helpers import as_flags, from_flags

ARM = Following(
    7, False, False, False, lies_down=False, clips=0, seconds=8.0, push=1.0, mild_terrain=0.0
)
FACTS = {
    "backend": ["mujoco", "mjx"],
    "reports_success": [True],
    "accelerated_episode": [1000],
    "following": [
        ARM,
        ARM._replace(floats=True, loops=True, clips=2),
        ARM._replace(joints=29, floats=True, is_long=True, lies_down=True, seconds=900.0),
    ],
    "has_actions": [False],
    "action_shift": [1],
    "pairs": [30, 50_000],
    "manipulation": [True],
    "skill_steps": [40],
    "later_stage": [True],
}


def values_of_each_recipe():
    """For each setting that has several defaults, all of them: those are the ones to get lost."""
    names = itertools.product(presets.PRESETS, ["trpo", "ppo", "sac", "model"])
    configs = [Config(preset=preset, learner=learner) for preset, learner in names]
    configs += [
        config.knowing(**{fact: value})
        for config in (Config(), Config(preset="manipulation"), Config(motion="walk.csv"))
        for fact, values in FACTS.items()
        for value in values
    ]
    rows = list(map(flatten, configs))
    seen = {
        name: [row[name] for row in rows if row[name] not in (None, "auto")] for name in rows[0]
    }
    return {name: x for name, x in seen.items() if any(row[name] != rows[0][name] for row in rows)}


CONTESTED = values_of_each_recipe()


def drawn(rng, options, most):
    names = rng.sample(sorted(options), rng.randint(1, most))
    return {name: rng.choice(options[name]) for name in names}


def stored(config):
    return config_from_manifest(json.loads(json.dumps(manifest_of(config))), "config.json")


@pytest.mark.parametrize("seed", range(60))
def test_a_chosen_value_stays_and_the_order_does_not_matter(seed):
    rng = random.Random(seed)
    leading = {name: CONTESTED[name] for name in ("preset", "learner", "motion", "rollout.envs")}
    choices, facts = drawn(rng, leading, 4) | drawn(rng, CONTESTED, 25), drawn(rng, FACTS, 10)
    expected = Config().override(choices).knowing(**facts)
    assert choices.items() <= flatten(expected).items()
    steps = [lambda c, one=one: c.override(dict([one])) for one in choices.items()]
    steps += [lambda c, one=one: c.knowing(**dict([one])) for one in facts.items()]
    for _ in range(2):
        rng.shuffle(steps)
        assert functools.reduce(lambda config, step: step(config), steps, Config()) == expected
    assert stored(expected) == expected.unadjusted()
    assert stored(expected).choices == choices


def test_the_defaults_follow_the_other_choices():
    sac = Config().override({"value.discount": 0.99}).override({"learner": "sac"})
    assert (sac.value.discount, sac.rollout.envs) == (0.99, 10)
    clip = Config(learner="trpo").override({"motion": "walk.csv"})
    assert (clip.preset, clip.learner, clip.trpo.max_kl) == ("motion", "trpo", 0.05)
    arm = Config(motion="reach.csv").knowing(following=ARM)
    assert (arm.discriminator.gradient_penalty, arm.model.change_cost) == (1, 70)
    chosen = arm.override({"discriminator.gradient_penalty": 3})
    assert (chosen.discriminator.gradient_penalty, chosen.model.change_cost) == (3, 70)
    for preset in presets.PRESETS:
        assert (Config(preset=preset, learner="model").model.change_cost > 0) == (
            preset == "motion"
        )


def test_an_expert_evaluates_often_enough_unless_the_interval_is_chosen():
    assert ExpertConfig(steps=2000).job.eval_every == 100
    assert ExpertConfig(steps=2000, job={"eval_every": 50_000}).job.eval_every == 50_000


def test_a_flag_is_a_choice_even_with_the_defaults_value():
    choices = {"learner": "sac", "value.discount": 0.99, "policy.hidden_sizes": (100, 100)}
    config = from_flags(
        *as_flags(choices), "--pairs=100", "--inputs.no_normalize", "--sac.layer-norm"
    )
    others = {"pairs": 100, "inputs.normalize": False, "sac.layer_norm": True}
    assert config.choices == choices | others


def test_a_copy_keeps_the_choices_and_no_more():
    config = Config(seeds=2)
    for copied in (copy.deepcopy(config), pickle.loads(pickle.dumps(config))):
        assert (copied, copied.choices) == (config, {"seeds": 2})
    replaced = dataclasses.replace(config, learner="sac", pairs=100)
    assert replaced.choices == {"seeds": 2, "learner": "sac", "pairs": 100}
    assert replaced.rollout == Config(learner="sac").rollout


def test_a_stored_run_keeps_its_values_whatever_the_defaults_and_the_facts_become(monkeypatch):
    script = Config(env="Hopper-v4", learner="sac").override({"rollout.envs": 20})
    began = script.knowing(pairs=3000, backend="mujoco")
    manifest = manifest_of(began)
    later = {"value.discount": 0.5, "rollout.length": 7, "rollout.envs": 3, "trpo.max_kl": 0.2}
    monkeypatch.setitem(presets.WITH_LEARNER, ("fast", "sac"), later)
    rerun = Config().override(script.choices | {"backend": "auto", "steps": 10**6})
    assert rerun.value.discount == 0.5
    resumed = resuming(rerun, config_from_manifest(manifest, "config.json"))
    resumed = resumed.knowing(pairs=5, later_stage=True, reports_success=True, backend="mjx")
    assert flatten(resumed) == flatten(began) | {"steps": 10**6}
    assert resumed.choices == script.choices | {"steps": 10**6}


def test_defaults_follow_a_new_choice_when_a_run_is_repeated():
    repeated = stored(Config(seeds=2).knowing(pairs=3000)).override({"learner": "sac"})
    assert repeated == Config(seeds=2, pairs=3000, learner="sac")


def test_a_motion_is_recorded_by_its_name():
    walk = Motion(np.zeros((2, 1)), np.zeros((2, 1)), 50, False, "walk")
    assert Config(motion=[walk]).motion is walk
    assert stored(Config(motion=[walk, "run.csv"])).motion == ("walk", "run.csv")
    with pytest.raises(InputError, match="motion must be"):
        Config(motion=np.zeros(3))
