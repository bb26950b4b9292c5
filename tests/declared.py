"""One task that declares who sees each column, written for JAX and for Gymnasium."""

from typing import ClassVar

import gymnasium
import jax
import jax.numpy as jnp
import numpy as np

from seail_jax import Demonstrations, EnvSpec

GOAL = np.float32([1, -1])
DECLARED = {
    "observation_names": ["offset[0]", "offset[1]", "position[0]", "position[1]", "clock"],
    "policy_columns": ["position"],
    "critic_columns": ["offset", "clock"],
    "discriminator_columns": ["offset"],
    "measures": {"arrived": "max", "gap": "last"},
}
HIDDEN_FROM_POLICY = [0, 1, 4]


def observe(xp, position, clock):
    return xp.concatenate([position - GOAL, position, xp.asarray([clock / 40])]).astype("f4")


def outcome(xp, position):
    gap = xp.linalg.norm(position - GOAL)
    return -gap, {"arrived": gap < 0.3, "gap": gap}


class JaxDocking:
    spec = EnvSpec("Docking", 5, 2, (-1, -1), (1, 1), max_episode_steps=40, **DECLARED)

    def reset(self, key):
        position = jax.random.uniform(key, (2,), minval=-1)
        return (position, jnp.float32(0)), observe(jnp, position, 0.0)

    def step(self, state, action):
        position, clock = state[0] + 0.2 * action, state[1] + 1
        reward, measures = outcome(jnp, position)
        return (position, clock), observe(jnp, position, clock), reward, jnp.bool(False), measures


class GymDocking(gymnasium.Env):
    metadata: ClassVar = {"seail": DECLARED}
    observation_space = gymnasium.spaces.Box(-np.inf, np.inf, (5,))
    action_space = gymnasium.spaces.Box(-1, 1, (2,))

    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        self.position, self.clock = self.np_random.uniform(-1, 1, 2), 0
        return observe(np, self.position, 0), {}

    def step(self, action):
        self.position, self.clock = self.position + 0.2 * action, self.clock + 1
        reward, measures = outcome(np, self.position)
        return observe(np, self.position, self.clock), reward, False, False, measures


def gym_docking():
    return gymnasium.wrappers.TimeLimit(GymDocking(), 40)


def demonstrations(goal=GOAL, actions=False):
    """Episodes that go to `goal`. Without actions, only the discriminator can teach that."""
    rows, taken = [], []
    for position in np.random.default_rng(0).uniform(-1, 1, (10, 2)):
        for clock in range(40):
            rows.append(observe(np, position, clock))
            taken.append(np.clip(2 * (goal - position), -1, 1))
            position = position + 0.2 * taken[-1]
    return Demonstrations(rows, taken if actions else None, truncated=np.arange(400) % 40 == 39)
