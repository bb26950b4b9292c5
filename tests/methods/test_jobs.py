"""Every method as a whole job, and what each is shown of the demonstrations."""

import dataclasses
import json

import jax
import numpy as np
import pytest

import seail_jax
from seail_jax import Config, Demonstrations, EnvSpec, InputError
from seail_jax.cli.main import main
from seail_jax.core.batches import Transitions, take
from seail_jax.methods.interface import RewardMethod
from seail_jax.methods.registry import METHODS
from seail_jax.training.train import imitation_job
from tests.helpers import TINY, Homing, as_flags, copy_at, tiny_config, untimed, weights

GOOD, POOR = Homing.demonstrations(), Homing.demonstrations(goal=-Homing.goal)
LABELLED = dataclasses.replace(
    GOOD, confidences=np.tile([1, np.nan, 0.2, np.nan, 0.7], 80) ** np.linspace(1, 2, 400)
)
# The other methods with 2IWIL are made of the same parts as these.
DISTINCT = sorted(METHODS.keys() - {"bc", "gail", "seail", "2iwil", "seail+2iwil", "2iwil+mixup"})
LIKE_OTHERS = ("eairl", "fgail", "icgail", "rilco")  # Their states are of kinds that others have.


@pytest.mark.parametrize(
    ("method", "learner"),
    [
        *(pytest.param(m, "trpo", marks=[pytest.mark.slow] * (m in LIKE_OTHERS)) for m in DISTINCT),
        ("gail", "sac"),
    ],
)
def test_a_job_of_two_seeds_resumes_bit_for_bit(method, learner, tmp_path):
    config = tiny_config(method=method, learner=learner, steps=200, job__checkpoint_every=100)

    def train(folder, observer=None):
        stored = config.override({"out": tmp_path / folder})
        return seail_jax.train(stored, LABELLED, env=Homing(), resume=True, progress=observer)

    whole = train("whole", copy_at(200, tmp_path / "whole", tmp_path / "parts")).members
    halfway = [seail_jax.load_policy(tmp_path / "parts", seed) for seed in (0, 1)]
    for expected, earlier, resumed in zip(whole, halfway, train("parts").members, strict=True):
        assert not resumed.diverged
        assert earlier.steps == 100
        assert (weights(earlier) != weights(resumed.policy)).any()
        np.testing.assert_array_equal(weights(resumed.policy), weights(expected.policy))
        assert untimed(resumed.metrics)[-1] == untimed(expected.metrics)[-1]
    stored = seail_jax.load_policy(tmp_path / "parts", seed=1)
    np.testing.assert_array_equal(stored(GOOD.observations), whole[1].policy(GOOD.observations))


class Switching(Homing):
    spec = EnvSpec("Switching", 2, 3)


@pytest.mark.parametrize(
    ("method", "learner"),
    [
        *(
            (name, "ppo" if isinstance(entry.module, RewardMethod) else "trpo")
            for name, entry in METHODS.items()
            if entry.module
        ),
        *((name, "sac") for name in ("seail+2iwil+mixup", "vail", "fgail", "icgail", "rilco")),
    ],
)
def test_each_method_traces_with_discrete_actions_and_its_settings_swept(method, learner):
    config = tiny_config(method=method, learner=learner)
    groups = ("discriminator", "confidence", "mixup", "sac", method)
    swept = {
        f"{group}.{name}": np.float32([value] * 2)
        for group in groups
        for name, value in getattr(getattr(config, group, None), "__dict__", {}).items()
        if isinstance(value, float)
    }
    demos = dataclasses.replace(LABELLED, actions=np.arange(400) % 3)
    job = imitation_job(config, demos, env=Switching())
    observation, ends = np.zeros((25, 4, 2), "f4"), np.zeros((25, 4), bool)
    batch = Transitions(observation, np.zeros((25, 4), int), observation, ends, ends)

    def twice(key, swept, data):
        state = job.algorithm.init(key, swept=swept, **data)
        return state, *job.algorithm.update(state, batch)

    before, after, metrics = jax.eval_shape(
        jax.vmap(twice), np.zeros((2, 2), "u4"), swept, job.inputs
    )
    assert jax.tree.map(lambda x: (x.shape, x.dtype), before) == jax.tree.map(
        lambda x: (x.shape, x.dtype), after
    )
    assert "step_tries" not in metrics


@pytest.fixture
def poor_file(tmp_path):
    seail_jax.save_demonstrations(tmp_path / "poor.npz", POOR)
    return str(tmp_path / "poor.npz")


def shown(demos=GOOD, **settings):
    return imitation_job(tiny_config(**settings), demos, env=Homing()).inputs["demos"]


