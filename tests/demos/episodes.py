"""Seeded random episodes, and what reading them back must give."""

from typing import NamedTuple

import numpy as np


class Episode(NamedTuple):
    seen: np.ndarray  # One more row than there are actions.
    actions: np.ndarray
    rewards: np.ndarray
    terminal: bool

    @property
    def last(self):
        return np.arange(len(self.actions)) == len(self.actions) - 1

    @property
    def steps(self):
        return {
            "observations": self.seen[:-1],
            "actions": self.actions,
            "next_observations": self.seen[1:],
            "rewards": self.rewards,
            "terminated": self.last & self.terminal,
            "truncated": self.last & (not self.terminal),
        }


def random_episodes(seed, lengths, observation_size=3, action_size=1):
    rng = np.random.RandomState(seed)  # Its stream is frozen, so stored fixtures stay valid.
    return [
        Episode(
            rng.normal(size=(length + 1, observation_size)).astype(np.float32),
            rng.uniform(-1, 1, (length, action_size)).astype(np.float32),
            rng.normal(size=length).astype(np.float32),
            bool(rng.randint(2)),
        )
        for length in lengths
    ]


def flat(episodes):
    """The fields of `Demonstrations`."""
    steps = [episode.steps for episode in episodes]
    return {name: np.concatenate([step[name] for step in steps]) for name in steps[0]}


def assert_holds(demos, expected):
    assert demos.arrays.keys() == expected.keys()
    for name, array in expected.items():
        np.testing.assert_array_equal(demos.arrays[name], array, err_msg=name, strict=True)


FIXTURE_EPISODES = random_episodes(seed=3, lengths=[4, 1, 2])
