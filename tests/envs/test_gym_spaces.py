"""Every ordinary space: its spec, its flat observations, and the actions that reach it."""

import gymnasium
import numpy as np
import pytest
from gymnasium.spaces import Box, Dict, Discrete, MultiBinary, MultiDiscrete, Text, Tuple

from seail_jax import InputError
from seail_jax.core.spec import NO_LIMIT
from seail_jax.envs.adapters import gym

UNIT = Box(-1, 1, (1,))


def opened(observations=UNIT, observation=(0,), actions=UNIT, reward=0, size=1):
    """The spec, a batch that always observes `observation`, and the actions that it then gets."""
    received = []

    class Fixed(gymnasium.Env):
        observation_space, action_space = observations, actions

        def reset(self, *, seed=None, options=None):
            return observation, {}

        def step(self, action):
            received.append(action)
            return observation, reward, 0, False, {}

    env = gym.adopt(Fixed, threads=1)
    assert all(map(actions.contains, received))
    received.clear()
    return env.spec, env.open(size), received


def test_nested_observations_are_flat_in_the_order_of_the_space():
    inner = Tuple([Discrete(3, start=-1), MultiDiscrete([2, 3], start=[0, 5]), MultiBinary(2)])
    space = Dict([("z", Box(0, 9, (2, 2))), ("a", inner)])
    value = {"a": (1, np.array([0, 6]), np.array([1, 0])), "z": np.float32([[1, 2], [3, 4]])}
    spec, batch, _ = opened(space, value)
    assert spec.observation_size == 14
    assert spec.observation_parts == (
        ("z", 4, (), ()),
        ("a/0", 3, (3,), (-1,)),
        ("a/1", 5, (2, 3), (0, 5)),
        ("a/2", 2, (), ()),
    )
    row = [1, 2, 3, 4, 0, 0, 1, 1, 0, 0, 1, 0, 1, 0]
    assert batch.reset([0], [0]).tolist() == [row] == [list(gymnasium.spaces.flatten(space, value))]
    assert batch.step(np.float32([[0]])).observation.tolist() == [row]


@pytest.mark.parametrize(
    ("space", "value", "row", "parts"),
    [
        (Discrete(3, start=1), 2, [0, 1, 0], (("", 3, (3,), (1,)),)),
        (Discrete(2), np.nan, [np.nan, np.nan], (("", 2, (2,), (0,)),)),
        (Box(0, 9, (2, 2)), [[1, 2], [3, 4]], [1, 2, 3, 4], ()),
        (Box(0, 9, ()), 3.0, [3], ()),
        (Box(0, 9, (2,)), np.array([[1], [2]]), [1, 2], ()),
        (Box(0, 9, (2,)), np.array([1, 2.5], object), [1, 2.5], ()),
        (Box(0, 1, (3,), np.uint8), [0.5, np.nan, 1.7e12 + 1], [0.5, np.nan, 1.7e12 + 1], ()),
    ],
)
def test_observations_keep_their_values(space, value, row, parts):
    spec, batch, _ = opened(space, value)
    assert spec.observation_parts == parts
    np.testing.assert_array_equal(batch.reset([0], [0]), [row], strict=False)


@pytest.mark.parametrize(("reward", "wanted"), [(np.nan, np.nan), (np.array([2.0]), 2)])
def test_rewards_are_passed_on(reward, wanted):
    step = opened(reward=reward)[1].step(np.float32([[0]]))
    np.testing.assert_array_equal(step.reward, np.float64([wanted]), strict=True)
    assert step.terminated.dtype == step.truncated.dtype == bool


def test_one_buffer_may_serve_every_environment():
    class Shared(gymnasium.Env):
        observation_space, action_space, buffer = UNIT, UNIT, np.zeros(1)

        def reset(self, *, seed=None, options=None):
            self.buffer[:] = seed
            return self.buffer, {}

        def step(self, action):
            self.buffer[:] = action
            action[:] = 0
            return self.buffer, 0, False, False, {}

    batch, actions = gym.adopt(Shared, threads=1).open(2), np.float32([[1], [-1]])
    start, step = batch.reset([0, 1], [3, 4]), batch.step(actions)
    assert start.tolist() == [[3], [4]]
    assert step.observation.tolist() == actions.tolist() == [[1], [-1]]


@pytest.mark.parametrize(
    ("space", "fields", "sent", "wanted"),
    [
        (Discrete(3, start=-1), {"choices": (3,), "starts": (-1,)}, np.int32(-1), -1),
        (
            MultiDiscrete([[2, 3], [4, 5]], start=[[0, 1], [0, 0]]),
            {"action_size": 14, "action_choices": (2, 3, 4, 5), "action_starts": (0, 1, 0, 0)},
            np.int32([1, 3, 0, 4]),
            [[1, 3], [0, 4]],
        ),
        (MultiDiscrete([3]), {"action_choices": (3,)}, np.int32([2]), [2]),
        (MultiBinary([2, 1]), {"action_choices": (2, 2)}, np.int32([1, 0]), [[1], [0]]),
        (Box(2, 5, (2,), np.uint8), {"integer_actions": True}, np.int32([2, 5]), [2, 5]),
        (Box(0, 1, (2,), bool), {"integer_actions": True}, np.int32([0, 1]), [False, True]),
        (Box(-np.inf, np.inf, ()), {"action_high": (NO_LIMIT,)}, np.float32([8]), 8),
        (
            Box(-0.1, 0.1, (1, 2), np.float64),
            {"action_size": 2, "integer_actions": False},
            np.float32([-0.1, 0.1]),
            [[-0.1, 0.1]],
        ),
    ],
)
def test_actions_arrive_inside_their_space(space, fields, sent, wanted):
    spec, batch, received = opened(actions=space, size=2)
    assert {name: getattr(spec, name) for name in fields} == fields
    assert spec.action_shape == sent.shape
    batch.step(np.stack([sent, sent]))
    for action in received:
        assert space.contains(action)
        assert (action.dtype, action.shape, action.tolist()) == (space.dtype, space.shape, wanted)
    assert not np.shares_memory(*received)
    flat = gym.spaces.flatten_action(spec, received[0])
    np.testing.assert_array_equal(flat, sent, strict=True)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((Box(0, 1, (3,)), [0, 0]), r"has shape \(2,\), but its space declares \(3,\)"),
        ((Box(0, 1, (2, 3)), np.zeros((3, 2))), r"has shape \(3, 2\)"),
        ((UNIT, None), "must be an array of numbers"),
        ((UNIT, {"x": 0}), "must be an array of numbers"),
        ((Dict(x=UNIT, y=UNIT), {"x": [0]}), "observation 'y' is missing"),
        ((Discrete(3), -1), "is -1, outside its space"),
        ((Dict(words=Text(5)), {}), r"observation 'words' is a .*Text"),
        ((UNIT, [0], Dict(x=UNIT)), r"action space is a .*Dict. It must be a Box"),
        ((UNIT, [0], UNIT, [1, 2]), "one number as its reward"),
    ],
)
def test_what_does_not_fit_is_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        opened(*arguments)


def test_one_environment_opens_raw_with_its_flatteners():
    with gym.open_one(lambda: gym.create("FrozenLake-v1", {"is_slippery": False})) as one:
        one.env.reset(seed=0)
        observation = one.env.step(1)[0]
        assert observation == 4
        np.testing.assert_array_equal(one.flatten_observation(observation), np.eye(16)[4])
        np.testing.assert_array_equal(one.flatten_action(1), np.int32(1), strict=True)
        assert one.spec.max_episode_steps == 100
        with pytest.raises(InputError, match="whole numbers"):
            one.flatten_action(0.5)