def test_training_is_shown_no_confidence_of_an_unlabelled_pair(poor_file):
    mixture = {"mixture__optimality": 0.5, "mixture__suboptimal": [poor_file], "pairs": 100}
    expert = take(shown(method="seail+2iwil", **mixture), 0)
    truth = take(shown(method="2iwil", mixture__labelled_share=1, **mixture), 0)
    np.testing.assert_array_equal(expert.observations, truth.observations)
    assert (expert.labelled.sum(), truth.confidences[~expert.labelled].sum()) == (40, 30)
    known = np.where(expert.labelled, truth.confidences, np.nan)
    np.testing.assert_array_equal(expert.confidences, known)
    assert list(expert.arrays) == ["observations", "actions", "confidences"]
    assert len(jax.tree.leaves(shown(method="gail", **mixture))) == 2


def test_optimality_can_be_swept(poor_file):
    sweep = {"mixture.optimality": [0.25, 1.0]}
    settings = {"mixture__suboptimal": [poor_file], "mixture__labelled_share": 1}
    expert = shown(method="icgail", sweep=sweep, **settings)
    assert expert.confidences.mean(axis=1).tolist() == [0.25, 0.25, 1, 1]


def test_all_of_a_users_own_labels_are_used_unless_a_share_is_set():
    assert shown(LABELLED, method="2iwil", pairs=400).labelled.sum(axis=1).tolist() == [240] * 2
    fewer = shown(LABELLED, method="2iwil", pairs=400, mixture__labelled_share=0.1)
    assert fewer.labelled.sum(axis=1).tolist() == [40] * 2


PAIRS_ALONE = Demonstrations(GOOD.observations, GOOD.actions)


@pytest.mark.parametrize(
    ("demos", "settings", "message"),
    [
        *((PAIRS_ALONE, {"method": m}, f"{m} needs next obs") for m in ("airl", "eairl", "sqil")),
        (dataclasses.replace(GOOD, rewards=None), {"method": "cail"}, "cail needs whole episodes"),
        (GOOD, {"method": "icgail"}, "no confidence labels, so icgail would take every pair"),
        (GOOD, {"mixture__optimality": 0.5}, "needs weaker demonstrators"),
        (GOOD, {"mixture__suboptimal": ["a.npz"]}, "needs a --mixture.optimality below 1"),
        (GOOD, {"mixture__optimality": 0, "mixture__suboptimal": ["a.npz"]}, "a.npz: No such"),
        (GOOD, {"mixture__optimality": 0, "mixture__suboptimal": ["bundled:Ant-v4"]}, "27 wide"),
        (LABELLED, {"method": "2iwil", "mixture__labelled_share": 0}, "seed_0 drew none"),
        (GOOD, {"method": "sqil", "learner": "ppo"}, "sqil trains its policy itself"),
        *((GOOD, {"method": m, "learner": "sac"}, "not work with SAC") for m in ("airl", "cail")),
        (GOOD, {"method": "f-gail"}, "Did you mean 'fgail'"),
    ],
)
def test_what_is_missing_is_named_before_anything_is_written(demos, settings, message, tmp_path):
    with pytest.raises(InputError, match=message):
        seail_jax.train(tiny_config(out=tmp_path / "run", **settings), demos, env=Homing())
    assert not (tmp_path / "run").exists()


def test_a_mixture_of_the_bundled_policies_reproduces_and_resumes_from_its_own_files(tmp_path):
    job = {"env": "Hopper-v4", "method": "cail", "seeds": 1, "steps": 100, "out": tmp_path / "a"}
    main(["train", *as_flags(TINY | job | {"mixture.optimality": 0.25, "mixture.episodes": 1})])
    pairs = seail_jax.load_demonstrations(tmp_path / "a/seed_0/pairs.npz")
    assert (pairs.labelled.sum(), np.nansum(pairs.confidences)) == (8, 2)
    ranked = seail_jax.load_demonstrations(tmp_path / "a/ranked.npz")
    assert np.unique(ranked.confidences).tolist() == [0, 0.25, 0.5, 0.75, 1]
    assert ranked.episode_lengths[0] < ranked.episode_lengths[-1]

    stored = json.loads((tmp_path / "a/config.json").read_text())
    config = Config().override(stored["config"])
    again = imitation_job(config)
    assert again.drawn.description == stored["demonstrations"]
    resumed = imitation_job(config.override({"out": tmp_path / "a"}), resume=True)
    jax.tree.map(np.testing.assert_array_equal, resumed.inputs, again.inputs)


def test_the_corruption_command_measures_all_four(capsys):
    main(["corruption", "--env", "Hopper-v4", "--rate", "0.3", "--draws", "2", "--json"])
    found = json.loads(capsys.readouterr().out)
    assert found["swap"]["variance"] == pytest.approx(found["each_dim"]["variance"])
    assert np.less(found["mean"]["variance"], found["swap"]["variance"]).all()
    assert np.mean(found["random"]["outlier_share"]) > 0
