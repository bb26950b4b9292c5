"""A task where falling ends the episode, and one where succeeding does. Their spaces are equal."""

import dataclasses

import gymnasium
import numpy as np
from gymnasium.spaces import Box

import seail_jax
from seail_jax.demos.endings import endings_by_row

LIMIT = 50


class Line(gymnasium.Env):
    observation_space, action_space = Box(-np.inf, np.inf, (1,)), Box(-1, 1, (1,))

    def __init__(self, falls):
        self.falls = falls

    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        self.x = self.np_random.uniform(-0.1, 0.1)
        return np.float32([self.x]), {}

    def step(self, action):
        if self.falls:  # Balance on a hill. Each step on it earns 1.
            self.x += 0.25 * self.x + 0.4 * action[0] + self.np_random.normal(0, 0.03)
            return np.float32([self.x]), 1.0, bool(abs(self.x) > 1), False, {}
        # Walk to the goal at 1. Each step costs 1, and a nearer pit ends the episode too.
        self.x += 0.1 * action[0]
        in_pit = self.x < -0.4
        return np.float32([self.x]), -1.0 - LIMIT * in_pit, bool(self.x > 1 or in_pit), False, {}


gymnasium.register("Line-v0", Line, max_episode_steps=LIMIT)

# A good demonstrator and a poor one, and about what each scores.
TASKS = {
    "falls": {"good": (lambda x: -2 * x, 50), "poor": (lambda x: 0.5 + 0 * x, 4)},
    "succeeds": {"good": (lambda x: 0.7 + 0 * x, -15), "poor": (lambda x: 0.6 - 2 * x, -50)},
}
SMALL = {
    "env": "Line-v0",
    "cloning.warm_start": False,  # Cloning alone would pass.
    "rollout.envs": 10,
    "rollout.length": 50,
    "policy.hidden_sizes": (16,),
    "policy.averaging": 0.8,
    "value.hidden_sizes": (32,),
    "value.discount": 0.95,
    "value.learning_rate": 3e-3,
    "discriminator.hidden_sizes": (32,),
    "discriminator.steps": 10,
    "discriminator.learning_rate": 3e-3,
    "repr.state_hidden_sizes": (16,),
    "repr.state_embedding_size": 8,
    "repr.action_channels": (8,),
    "job.eval_every": 10**6,
}


def demonstrations(task, quality):
    act, rng = TASKS[task][quality][0], np.random.default_rng(0)
    env = gymnasium.make("Line-v0", falls=task == "falls")
    demos = seail_jax.collect(lambda x: act(x) + rng.normal(0, 0.1), episodes=30, env=env)
    # With these, demonstrations that never terminate share the others' compiled programs.
    rates, terminal = endings_by_row(demos, LIMIT, "auto")
    return dataclasses.replace(demos, termination_rates=rates, terminal_observations=terminal)


def shares(task, quality, **settings):
    """Each seed's share of the way from the poor demonstrator to the good one."""
    config = seail_jax.Config().override(SMALL | settings)
    env = gymnasium.make("Line-v0", falls=task == "falls")
    demos = demonstrations(task, quality)
    if config.method == "cail":  # It needs ranks, and these episodes' returns may all be equal.
        ranks = np.linspace(0.5, 1, len(demos.episode_lengths)).repeat(demos.episode_lengths)
        demos = dataclasses.replace(demos, confidences=ranks)
    result = seail_jax.train(config, demos, env=env)
    (_, good), (_, poor) = TASKS[task].values()
    return (np.array([member.returns.mean() for member in result.members]) - poor) / (good - poor)
