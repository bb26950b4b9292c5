"""Small Gymnasium environments. Worker processes import this module, so it avoids JAX."""

import os
import sys
import time
from pathlib import Path

import gymnasium
import numpy as np
from gymnasium.envs.registration import EnvSpec
from gymnasium.spaces import Box


def register(monkeypatch, name, entry_point, **options):
    monkeypatch.setitem(gymnasium.registry, name, EnvSpec(name, entry_point, **options))


class Point(gymnasium.Env):
    """Starts at random, and moves by `gain` times the action. It reuses its observation."""

    observation_space = Box(-np.inf, np.inf, (2,), np.float64)
    action_space = Box(-1, 1, (2,))
    gain = 0.5
    closed = False

    def __init__(self):
        self.x = np.zeros(2)

    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        self.x[:] = self.np_random.normal(size=2)
        return self.x, {}

    def step(self, action):
        self.x += self.gain * action
        return self.x, self.np_random.random(), bool(self.x[0] > 1), False, {}

    def close(self):
        self.closed = True


class CostlyPoint(Point):
    """Notes in `folder` where it runs. It raises after seed 13, and crashes after seed 66."""

    def __init__(self, folder):
        super().__init__()
        self.folder = Path(folder)

    def reset(self, *, seed=None, options=None):
        self.seed = seed
        (self.folder / f"seed {seed}").write_text(f"{os.getpid()} {'jax' in sys.modules}")
        return super().reset(seed=seed)

    def step(self, action):
        time.sleep(0.0005)
        if self.seed == 13:
            print("About to fail.")
            raise RuntimeError("the cable snapped")
        if self.seed == 66:
            os._exit(7)
        return super().step(action)
