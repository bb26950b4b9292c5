"""Gymnasium's Pendulum-v1 in JAX, so that sixteen methods can be checked in minutes."""

import gymnasium
import jax
import jax.numpy as jnp
import numpy as np

from seail_jax import Demonstrations, EnvSpec


class Pendulum:
    spec = EnvSpec("Pendulum-v1", 3, 1, (-2,), (2,), max_episode_steps=200)

    def reset(self, key):
        state = jax.random.uniform(key, (2,), minval=-1) * jnp.array([jnp.pi, 1.0])
        return state, self.observe(state)

    def step(self, state, action):
        (angle, speed), torque = state, action[0]
        cost = ((angle + jnp.pi) % (2 * jnp.pi) - jnp.pi) ** 2 + 0.1 * speed**2 + 1e-3 * torque**2
        speed = jnp.clip(speed + (15 * jnp.sin(angle) + 3 * torque) * 0.05, -8, 8)
        state = jnp.stack([angle + speed * 0.05, speed])
        return state, self.observe(state), -cost, jnp.asarray(False)

    @staticmethod
    def observe(state):
        return jnp.stack([jnp.cos(state[0]), jnp.sin(state[0]), state[1]])


def random_demonstrations(episodes=56):
    env, steps = gymnasium.make("Pendulum-v1"), []
    env.action_space.seed(0)
    for episode in range(episodes):
        observation, truncated = env.reset(seed=episode)[0], False
        while not truncated:
            action = env.action_space.sample()
            following, reward, terminated, truncated, _ = env.step(action)
            steps.append((observation, action, following, reward, terminated, truncated))
            observation = following
    return Demonstrations(*map(np.array, zip(*steps, strict=True)))
