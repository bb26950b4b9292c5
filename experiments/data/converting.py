"""From the bytes of published recordings to arrays with D4RL's names. No pickle is run."""

import io
from typing import Any

import numpy as np

from seail_jax.io import inert_pickle

Arrays = dict[str, np.ndarray]

_BERKELEY_NAMES = {
    "observations": "observation",
    "actions": "action",
    "rewards": "reward",
    "next_observations": "next_observation",
    "terminals": "terminal",
}


def unpickled(content: bytes) -> Any:
    return inert_pickle.rebuild(inert_pickle.load(io.BytesIO(content)))[0]


def berkeley_episodes(content: bytes) -> Arrays:
    """A list of episodes, each a dict."""
    episodes = unpickled(content)
    return {
        name: np.concatenate([episode[theirs] for episode in episodes])
        for name, theirs in _BERKELEY_NAMES.items()
    }


def opolo_episode(content: bytes) -> Arrays:
    """The last column of its observations is a wrapper's countdown."""
    with np.load(io.BytesIO(content)) as file:
        episode = _timed_out(file["obs"][:, :-1], file["actions"], file["next_obs"][:, :-1])
        return episode | {"rewards": file["rewards"].ravel()}


def sfm_episode(content: bytes) -> Arrays:
    """The last observation is stored with an action that was never taken."""
    observations, actions = unpickled(content)
    return _timed_out(observations[:-1], actions[:-1], observations[1:])


def _timed_out(observations: np.ndarray, actions: np.ndarray, following: np.ndarray) -> Arrays:
    last = np.arange(len(observations)) == len(observations) - 1
    return {
        "observations": observations,
        "actions": actions,
        "next_observations": following,
        "terminals": np.zeros_like(last),
        "timeouts": last,
    }
