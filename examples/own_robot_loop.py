"""A robot learns a clip in a loop of your own.

Run `python own_robot_loop.py [ITERATIONS [ROBOT.xml CLIP]]`. It writes `policy.onnx`.
"""

import functools
import sys
from pathlib import Path

import jax
import jax.numpy as jnp

import seail_jax

BEETLE = Path(__file__).parent / "robot"
ITERATIONS = int(sys.argv[1]) if len(sys.argv) > 1 else 60
ROBOT, CLIP = sys.argv[2:] or (BEETLE / "beetle.xml", BEETLE / "clip.csv")
ENVS, STEPS, EPISODE_STEPS = 40, 25, 250

config = seail_jax.Config(env=ROBOT, motion=seail_jax.load_motion(CLIP, ROBOT))
config = config.override({"policy.averaging": 0.8})  # The usual average suits a longer run.
task = seail_jax.MotionTask(config)
algo = seail_jax.algorithm(config, task)


def start(key):
    """New episodes: each one's physics, observation and age."""
    physics, observation = jax.vmap(task.reset)(jax.random.split(key, ENVS))
    return physics, observation, jnp.zeros(ENVS, int)


@jax.vmap
def choose(condition, if_true, if_false):
    return jax.tree.map(functools.partial(jnp.where, condition), if_true, if_false)


def play(act, episodes, key, steps):
    """Goes on with `episodes`. One that ends begins again from a spare start."""

    def step(episodes, key):
        physics, observation, age = episodes
        action = act(key, observation)
        physics, following, _, fell = jax.vmap(task.step)(physics, action)
        out_of_time = (age + 1 >= EPISODE_STEPS) & ~fell
        episodes = choose(fell | out_of_time, spares, (physics, following, age + 1))
        return episodes, seail_jax.Transitions(observation, action, following, fell, out_of_time)

    spare_key, key = jax.random.split(key)
    spares = start(spare_key)
    return jax.lax.scan(step, episodes, jax.random.split(key, steps))


@jax.jit
def iterate(state, episodes, key):
    episodes, batch = play(functools.partial(algo.act, state), episodes, key, STEPS)
    return algo.update(state, batch)[0], episodes


@jax.jit
def tracking_error(policy):
    """The root mean square of what the discriminator sees. Following the clip exactly gives 0."""
    key = jax.random.key(1)
    _, batch = play(lambda key, x: policy(x), start(key), key, EPISODE_STEPS)
    return jnp.sqrt(jnp.mean(batch.observation[..., task.spec.discriminator_columns] ** 2))


init_key, start_key, *keys = jax.random.split(jax.random.key(0), 2 + ITERATIONS)
state = jax.jit(algo.init)(init_key)
physics, observation, _ = start(start_key)
episodes = physics, observation, jnp.arange(ENVS) * EPISODE_STEPS // ENVS  # They end in turn.
before = tracking_error(algo.policy(state))
for key in keys:
    state, episodes = iterate(state, episodes, key)
policy = algo.policy(state)
print(f"The tracking error was {before:.2f} at first, and now {tracking_error(policy):.2f}")
task.export(policy, "policy.onnx")
