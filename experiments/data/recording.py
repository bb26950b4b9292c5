"""Demonstrations from published policies, which are played here in Gymnasium."""

import warnings
from collections.abc import Callable

import numpy as np

from experiments.data.converting import Arrays, unpickled
from seail_jax.config.reading import ReadOptions
from seail_jax.io import pytorch

_EPISODES = 2
_CONTACT_COLUMNS = 84  # The retired simulator that trained these policies left them at zero.
_CONSTANT_BELOW = 1e-3


def ant_episodes(first_seed: int, content: bytes) -> Arrays:
    """Episodes of a policy in a PyTorch file, with Ant-v2's observations."""
    weights = pytorch.read_legacy(content, ReadOptions())

    def act(observation: np.ndarray) -> np.ndarray:
        x = observation
        for layer in ("net.0", "net.2", "net.4"):
            x = np.tanh(x @ weights[f"{layer}.weight"].T + weights[f"{layer}.bias"])
        return x

    return _record("Ant-v4", act, first_seed, padding=_CONTACT_COLUMNS)


def humanoid_episodes(content: bytes) -> Arrays:
    """Episodes of a Berkeley policy. Columns that were constant in its training are zeroed."""
    policy = unpickled(content)["GaussianPolicy"]
    moments, hidden = policy["obsnorm"]["Standardizer"], policy["hidden"]["FeedforwardNet"]
    mean = moments["mean_1_D"][0]
    spread = np.sqrt(np.maximum(moments["meansq_1_D"][0] - mean**2, 0))
    layers = [hidden[name]["AffineLayer"] for name in sorted(hidden)]
    output = policy["out"]["AffineLayer"]

    def act(observation: np.ndarray) -> np.ndarray:
        x = np.where(spread < _CONSTANT_BELOW, 0.0, (observation - mean) / (spread + 1e-6))
        for layer in layers:
            x = np.tanh(x @ layer["W"] + layer["b"][0])
        return x @ output["W"] + output["b"][0]

    return _record("Humanoid-v4", act, first_seed=0)


def _record(
    name: str, act: Callable[[np.ndarray], np.ndarray], first_seed: int, padding: int = 0
) -> Arrays:
    import gymnasium

    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
        env = gymnasium.make(name)
    bounds = env.action_space
    assert isinstance(bounds, gymnasium.spaces.Box)
    steps = []
    with env:
        for seed in range(first_seed, first_seed + _EPISODES):
            observation, ended = np.pad(env.reset(seed=seed)[0], (0, padding)), False
            while not ended:
                action = act(observation).clip(bounds.low, bounds.high)
                following, reward, terminated, truncated, _ = env.step(action)
                following = np.pad(following, (0, padding))
                steps.append((observation, action, reward, following, terminated, truncated))
                observation, ended = following, terminated or truncated
    names = ("observations", "actions", "rewards", "next_observations", "terminals", "timeouts")
    return {
        name: np.array(column, bool if name in names[-2:] else np.float32)
        for name, column in zip(names, zip(*steps, strict=True), strict=True)
    }
