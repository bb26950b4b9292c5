"""A long task: a cart that creeps along a track for 1,000 steps."""

import jax
import jax.numpy as jnp
import numpy as np

from seail_jax import Demonstrations, EnvSpec

PACE, STEPS, TIME_STEP = 0.25, 1000, 0.05


def advance(state, push):
    """`state` is a position and a speed, and the speed follows `push`."""
    speed = state[1] + 0.3 * (push - state[1])
    return state[0] + TIME_STEP * speed, speed


class Courier:
    spec = EnvSpec("Courier", 2, 1, (-1,), (1,), max_episode_steps=STEPS)

    def reset(self, key):
        state = jax.random.uniform(key, (2,), maxval=0.05)
        return state, state

    def step(self, state, action):
        state = jnp.stack(advance(state, action[0]))
        return state, state, -jnp.abs(state[1] - PACE), jnp.asarray(False)

    @staticmethod
    def demonstrations(episodes=3):
        rng, steps = np.random.default_rng(0), []
        for state in rng.uniform(0, 0.05, (episodes, 2)):
            for age, push in enumerate(rng.normal(PACE, 0.05, STEPS), start=1):
                steps.append((state, push, age == STEPS))
                state = advance(state, push)
        seen, actions, ends = map(np.array, zip(*steps, strict=True))
        return Demonstrations(seen, actions, truncated=ends)
