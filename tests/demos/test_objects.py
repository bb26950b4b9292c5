"""Pickled steps, tuples and dictionary observations."""

import array
import collections
import pickle

import numpy as np
import pytest

from seail_jax.core.errors import InputError, InputWarning
from seail_jax.demos.loading import load_demonstrations
from tests.demos.episodes import assert_holds, flat, random_episodes

pytestmark = pytest.mark.filterwarnings("error")

EPISODES = [episode._replace(terminal=True) for episode in random_episodes(0, [4, 3], 3, 2)]
EXPECTED = flat(EPISODES)
NAMES = ("observations", "actions", "rewards", "next_observations", "terminated")
TUPLES = list(zip(*(EXPECTED[name] for name in NAMES), strict=True))
DICTS = [dict(zip(("obs", "action", "reward", "next_obs", "done"), t, strict=True)) for t in TUPLES]
Transition = collections.namedtuple("Transition", "done next_state reward action state")


def in_parts(seen):
    return {"vel": seen[..., :2], "pos": {"x": seen[..., 2]}}


def with_parts(record, *names):
    return record | {name: in_parts(record[name]) for name in names}


@pytest.fixture
def load(tmp_path):
    def load(content, **options):
        (tmp_path / "demos").write_bytes(pickle.dumps(content))
        return load_demonstrations(tmp_path / "demos", **options)

    return load


SEEN = ("observations", "next_observations")
LAYOUTS = {
    "step dicts": DICTS,
    "step tuples": TUPLES,
    "step lists": [[np.asarray(entry).tolist() for entry in step] for step in TUPLES],
    "a deque": collections.deque(TUPLES),
    "tuples with info": [(*step, False, {"x": 1}) for step in TUPLES],
    "episodes of dicts": [DICTS[:4], DICTS[4:]],
    "episodes of tuples": [TUPLES[:4], TUPLES[4:]],
    "a tuple for each episode": [tuple(e.steps[name] for name in NAMES) for e in EPISODES],
    "a tuple of arrays": tuple(EXPECTED[name] for name in NAMES),
    "episodes by name": {f"run {i}": episode.steps for i, episode in enumerate(EPISODES)},
    "arrays with parts": with_parts(EXPECTED, *SEEN),
    "episodes with parts": [with_parts(episode.steps, *SEEN) for episode in EPISODES],
    "steps with parts": [with_parts(step, "obs", "next_obs") for step in DICTS],
    "tuples with parts": [(in_parts(s), a, r, in_parts(n), d) for s, a, r, n, d in TUPLES],
    "a dict for each observation": [
        e.steps | {name: list(map(in_parts, e.steps[name])) for name in SEEN} for e in EPISODES
    ],
}


@pytest.mark.parametrize("name", LAYOUTS)
def test_every_layout_gives_the_same_steps(load, name):
    assert_holds(load(LAYOUTS[name]), EXPECTED)


def test_only_their_class_knows_the_names_in_named_tuples(load):
    steps = [Transition(*step[::-1]) for step in TUPLES]
    with pytest.raises(InputError, match=r"Transition.*--read\.allow-pickle"):
        load(steps)
    assert_holds(load(steps, allow_pickle=True), EXPECTED)


def test_what_only_its_own_code_can_make_needs_the_flag_only_if_it_is_used(load):
    odd = [array.array("f", row) for row in EXPECTED["actions"]]
    assert_holds(load(EXPECTED | {"infos": odd}), EXPECTED)
    with pytest.raises(InputError, match=r"^\S+ actions must .*'array\..*--read\.allow-pickle"):
        load(EXPECTED | {"actions": odd})
    assert_holds(load(EXPECTED | {"actions": odd}, allow_pickle=True), EXPECTED)


def test_a_pickle_that_can_be_parsed_is_not_run_even_with_the_flag(load, monkeypatch):
    monkeypatch.delattr(pickle, "loads")
    assert_holds(load(DICTS, allow_pickle=True), EXPECTED)


def test_an_entry_may_hold_itself(load):
    infos = {}
    infos["self"] = infos
    assert_holds(load(EXPECTED | {"infos": infos}), EXPECTED)


def test_parts_follow_the_first_episode_or_the_flag(load):
    episodes = [
        {"obs": {"b": [[1, 2]], "a": [[3]]}, "acts": [[0]], "terminal": True},
        {"obs": {"a": [[6]], "b": [[4, 5]]}, "acts": [[0]], "terminal": True},
    ]
    assert load(episodes).observations.tolist() == [[1, 2, 3], [4, 5, 6]]
    assert load(episodes, observation_keys=["a", "b"]).observations[0].tolist() == [3, 1, 2]


def test_tuples_in_another_order_are_read_with_a_notice(load):
    with pytest.warns(InputWarning, match=r"\(obs, action, next_obs, done, reward\)"):
        assert_holds(load([(s, a, n, d, r) for s, a, r, n, d in TUPLES]), EXPECTED)


def test_pairs_of_states_are_not_taken_for_actions(load):
    with pytest.warns(InputWarning, match=r"\(obs, next_obs\)"):
        assert load([(s, n) for s, _, _, n, _ in TUPLES[:4]]).actions is None


def test_tuples_of_whole_numbers(load):
    demos = load([(0, 1, 0, 1, False), (1, 1, 0, 2, False), (2, 0, 1, 1, True)])
    assert demos.next_observations.ravel().tolist() == [1, 2, 1]
    assert demos.episode_returns.tolist() == [1]


def test_unclear_tuples_ask_for_their_names(load):
    masked = [(s, a, r, n, 1.0 - d) for s, a, r, n, d in TUPLES]
    with pytest.raises(InputError, match=r"--read\.tuple-fields"):
        load(masked)
    demos = load(masked, tuple_fields=["obs", "action", "reward", "next_obs", "mask"])
    assert demos.arrays.keys() == {"observations", "actions", "rewards", "next_observations"}


@pytest.mark.parametrize("envs", [1, 3])
def test_a_dict_for_each_step_of_a_vector_environment(load, envs):
    ones = np.ones(envs)
    steps = [
        {"obs": np.c_[t * ones, np.arange(envs)], "act": ones, "rew": ones, "done": ones * (t == 5)}
        for t in range(1, 6)
    ]
    demos = load(steps)
    assert demos.observations[:, 0].tolist() == [1, 2, 3, 4, 5] * envs
    assert demos.episode_returns.tolist() == [5] * envs


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ([*DICTS, {"obs": DICTS[0]["obs"]}], "Step 7 .* has no actions"),
        ([*TUPLES, TUPLES[0][:2]], "same number of entries"),
        ([{"obs": {"a": 1}, "act": 0}, {"obs": {"b": 1}, "act": 0}], "Step 1 .* other keys"),
        ({"obs": {"a": [1, 2], "b": [1]}, "act": [0, 0]}, "differ in length"),
        ({"obs": {}, "act": [0, 0]}, "parts"),
        ([], "no steps"),
        ([[], []], "no steps"),
        ([(), ()], "no steps"),
        ("text", "holds a str"),
    ],
)
def test_refusals_name_the_cause(load, content, cause):
    with pytest.raises(InputError, match=cause):
        load(content)
